"""Cluster files, job scripts, and a scheduler that is already running. test_slurm.py has a real queue."""

import asyncio
import sys
from types import SimpleNamespace

import dask_jobqueue
import pytest
import xarray as xr

from splitsim.errors import InputError
from splitsim.sweep import connect, open_results, progress
from splitsim.sweep.clusters import QUEUES, Local, parse_cluster, read_cluster
from splitsim.sweep.driver import SECONDS_PER_WORKER, task_seconds
from tests.sweeps import ROOT, begin, call, config, invoke, run_inline, write

SLURM = {"type": "SLURM", "workers": "8"}


@pytest.mark.parametrize("path", sorted((ROOT / "config" / "clusters").glob("*.yaml")), ids=lambda path: path.stem)
def test_the_examples_are_valid(path):
    cluster = read_cluster(path)
    assert cluster.type == path.stem
    assert parse_cluster(cluster.model_dump(mode="json"), "again") == cluster


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"workers": 2}, "needs a `type`"),
        ({"type": "slrum"}, "did you mean 'slurm'"),
        ({"type": "slurm"}, "workers: is required"),
        (SLURM | {"waltime": "01:00:00"}, "did you mean 'walltime'"),
        (SLURM | {"walltime": "10:00"}, "walltime: must be HH:MM:SS"),
        (SLURM | {"memory": "2000"}, "memory: must be a size with its unit"),
        (SLURM | {"queue": "a\n#SBATCH b"}, "queue: must be one word"),
        ({"type": "local", "workers": 0}, "workers: must be between 1 and"),
        ({"type": "scheduler"}, "either address or scheduler_file"),
        ({"type": "scheduler", "scheduler_file": "missing.json"}, "is not a file"),
    ],
)
def test_a_wrong_cluster_file_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        parse_cluster(data, "cluster.yaml")


def test_a_queue_that_this_machine_lacks_is_refused_before_anything_is_written(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    files = write(tmp_path, config()), "--cluster", write(tmp_path, SLURM, "cluster.yaml")
    status, _, error = invoke(capsys, "run", *files, "--out", tmp_path / "out")
    assert (status, "needs the command sbatch" in error) == (2, True)
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("ignore:OAR Job memory")
@pytest.mark.parametrize("queue", QUEUES)
def test_job_scripts_retire_workers_in_time_and_quote_the_folder(tmp_path, monkeypatch, queue):
    monkeypatch.chdir(tmp_path)
    data = {"type": queue, "workers": 8, "workers_per_job": 4, "walltime": "10:00:00", "interface": "ib0"}
    data |= {"prologue": "module load x", "options": {"death_timeout": "99"}}
    arguments = connect.job_arguments(parse_cluster(data, "cluster"), tmp_path / "my results")
    job = getattr(dask_jobqueue, QUEUES[queue][0]).job_cls("tls://127.0.0.1:1", name="w", **arguments)
    script = job.job_script()
    for part in (
        "--lifetime 30600s --lifetime-stagger 1800s",
        "--nthreads 1",
        "--nworkers 4",
        "--interface ib0",
        "--death-timeout 99",
        "--dashboard-address 127.0.0.1:0",
        "export OPENBLAS_NUM_THREADS=1",
        "module load x",
        "my results'",
    ):
        assert part in script
    assert queue == "htcondor" or "10:00" in script


def test_a_failure_in_teardown_is_only_a_warning(tmp_path, monkeypatch, capsys):
    def hang():
        raise TimeoutError("no answer")

    client = SimpleNamespace(close=hang, scheduler=SimpleNamespace(address=""), dashboard_link="")
    monkeypatch.setattr(connect, "LocalCluster", lambda **_: SimpleNamespace(close=hang))
    monkeypatch.setattr(connect, "Client", lambda *_, **__: client)
    with connect.connect(Local(), tmp_path) as connected:
        assert connected is client
    assert capsys.readouterr().out.count("did not shut down cleanly (TimeoutError: no answer)") == 2


def test_a_job_whose_workers_have_all_left_is_given_up(monkeypatch):
    class Job:
        job_id = "1"

    async def scale_down(names):
        dropped.extend(names)

    dropped, jobs = [], {"job-0": Job(), "job-1": Job(), "job-queued": Job()}
    cluster = SimpleNamespace(workers=jobs, observed={"job-0-0", "job-0-1", "job-1-0"}, scale_down=scale_down)
    monkeypatch.setattr(connect.Reaper, "GRACE", 0)
    asyncio.run((reaper := connect.Reaper(cluster))())
    cluster.observed = {"job-0-1"}
    asyncio.run(reaper())
    assert dropped == ["job-1"]


def test_a_long_wait_for_workers_is_explained(capsys):
    with progress.SweepProgress("Simulating", parse_cluster(SLURM, "cluster").waiting) as shown:
        shown.update(7200, 7200, workers=0)
        assert capsys.readouterr().out == "Simulating:   0%  waiting for workers, 2 h 00 min of CPU time remaining\n"
        shown.last_worker -= progress.PATIENCE + 1
        shown.update(7200, 7200, workers=0)
        assert "No worker for 31 s. The slurm jobs may still be queued" in capsys.readouterr().out


def test_tasks_lengthen_with_the_cluster_and_shorten_at_the_end():
    assert task_seconds(1e4, 2, 0) < task_seconds(1e4, 2, 1000) == 3
    assert task_seconds(1, 2, 1000) < 0.5
    assert task_seconds(1e7, 5000, 0) == 5000 * SECONDS_PER_WORKER


JOIN = """
import json, sys
from pathlib import Path
from distributed import Client, LocalCluster
from splitsim.sweep import driver
from splitsim.sweep.options import Options

with LocalCluster(
    n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", host="127.0.0.1",
    dashboard_address="127.0.0.1:0", worker_dashboard_address="127.0.0.1:0",
) as cluster:
    Path("scheduler.json").write_text(json.dumps({"address": cluster.scheduler_address}))
    for folder, way in ("a", {"address": cluster.scheduler_address}), ("b", {"scheduler_file": "scheduler.json"}):
        driver.sweep(Path(folder), Options.read("", cluster={"type": "scheduler", **way}))
    with Client(cluster) as client:
        assert client.submit(abs, -1).result() == 1
"""


def test_a_running_scheduler_is_joined_and_left_running(tmp_path):
    data = config(4, schemes={"euler": {"h": [0.5, 0.25], "paths": 50_000}})
    for name in "ab":
        begin(data, tmp_path / name)
    done = call(sys.executable, "-c", JOIN, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    expected = run_inline(data, tmp_path / "inline").price
    for name in "ab":
        xr.testing.assert_equal(open_results(tmp_path / name).price, expected)
