"""Keeps a cluster fed from the backlog, and journals what comes back."""

import math
import pickle
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from queue import Empty, SimpleQueue
from uuid import uuid4

from distributed import Future

from splitsim.sweep import journal as journals
from splitsim.sweep import references
from splitsim.sweep.backlog import Backlog
from splitsim.sweep.clusters import Cluster, ClusterError
from splitsim.sweep.connect import Connection, connect
from splitsim.sweep.journal import Entry, Journal
from splitsim.sweep.locks import locked
from splitsim.sweep.options import Options
from splitsim.sweep.progress import SweepProgress
from splitsim.sweep.work import Piece, run_task

TASKS_PER_WORKER = 2
SECONDS_PER_WORKER = 0.03  # a task must last this long for each worker, or the driver cannot keep up
_SHORTEST_TASK, _LONGEST_TASK = 0.2, 3.0
_DRIVER_SECONDS = 0.005  # about what a task costs the driver


def task_seconds(left: float, workers: int, submitted: int) -> float:
    """How long the next task should last, with `left` CPU seconds to go.

    Tasks start short, while costs are still guesses, and end short, so that the workers finish together. They are never
    so short that handing them out would take longer than doing them.
    """
    growing = min(_SHORTEST_TASK * 1.2 ** min(submitted / workers, 100), _LONGEST_TASK)
    shrinking = max(left / (4 * TASKS_PER_WORKER * workers), math.sqrt(_DRIVER_SECONDS * left), _SHORTEST_TASK)
    return min(max(growing, SECONDS_PER_WORKER * workers), shrinking)


def sweep(folder: Path, options: Options) -> Journal:
    """Compute what the journal's latest plan lacks. A cluster is started only if there is something to do."""
    with ExitStack() as stack:
        stack.enter_context(locked(folder, "writer", patience=120))
        journal, cluster = Journal(folder), options.cluster
        plan = journal.plan()
        if journal.has_done(plan):
            return journal
        driver = Driver(journal, cluster, lambda: stack.enter_context(connect(cluster, folder)))
        driver.clear(Backlog(plan.selected_cells, journal, values=True), "Simulating")

        simulations = references.simulations(plan, journal)
        for stage, title in (
            (references.Simulation.pilot, "Sizing references"),
            (references.Simulation.cells, "References"),
        ):
            cells = [cell for simulation in simulations for cell in stage(simulation)]
            driver.clear(Backlog(cells, journal, values=False), title)
        driver.record([entry for simulation in simulations for entry in simulation.outcome()])
        journal.end(driver.file)
        return journal


class Driver:
    def __init__(self, journal: Journal, cluster: Cluster, connect: Callable[[], Connection]) -> None:
        self.journal, self.cluster, self.connect = journal, cluster, connect
        self.file = journals.files(journal.folder)[-1]
        self.running: dict[Future, list[Piece]] = {}
        self.submitted = self.finished = 0
        self.arrived: SimpleQueue[Future] = SimpleQueue()

    @cached_property
    def connection(self) -> Connection:
        return self.connect()

    def record(self, entries: list[Entry]) -> None:
        self.journal.append(self.file, entries)

    def clear(self, backlog: Backlog, title: str) -> None:
        """Do all the work of the backlog, and show its progress under this title."""
        self.record(backlog.conclusions(set(self.journal.chunks)))  # the last run may have died just before this
        if not backlog.estimate(workers=0)[0]:
            return
        with SweepProgress(title, self.cluster.waiting) as progress:
            next_look = 0.0
            while True:
                if (now := time.monotonic()) >= next_look:
                    connected = self._connected()
                    workers = max(connected, self.cluster.workers or 1)
                    now = time.monotonic()
                    left, total = backlog.estimate(workers)
                    progress.update(left, total, connected)
                    next_look = now + max(1.0, 50 * (time.monotonic() - now), connected / 500)
                while len(self.running) < TASKS_PER_WORKER * workers:
                    if not (pieces := backlog.take(task_seconds(left, workers, self.submitted))):
                        break
                    self._submit(pieces)
                if not self.running:
                    break
                self.connection.tend(connected, len(self.running), self.finished)
                entries = self._collect(backlog)
                self.record(entries)
                self.record(backlog.arrived(entries))
                progress.observe(entries)
            progress.finish()

    def _connected(self) -> int:
        client = self.connection.client
        if client.status == "running":
            with suppress(OSError):
                return sum(client.nthreads().values())
        raise ClusterError("the connection to the Dask scheduler was lost")

    def _submit(self, pieces: list[Piece]) -> None:
        future = self.connection.client.submit(run_task, pickle.dumps(pieces), key=f"splitsim-{uuid4().hex}")
        self.running[future] = pieces
        self.submitted += 1
        future.add_done_callback(self.arrived.put)

    def _collect(self, backlog: Backlog) -> list[Entry]:
        futures = []
        with suppress(Empty):
            futures.append(self.arrived.get(timeout=0.5))
            while True:
                futures.append(self.arrived.get_nowait())
        entries, finished = [], []
        for future in futures:
            if future.status == "finished":
                finished.append(future)
            elif future.status == "error":
                entries += backlog.lost(self.running.pop(future), future.exception())
            elif future.status == "cancelled":
                raise ClusterError("the Dask scheduler closed, or cancelled the work")
            else:  # its worker left before the outcome was fetched, so it is being computed again
                future.add_done_callback(self.arrived.put)
        self.finished += len(finished)
        for future, outcome in zip(finished, self.connection.client.gather(finished) if finished else (), strict=True):
            del self.running[future]
            future.release()
            entries += outcome
        return entries
