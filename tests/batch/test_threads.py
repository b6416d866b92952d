import subprocess
import sys

import jax
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import jaxinv
from jaxinv.batch.threads import on_one_blas_thread
from tests.conftest import ROOT


def threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.fixture
def two_threads(monkeypatch):
    import scipy.linalg  # noqa: F401

    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    with threadpool_limits(2, "blas"):
        yield


def test_a_call_runs_on_one_thread_and_gives_the_rest_back(two_threads):
    seen = []

    def forward(model):
        jax.debug.callback(lambda: seen.append(threads()))
        return 2 * model

    jaxinv.judge(jaxinv.Problem(forward, 1.0, 0.1), 1.0)
    assert seen == [{1}] and threads() == {2}
    with pytest.raises(jaxinv.InputError):
        jaxinv.solve(None, None)
    assert threads() == {2}


def test_the_users_own_choice_stands(two_threads, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    assert on_one_blas_thread(threads)() == {2}


@pytest.mark.slow
def test_importing_changes_nothing_and_the_command_takes_one_thread(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    script = """
import os, sys
before = dict(os.environ)
from jaxinv.cli import main
assert "numpy" not in sys.modules and dict(os.environ) == before
def command():
    import scipy.linalg, threadpoolctl
    assert {each["num_threads"] for each in threadpoolctl.threadpool_info()} == {1}
main.main = command
main.run()
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
