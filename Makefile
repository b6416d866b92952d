PYTHON ?= python3
NEWEST_PYTHON ?= $(PYTHON)
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

COG := --verbosity=1 -I docs/_site -p "from tables import *" README.md $(shell find docs -name '*.md')

IN_GIT = $(shell test -e .git && git rev-parse HEAD)

PEER_VENV ?= .venv-peers
TPU_VENV ?= .venv-tpu
# The TPU compiler gets no network, and is told what it would otherwise ask a metadata server.
OFFLINE := TPU_SKIP_MDS_QUERY=1 ENABLE_RUNTIME_UPTIME_TELEMETRY=0 TPU_ACCELERATOR_TYPE=v5litepod-4 \
	TPU_WORKER_HOSTNAMES=localhost TPU_WORKER_ID=0 JAX_PLATFORMS=cpu \
	unshare -n $(if $(filter 0,$(shell id -u)),,-r)

.PHONY: demo test test-slow lint wheel tpu benchmark docs tables

demo: $(VENV)/.has-core
	$(BIN)/jaxinv demo --overwrite

test: $(VENV)/.has-test
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.has-test
	$(PYTEST) -m slow

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: $(BIN)/python
	rm -rf dist
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir dist .
	$(BIN)/python .ci/lowest.py > dist/lowest.txt
	PYTHON=$(PYTHON) .ci/try-install $(CURDIR)/dist/jaxinv-*.whl -c $(CURDIR)/dist/lowest.txt
	PYTHON=$(NEWEST_PYTHON) .ci/try-install $(if $(IN_GIT),git+file://$(CURDIR),$(CURDIR))

tpu: $(TPU_VENV)/.has-tpu
	$(OFFLINE) $(TPU_VENV)/bin/python -m tests.tpu $(ARGS)

benchmark: $(PEER_VENV)/.has-peers
	LD_LIBRARY_PATH=$(abspath $(PEER_VENV))/lib $(PEER_VENV)/bin/python -m experiments.benchmarks $(ARGS)

docs: $(VENV)/.has-docs
	$(BIN)/cog --check $(COG)
	$(BIN)/python docs/_site/gather.py
	$(BIN)/zensical build --clean --strict

tables: $(VENV)/.has-docs
	$(BIN)/cog -r $(COG)

# Apart, because SimPEG is quickest with Pardiso, which must be built against Intel's MKL.
$(PEER_VENV)/.has-peers: pyproject.toml
	$(PYTHON) -m venv $(PEER_VENV)
	$(PEER_VENV)/bin/python -m pip install --quiet --editable ".[benchmark]"
ifeq ($(shell uname -m),x86_64)
	$(PEER_VENV)/bin/python -m pip install --quiet mkl-devel meson-python cython ninja setuptools_scm
	PATH=$(abspath $(PEER_VENV))/bin:$$PATH PKG_CONFIG_PATH=$(abspath $(PEER_VENV))/lib/pkgconfig \
		$(PEER_VENV)/bin/python -m pip install --quiet --no-build-isolation --no-deps pydiso
endif
	touch $@

# Apart, because with libtpu installed every use of JAX would look for a TPU.
$(TPU_VENV)/.has-tpu: pyproject.toml
	$(PYTHON) -m venv $(TPU_VENV)
	$(TPU_VENV)/bin/python -m pip install --quiet --no-compile --editable . "jax[tpu]"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
