"""How well a sweep uses its workers, and what it costs its driver: `python -m benchmarks.scale [--minutes 5]`."""

import argparse
import json
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import splitsim as ss
from benchmarks.paper import ASIAN, HESTON
from splitsim.sweep import backlog, connect, driver, journal, machine, plan, store
from splitsim.sweep.clusters import Local
from splitsim.sweep.config import Config
from splitsim.sweep.locks import locked
from splitsim.sweep.options import Options

PAPER_CELLS, PAPER_REPLICATIONS = 400, 50
MINUTES = 5


def sweep_of(schemes: dict, replications: int) -> dict:
    experiment = {"model": HESTON.stored(), "contract": ASIAN.stored(), "reference": 3.5665, "schemes": schemes}
    return {"replications": replications, "experiments": {"asian": experiment}}


def tasks(folder: Path) -> list[dict]:
    return [entry for entry in journal.entries(folder) if entry["kind"] == "task"]


def use_of_workers(minutes: float) -> None:
    """Times the whole command, from its start to the finished report. Two workers get twice the replications."""
    grid = {"h": [1 / 12, 1 / 24, 1 / 48, 1 / 96], "paths": [50_000, 200_000, 800_000, 3_200_000]}
    schemes = {"splitting": grid, "euler": grid}
    trials = (
        ss.price(HESTON, ASIAN, scheme=s, h=h, paths=2_000_000, seed=1, threads=1) for s in schemes for h in grid["h"]
    )
    replication = sum(trial.cpu_seconds / trial.paths for trial in trials) * sum(grid["paths"])
    each = max(round(1.05 * 60 * minutes / replication), 1)

    walls, busy = {}, {}
    for workers in 2, 1:
        config = sweep_of(schemes, workers * each)
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder, "sweep.yaml")).write_text(json.dumps(config))
            command = [sys.executable, "-m", "splitsim", "run", file, "--out", folder, "--workers", str(workers)]
            started = time.monotonic()
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            walls[workers] = time.monotonic() - started
            busy[workers] = sum(task["simulating"] for task in tasks(Path(folder))) / workers
            in_tasks = sum(task["cpu"] for task in tasks(Path(folder))) / workers / walls[workers]
        share = busy[workers] / walls[workers]
        print(f"{workers} worker(s): {walls[workers]:.0f} s, of which {share:.1%} simulating (target 90%)")
        print(f"  With path statistics and compiling, which a cell's CPU time leaves out: {in_tasks:.1%}")
    print(f"Two workers give {2 * walls[1] / walls[2]:.2f} times one (target 1.8)")
    print(f"The same simulation took {busy[2] / busy[1]:.2f} times the CPU time with both cores busy")


class Load(NamedTuple):
    cells: int
    chunks: int
    tasks: int
    in_flight: int
    seconds: float
    """CPU time of the driver's process, which holds Dask's scheduler too, between its first task and its last."""
    other_seconds: float
    """Planning, and building the dataset."""
    megabytes: float


def load(cells: int, replications: int, pack: int) -> Load:
    """A real sweep on two workers, with chunks of 256 paths, `pack` to a task. One cell in ten has two chunks."""
    ticks, in_flight = [], []

    class Watched(driver.Driver):
        def _collect(self, work):
            in_flight.append(len(self.running))
            if entries := super()._collect(work):
                ticks.append(time.process_time())
            return entries

    def steps(count: int) -> list[float]:
        return [1 / 12 + i * 1e-6 for i in range(count)]

    def numbered(job, paths, replications, seed, make=plan.make_cell):  # all those steps cut the year alike
        return make(job, paths, replications, seed, purpose=str(job.h))

    grids = [{"h": steps(cells - cells // 10), "paths": 256}, {"h": steps(cells // 10), "paths": 512}]
    with (
        tempfile.TemporaryDirectory() as name,
        locked(folder := Path(name)),
        redirect_stdout(StringIO()),
        patch.object(connect.log, "disabled", True),
        patch.object(plan, "_CHUNK_WORK", 1),
        patch.object(plan, "make_cell", numbered),
        patch.object(backlog.Costs, "per_chunk", lambda *_: 1.0),
        patch.object(driver, "task_seconds", lambda *_: pack),
        patch.object(driver, "Driver", Watched),
    ):
        started = time.process_time()
        made = plan.make_plan(Config(**sweep_of({"euler": grids}, replications)))
        journal.Journal(folder).begin(made)
        other = time.process_time() - started
        driver.sweep(folder, Options(out=folder, cluster=Local(workers=2)))
        started = time.process_time()
        store.rebuild(folder)
        other += time.process_time() - started
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        chunks = sum(cell.chunks * cell.replications for cell in made.cells)
        return Load(len(made.cells), chunks, len(tasks(folder)), max(in_flight), ticks[-1] - ticks[0], other, peak)


def in_new_process(*arguments: int) -> Load:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(load, *arguments).result()


def cost_to_driver(size: float) -> None:
    cells = round(PAPER_CELLS * size)
    small, large = (in_new_process(count, PAPER_REPLICATIONS, 100) for count in (cells, 10 * cells))
    for run in small, large:
        print(
            f"{run.cells:,} cells, {run.chunks:,} chunks: driver {run.seconds:.1f} s, plan and dataset "
            f"{run.other_seconds:.1f} s, peak {run.megabytes:.0f} MB, at most {run.in_flight} tasks in flight"
        )
    growth = (large.seconds + large.other_seconds) / (small.seconds + small.other_seconds)
    memory = large.megabytes / small.megabytes
    print(f"Ten times the work takes {growth:.1f} times the time and {memory:.1f} times the memory")

    single = in_new_process(20, 50, 1)
    per_task = single.seconds / single.tasks
    per_chunk = (large.seconds - per_task * large.tasks) / (large.chunks - large.tasks)
    # Tasks are made longer as workers are added, so they take a fixed share of the driver, and chunks take the rest.
    workers = (1 - per_task / driver.SECONDS_PER_WORKER) / per_chunk
    print(f"The driver spends {1e3 * per_task:.1f} ms a task and {1e6 * per_chunk:.0f} us a chunk")
    print(f"With chunks of one second, that feeds {round(workers, -2):,.0f} workers (target 5,000)")


def main(minutes: float = MINUTES, size: float = 1) -> None:
    if minutes:
        use_of_workers(minutes)
    if size:
        cost_to_driver(size)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=MINUTES, help="length of each sweep; 0 skips it")
    parser.add_argument("--size", type=float, default=1, help="cells of the driver's smaller run, over the paper's")
    options = parser.parse_args()
    print(machine.cpu_type())
    main(options.minutes, options.size)
