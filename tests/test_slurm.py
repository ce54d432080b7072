"""A sweep on a real one-node SLURM: `make test-slurm`."""

import os
import signal

import psutil
import pytest
import xarray as xr

from splitsim.sweep import journal
from tests.sweeps import ROOT, SPLITSIM, Run, call, computed, config, run_inline, wait_until, write

pytestmark = pytest.mark.slurm

CLUSTER = {"type": "slurm", "workers": 2, "memory": "1GB", "walltime": "00:20:00", "queue": "debug", "interface": "lo"}


def jobs(*states):
    return call("squeue", "--noheader", "--format=%i", *(f"--states={state}" for state in states)).stdout.split()


def test_a_sweep_outlives_a_cancelled_worker_and_equals_a_local_run(tmp_path):
    folder = tmp_path / "my results"
    cells = [{"h": 1 / 64, "paths": 150_000}, {"h": 2**-12, "paths": 270_000, "replications": 1}]  # two chunks
    data = config(200, schemes={"euler": cells, "implicit_milstein": {"h": 0.25, "paths": 500, "replications": 2}})
    plugin = ROOT / "examples" / "plugin.py"
    cluster = write(tmp_path, CLUSTER, "cluster.yaml")
    with Run(
        [*SPLITSIM, "run", write(tmp_path, data), "--out", folder, "--cluster", cluster, "--plugin", plugin], folder
    ) as run:
        run.wait_for_progress()
        first, _ = sorted(wait_until(lambda: len(running := jobs("RUNNING")) == 2 and running, "two jobs"), key=int)
        servers = [link.laddr.ip for link in psutil.net_connections() if link.status == psutil.CONN_LISTEN]
        assert set(servers) == {"127.0.0.1"}
        assert call("scancel", first).returncode == 0
        at_cancel = len(computed(folder))
        assert run.finish() == 0, run.output

    assert "Warning" not in run.output
    assert at_cancel < len(computed(folder))
    assert set(computed(folder).values()) == {1}
    assert any(entry["kind"] == "chunk" for entry in journal.entries(folder))
    assert "scheduler at tls://127.0.0.1" in (folder / "logs" / "sweep.log").read_text()
    assert "CANCELLED" in (folder / "logs" / "workers" / f"splitsim-{first}.err").read_text()
    assert not (folder / "journal" / "keys").exists()
    wait_until(lambda: not jobs(), "an empty queue", seconds=60)
    xr.testing.assert_equal(
        xr.open_zarr(folder / "results.zarr").price, run_inline(data, tmp_path / "local", plugin=plugin).price
    )


def test_a_refused_job_ends_the_run_with_the_queues_reason(tmp_path):
    cluster = write(tmp_path, CLUSTER | {"queue": "nowhere"}, "cluster.yaml")
    done = call(*SPLITSIM, "run", write(tmp_path, config()), "--out", tmp_path / "out", "--cluster", cluster)
    assert done.returncode == 1
    assert "invalid partition" in done.stdout.lower()


def start(tmp_path, **settings):
    cluster, folder = write(tmp_path, CLUSTER | settings, "cluster.yaml"), tmp_path / "out"
    return Run([*SPLITSIM, "run", write(tmp_path, config()), "--out", folder, "--cluster", cluster], folder)


def test_jobs_that_end_before_they_connect_are_replaced(tmp_path):
    """The first is cancelled while it is pending, and the second fails in its prologue."""
    with start(tmp_path, workers=1, directives="--hold", prologue="mkdir failed && exit 7") as run:
        seen = set()
        for command in "scancel", "scontrol release", "scontrol release":
            (job,) = wait_until(lambda: set(jobs("PENDING")) - seen, "a new job")
            seen.add(job)
            assert call(*command.split(), job).returncode == 0
        assert run.finish() == 0, run.output
    assert xr.open_zarr(run.folder / "results.zarr").complete.all()


def test_jobs_that_keep_dying_end_the_run_with_their_error(tmp_path):
    with start(tmp_path, prologue="echo 'no module named python' >&2; exit 1") as run:
        assert run.finish() == 1
    assert "jobs keep ending before they do any work" in run.output
    assert "no module named python" in run.output
    wait_until(lambda: not jobs(), "an empty queue", seconds=20)


def test_a_hangup_leaves_no_job_and_no_key(tmp_path):
    with start(tmp_path, directives="--hold") as run:
        wait_until(lambda: jobs("PENDING"), "a job")
        assert (run.folder / "journal" / "keys").exists()
        os.killpg(run.process.pid, signal.SIGHUP)
        assert run.finish() == 129
    assert (jobs(), (run.folder / "journal" / "keys").exists()) == ([], False)
