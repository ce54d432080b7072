"""Cluster files, job scripts, and a scheduler that is already running. test_slurm.py has a real queue."""

import re
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import xarray as xr

from splitsim.errors import InputError
from splitsim.sweep import connect, open_results, progress
from splitsim.sweep.clusters import QUEUES, ClusterError, Local, parse_cluster, read_cluster
from splitsim.sweep.driver import SECONDS_PER_WORKER, task_seconds
from splitsim.sweep.scripts import job_script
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
        ({"type": "local", "workers": 0}, "workers: must be at least 1"),
        ({"type": "local", "workers": 99_999}, "takes at most .* give a cluster file"),
        (SLURM | {"type": "htcondor", "queue": "short"}, "HTCondor has no queues"),
        (SLURM | {"type": "htcondor", "directives": "--long"}, "NAME = VALUE, got '--long'"),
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


REQUESTS = {
    "slurm": ["-p short", "-A mine", "--cpus-per-task=4", "--mem=8G", "-t 10:00:00", "#SBATCH --x=1"],
    "pbs": ["-q short", "-A mine", "select=1:ncpus=4:mem=7630MB", "walltime=10:00:00", "#PBS --x=1"],
    "sge": ["-q short", "-P mine", "-pe smp 4", "-l mem_free=1908M", "h_rt=10:00:00", "-S /bin/bash", "#$ --x=1"],
    "lsf": ["-q short", '-P "mine"', "-n 4", "span[hosts=1]", "-M 8000", "-W 10:00\n", "#BSUB --x=1"],
    "oar": ["-q short", "--project mine", "/nodes=1/core=4,walltime=10:00:00", "#OAR --x=1"],
    "moab": ["-q short", "-A mine", "nodes=1:ppn=4,mem=7630mb", "walltime=10:00:00", "#PBS --x=1"],
    "htcondor": ["accounting_group = mine", "Cores = 4", "Memory = 8000000000", "Status > 36000", "\n--x = 1\n"],
}


@pytest.mark.parametrize("queue", QUEUES)
def test_a_dry_run_prints_a_job_script_that_asks_for_all_that_the_file_says(tmp_path, monkeypatch, capsys, queue):
    monkeypatch.chdir(tmp_path)
    data = {"type": queue, "workers": 8, "workers_per_job": 4, "walltime": "10:00:00", "interface": "ib0"}
    data |= {"prologue": "module load x", "options": {"death_timeout": "99"}, "account": "mine", "directives": "--x=1"}
    files = write(tmp_path, config()), write(tmp_path, data | ({} if queue == "htcondor" else {"queue": "short"}), "c")
    status, script, error = invoke(capsys, "run", files[0], "--cluster", files[1], "--out=my results", "--dry-run")
    assert status == 0, error
    for part in (
        *REQUESTS[queue],
        "--lifetime 30600s --lifetime-stagger 1800s",
        "--nthreads 1",
        "--nworkers 4",
        "--interface ib0",
        "--death-timeout 99",
        "--dashboard-address 127.0.0.1:0",
        "--tls-key journal/keys/key.pem",
        "logs/workers",
        "export OPENBLAS_NUM_THREADS=1",
        "module load x",
        "my results'",
    ):
        assert part in script
    assert set(tmp_path.iterdir()) == set(files)


def script_of(**settings):
    return job_script(parse_cluster(SLURM | settings, "cluster"), Path("out"))


def test_a_job_never_has_more_workers_than_are_allowed_in_all():
    script = script_of(workers=2, workers_per_job=8)
    assert ("--cpus-per-task=2" in script, "--nworkers 2" in script, "--mem=4G" in script) == (True, True, True)


def test_a_sites_own_names_replace_those_that_sge_is_asked_for():
    script = script_of(type="sge", workers_per_job=4, directives="-pe omp 4", options={"resource_spec": "h_vmem=3G"})
    assert re.findall(r"-pe .*|-l .*mem.*", script) == ["-l h_vmem=3G", "-pe omp 4"]


def test_an_option_that_dask_jobqueue_lacks_is_bad_input():
    assert script_of(options={"scheduler_options": {"port": 1}, "job_mem": "9G"}).count("--mem=9G") == 1
    with pytest.raises(InputError, match=r"options: .*'job_memory'"):
        script_of(options={"job_memory": "9G"})


def test_a_failure_in_teardown_is_only_a_warning(tmp_path, monkeypatch, capsys):
    def hang():
        raise TimeoutError("no answer")

    client = SimpleNamespace(close=hang, scheduler=SimpleNamespace(address=""), dashboard_link="")
    monkeypatch.setattr(connect, "LocalCluster", lambda **_: SimpleNamespace(close=hang))
    monkeypatch.setattr(connect, "Client", lambda *_, **__: client)
    with connect.connect(Local(), tmp_path) as connected:
        assert connected.client is client
    assert capsys.readouterr().out.count("did not shut down cleanly (TimeoutError: no answer)") == 2


def test_local_workers_that_never_return_end_the_wait(tmp_path, monkeypatch):
    client = SimpleNamespace(close=list, scheduler=SimpleNamespace(address=""), dashboard_link="")
    monkeypatch.setattr(connect, "LocalCluster", lambda **_: client)
    monkeypatch.setattr(connect, "Client", lambda *_, **__: client)
    with connect.connect(Local(), tmp_path) as connection:
        connection.tend(0, 1, 0)
        monkeypatch.setattr(connect, "_LOCAL_PATIENCE", -1)
        connection.tend(1, 1, 0)
        with pytest.raises(ClusterError, match="do not start again"):
            connection.tend(0, 1, 0)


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
