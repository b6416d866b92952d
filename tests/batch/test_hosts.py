"""Two processes on one machine, which talk over loopback alone."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxinv
from jaxinv import ves
from jaxinv.batch import chunks
from jaxinv.batch.hosts import join
from jaxinv.ves.synthetic import standard_earths, standard_survey
from tests.batch.conftest import command, files
from tests.conftest import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@pytest.fixture
def start():
    """Starts Python with these arguments, and kills it after the test."""
    with ExitStack() as running:

        def started(*arguments, **variables):
            kept = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
            words = [sys.executable, *map(str, arguments)]
            process = subprocess.Popen(
                words, cwd=ROOT, env=kept | variables, stderr=subprocess.PIPE, text=True
            )
            running.enter_context(process)
            running.callback(process.kill)
            return process

        yield started


def pair(start, port, *arguments):
    flags = "--coordinator", f"127.0.0.1:{port}", "--processes", 2
    return [start("-m", "jaxinv", *arguments, *flags, "--process-id", rank) for rank in (0, 1)]


def ended(process):
    said = process.communicate(timeout=300)[1]
    return process.returncode, said


def listeners(port):
    """The addresses, as Linux lists them."""
    tables = (Path("/proc/net", name) for name in ("tcp", "tcp6"))
    rows = [row.split() for t in tables if t.exists() for row in t.read_text().splitlines()[1:]]
    return {row[1][:-5] for row in rows if row[3] == "0A" and row[1].endswith(f":{port:04X}")}


def test_under_slurm_two_processes_share_the_work_and_listen_on_one_address(
    start, port, sheet, unbroken, tmp_path
):
    job = {"SLURM_JOB_ID": "1", "SLURM_STEP_NODELIST": "127.0.0.1", "SLURM_NTASKS": "2"}
    job |= {"SLURM_LOCALID": "0", "JAX_COORDINATOR_PORT": str(port)}
    arguments = "-m", "jaxinv", *command(sheet, tmp_path), "--distributed"
    first = start(*arguments, **job, SLURM_PROCID="0")
    while not (addresses := listeners(port)) and first.poll() is None:
        time.sleep(0.05)
    assert addresses and all(address.endswith("0100007F") for address in addresses)
    second = start(*arguments, **job, SLURM_PROCID="1")
    assert [ended(first)[0], ended(second)[0]] == [0, 0]
    assert files(tmp_path) == unbroken


@pytest.mark.parametrize(("victim", "how"), [(0, signal.SIGKILL), (1, signal.SIGTERM)])
def test_when_one_ends_the_other_names_resume(
    start, port, cli, sheet, unbroken, tmp_path, victim, how
):
    processes = pair(start, port, *command(sheet, tmp_path))
    while not (tmp_path / ".jaxinv-lock").exists() and processes[0].poll() is None:
        time.sleep(0.01)
    processes[victim].send_signal(how)
    code, said = ended(processes[victim])
    assert code == -how or (code == 128 + how and "--resume" in said)
    code, said = ended(processes[1 - victim])
    assert code == 2 and "--resume" in said and len(said.splitlines()) == 1
    assert cli(*command(sheet, tmp_path), "--resume").code == 0
    assert files(tmp_path) == unbroken


def work():
    key, survey = jax.random.key(0), standard_survey()
    made = jaxinv.simulate(
        jnp.cumsum, lambda key: jax.random.normal(key, (600,)), 2001, key=key, chunk=200
    )
    result = ves.invert(survey, np.asarray(ves.forward(survey, standard_earths(7, 0))))
    return [made.inputs, made.targets, result.earth.resistivity, result.chi2]


def in_one_of_two(port, rank, saved):
    join(f"127.0.0.1:{port}", 2, rank)
    jax.config.update("jax_enable_x64", True)
    sizes, here = [], chunks._map_here

    def counted(program, batch, *others):
        sizes.append(len(jax.tree.leaves(batch)[0]))
        return here(program, batch, *others)

    chunks._map_here = counted
    with jaxinv.across_hosts():
        np.savez(saved, *work())
        assert max(sizes) == 1001 and 4 in sizes and 7 not in sizes
        with pytest.raises(jaxinv.InputError, match="process 1 was given other data"):
            jaxinv.simulate(jnp.cumsum, np.full((4, 3), 1.0 + rank))


def test_python_batches_and_training_sets_are_shared_and_each_gets_all(start, port, tmp_path):
    script = f"from {__name__} import in_one_of_two; in_one_of_two({port}, {{}}, {{!r}})"
    saved = [str(tmp_path / f"{rank}.npz") for rank in (0, 1)]
    processes = [start("-c", script.format(*each)) for each in enumerate(saved)]
    alone = work()
    for process, path in zip(processes, saved, strict=True):
        code, said = ended(process)
        assert code == 0, said
        with np.load(path) as found:
            for name, expected in zip(found.files, alone, strict=True):
                np.testing.assert_allclose(found[name], expected, rtol=1e-9)


def test_an_mt_training_set_is_shared(start, port, tmp_path):
    rows = [f"s{x},{x},{t},{m},100,45" for x in (0, 700) for t in (0.1, 1) for m in ("TE", "TM")]
    data, out = tmp_path / "profile.csv", tmp_path / "net.npz"
    data.write_text("\n".join(["station,x_m,period_s,mode,rhoa_ohm_m,phase_deg", *rows]))
    flags = "--examples", 100, "--epochs", 2, "--hidden", 4, "--noise", 0.02, "--out", out
    for process in pair(start, port, "mt", "train", data, *flags):
        code, said = ended(process)
        assert code == 0, said
    assert sorted(tmp_path.iterdir()) == [out, data]
