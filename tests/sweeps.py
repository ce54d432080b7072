"""Small sweeps, and ways to run them: inside the test's process, or as the real command."""

import copy
import json
import pickle
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from unittest.mock import patch

import psutil

import splitsim as ss
from splitsim.cli import launch, main, stages
from splitsim.dynamics import TABLE
from splitsim.sweep import driver, journal, open_results
from splitsim.sweep.connect import Connection
from splitsim.sweep.locks import locked
from splitsim.sweep.options import Options

ROOT = Path(__file__).parents[1]
SPLITSIM = [sys.executable, "-m", "splitsim"]
SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile")]

HESTON = {"type": "heston", "s0": 100, "v0": 0.04, "kappa": 2, "theta": 0.04, "sigma": 0.5, "rho": -0.7}
CALL = {"type": "european", "strike": 100, "maturity": 1}


def experiment(**changes):
    return copy.deepcopy({"model": HESTON, "contract": CALL, "schemes": {"euler": {"h": 0.25, "paths": 500}}} | changes)


def config(replications=2, **changes):
    return {"replications": replications, "experiments": {"call": experiment(**changes)}}


def write(folder, data, name="sweep.yaml"):
    (path := folder / name).write_text(json.dumps(data))
    return path


class InlineClient:
    """Does a task when it is submitted, so that tests of the bookkeeping share their compiled kernels."""

    status = "running"

    def __init__(self, tasks=None):
        self.tasks = tasks

    def nthreads(self):
        return {"here": 1}

    def submit(self, function, payload, key):
        if self.tasks == 0:
            raise KeyboardInterrupt
        self.tasks = self.tasks and self.tasks - 1
        future = Future()
        future.status, future.release = "finished", lambda: None
        future.set_result(function(payload))
        return future

    def gather(self, futures):
        return [future.result() for future in futures]


def begin(data, folder, **options):
    pipeline = launch.prepare(data, out=folder, **options)
    with locked(folder):
        pipeline.journal.begin(pipeline.plan)


def inline_cluster(client=None):
    return patch.object(driver, "connect", lambda *_: nullcontext(Connection(client or InlineClient())))


def run_inline(data, folder, client=None, **options):
    """The sweep without Snakemake, Dask or a report. Returns its dataset."""
    begin(data, folder, **options)
    with inline_cluster(client), suppress(KeyboardInterrupt):
        driver.sweep(folder, Options(out=folder))
    return open_results(folder)


@contextmanager
def inline_stages(client=None, stages_done=None):
    """Runs do their stages in this process, in Snakemake's order. They are stopped after `stages_done` of them."""

    def run_stages(pipeline):
        jobs = [("sweep", "1"), ("dataset",), ("experiments",), ("page",)]
        for stage, *arguments in jobs[:stages_done]:
            getattr(stages, stage)(pipeline.folder, *arguments)
        if stages_done is not None:
            raise KeyboardInterrupt

    with inline_cluster(client), patch.object(launch, "_run_stages", run_stages):
        yield


def pickle_the_store(monkeypatch):
    """Zarr would take most of the time of a test that builds many reports."""

    def to_pickle(dataset, path, **_):
        path.mkdir()
        (path / "pickle").write_bytes(pickle.dumps(dataset))

    monkeypatch.setattr("xarray.Dataset.to_zarr", to_pickle)
    monkeypatch.setattr("splitsim.sweep.store.read", lambda path: pickle.loads((path / "pickle").read_bytes()))


def run_whole(data, folder, client=None, **options):
    """`splitsim.run` without Snakemake or Dask."""
    with inline_stages(client):
        return ss.run(data, folder, **options)


def bump_numerics(monkeypatch):
    for scheme in TABLE["heston"].values():
        monkeypatch.setitem(vars(scheme), "version", scheme.version + 1)


def invoke(capsys, *arguments):
    """The command in this process: its exit status, stdout and stderr."""
    capsys.readouterr()
    with patch.object(sys, "argv", ["splitsim", *map(str, arguments)]):
        try:
            main()
        except SystemExit as stop:
            return (stop.code, *capsys.readouterr())


def call(*command, **options):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=400, check=False, **options)


def computed(folder):
    """How often each chunk and each replication's result stands in the journal."""
    entries = (entry for entry in journal.entries(folder) if entry["kind"] in ("chunk", "result"))
    return Counter((entry["key"], entry["replication"], entry.get("chunk")) for entry in entries)


def wait_until(condition, what, seconds=300):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return found


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def listening(processes):
    """The addresses on which these processes accept connections."""
    found = set()
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            found |= {link.laddr for link in process.net_connections() if link.status == psutil.CONN_LISTEN}
    return found


class Run:
    """A command in a process group of its own, as a shell would start it."""

    def __init__(self, command, folder, **options):
        self.folder, self.before = folder, len(computed(folder))
        self.log = folder.with_name("output.txt")
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                list(map(str, command)), stdout=log, stderr=log, start_new_session=True, **options
            )
        self.family = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        for process in filter(alive, self.family):
            with suppress(psutil.NoSuchProcess):
                process.kill()

    @property
    def output(self):
        return self.log.read_text()

    def wait_for_progress(self):
        def progressed():
            assert self.process.poll() is None, self.output
            return len(computed(self.folder)) > self.before

        wait_until(progressed, "a chunk in the journal")
        self.before = len(computed(self.folder))
        self.family += psutil.Process(self.process.pid).children(recursive=True)

    def finish(self):
        """Its exit status, once none of its processes is left."""
        status = self.process.wait(timeout=400)
        wait_until(lambda: not any(map(alive, self.family)), "the workers to end", seconds=120)
        return status
