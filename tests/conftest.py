import csv
import gc
import io
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from jaxinv.cli.main import main
from jaxinv.cli.runtime import start_jax

ROOT = Path(__file__).parent.parent
FIELD_DATA = os.environ.get("JAXINV_FIELD_DATA") and Path(os.environ["JAXINV_FIELD_DATA"]).resolve()

jax.config.update("jax_enable_x64", True)
# The suite's time goes into compiling, which these halve.
_QUICK = ["--xla_backend_optimization_level=1"]
if jax.__version_info__ < (0, 11):
    _QUICK.append("--xla_cpu_use_fusion_emitters=false")
os.environ.setdefault("XLA_FLAGS", " ".join(_QUICK))
settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def _compile_cache_of_this_run(tmp_path_factory):
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ.setdefault("JAXINV_CACHE", str(shared / "cache"))
    start_jax()


@pytest.fixture(autouse=True)
def _room_for_more_programs():
    """Each compiled program holds memory maps, and Linux ends a process at 65,530 of them."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 40_000:
        jax.clear_caches()
        gc.collect()


@pytest.fixture(params=[np.float32, np.float64], ids=["float32", "float64"])
def precision(request):
    """Runs the test as a user in each precision would, and gives the dtype."""
    with jax.enable_x64(request.param is np.float64):
        yield request.param


@pytest.fixture(scope="session")
def field_data():
    """`field_data("ves/myanmar")` is that path under JAXINV_FIELD_DATA."""
    if not FIELD_DATA:
        pytest.skip("JAXINV_FIELD_DATA does not name the folder of field files")

    def locate(relative):
        path = FIELD_DATA / relative
        if not path.exists():
            pytest.fail(f"JAXINV_FIELD_DATA is set, but {path} is missing")
        return path

    return locate


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out)))


@pytest.fixture
def cli(capsys):
    """`cli("ves", "read", path)` runs the command line in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def on_four_devices(tmp_path):
    """Calls a module-level function that returns a list of arrays, on four CPU devices."""

    def run(function, **variables):
        saved = tmp_path / "four_devices.npz"
        script = (
            f"import jax, numpy, {function.__module__} as module\n"
            "assert jax.local_device_count() == 4\n"
            f"numpy.savez({str(saved)!r}, *module.{function.__name__}())"
        )
        environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4", "JAX_ENABLE_X64": "1"} | variables
        command = [sys.executable, "-c", script]
        subprocess.run(command, env=environment, cwd=ROOT, check=True, timeout=900)
        with np.load(saved) as arrays:
            return [arrays[name] for name in arrays.files]

    return run
