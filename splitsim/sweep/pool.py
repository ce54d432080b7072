"""Keeps a queue supplied with jobs, replaces those that end, and gives up when none of them lives to do any work.

Dask's adaptive scaling knows only of workers that have connected, and waits for ever on a job that ends before that.
"""

import asyncio
import logging
import re
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from splitsim.sweep.clusters import ClusterError, Queue
from splitsim.sweep.queues import QUEUES, Listed, job_number, list_jobs

TRIES = 3
"""Jobs in a row that must end without doing work, in every slot, before the sweep stops."""
_GRACE = 20.0  # seconds without a worker, in which a nanny may be restarting one
_REST = 60.0  # seconds before a slot that has used its tries gets another, while other jobs work or wait
_SHORTEST_POLL, _LONGEST_POLL = 2.0, 60.0
_CANCELS_AT_ONCE = 16
_LOG_LINES_SHOWN = 15

log = logging.getLogger(__name__)


@dataclass
class Slot:
    """A place for one job at a time."""

    job: Any = None
    since: float = 0.0
    """When its job was submitted, or when its last one ended."""
    seen: float | None = None
    """When a worker of its job was last connected."""
    misses: int = 0
    """Answers of the queue in a row that left its job out."""
    deaths: int = 0
    """Jobs that have ended here since one last did work."""


class Pool:
    """`make_job` gives the dask-jobqueue job of a name, and `connected` the names of the scheduler's workers."""

    def __init__(
        self, settings: Queue, make_job: Callable[[str], Any], connected: Callable[[], Iterable[str]], logs: Path
    ) -> None:
        self.settings, self.make_job, self.connected, self.logs = settings, make_job, connected, logs
        self.slots: list[Slot] = []
        self.tasks = self.finished = self.credited = 0
        self.error: Exception | None = None
        self._names = (f"splitsim-{number}" for number in count())
        self._last_death: tuple[str, str] = "", ""
        self._next_poll = 0.0
        self._is_listing_ours = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True)  # a busy queue may take seconds to answer

    def start(self) -> None:
        """Submit the first job, and raise if the queue refuses it."""
        self.slots.append(Slot())
        self._submit(self.slots[0], time.monotonic())
        self._thread.start()

    def tend(self, workers: int, tasks: int, finished: int) -> None:
        """Learn how many tasks are in flight and have finished, and raise if the pool has given up."""
        self.tasks, self.finished = tasks, finished
        if self.error:
            raise self.error

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()
        _cancel([slot.job for slot in self.slots if slot.job])

    def _keep(self) -> None:
        try:
            while not self._closing.is_set():
                self.look(time.monotonic())
                self._closing.wait(0.5)
        except Exception as error:
            self.error = error

    def look(self, now: float) -> None:
        names = {name for worker in self.connected() for name in (worker, worker.rpartition("-")[0])}
        worked, self.credited = self.finished > self.credited, self.finished
        silent = []
        for slot in self.slots:
            if slot.job and slot.job.name in names:
                slot.seen, slot.misses, slot.deaths = now, 0, 0 if worked else slot.deaths
            elif slot.job and slot.seen is not None and now - slot.seen > _GRACE:
                self._bury(slot, now, "its workers left")
            elif slot.job:
                silent.append(slot)
        if silent and now >= self._next_poll:
            self._ask_queue(silent, now)
        if not names and self.slots and all(slot.deaths >= TRIES for slot in self.slots):
            raise ClusterError(self._obituary())
        self._fill(now)

    def _ask_queue(self, silent: list[Slot], now: float) -> None:
        waited = now - max(slot.since for slot in silent)
        self._next_poll = now + min(max(waited / 10, _SHORTEST_POLL), _LONGEST_POLL)
        if (listed := list_jobs(QUEUES[self.settings.type])) is None:
            log.warning("the queue did not list its jobs")
            return
        found: list[Listed | None] = [listed.get(job_number(slot.job.job_id)) for slot in silent]
        # Absence counts only once the listing has shown a job of ours: it may be of another cluster, or in other words.
        self._is_listing_ours |= any(found)
        for slot, entry in zip(silent, found, strict=True):
            slot.misses = 0 if entry or not self._is_listing_ours else slot.misses + 1
            if entry and entry.over:
                self._bury(slot, now, f"the queue says: {entry.line}")
            elif slot.misses > 1:  # a new job may be missing from one answer
                self._bury(slot, now, "it left the queue")

    def _fill(self, now: float) -> None:
        wanted = min(-(-self.tasks // self.settings.job_workers), self.settings.jobs)
        self.slots += [Slot() for _ in range(wanted - len(self.slots))]
        for slot in self.slots:
            rested = slot.deaths < TRIES or now - slot.since > _REST * min(2 ** (slot.deaths - TRIES), 16)
            if slot.job is None and rested and not self._closing.is_set():
                try:
                    self._submit(slot, now)
                except (OSError, RuntimeError, ValueError) as refusal:  # such as a limit on a user's jobs
                    self._bury(slot, now, f"the queue refused it: {refusal}")
                    return

    def _submit(self, slot: Slot, now: float) -> None:
        slot.job, slot.since, slot.seen, slot.misses = self.make_job(next(self._names)), now, None, 0
        asyncio.run(slot.job.start())
        self._next_poll = min(self._next_poll, now + _SHORTEST_POLL)

    def _bury(self, slot: Slot, now: float, cause: str) -> None:
        job, slot.job, slot.since, slot.deaths = slot.job, None, now, slot.deaths + 1
        self._last_death = job.job_id or "", cause
        log.warning("job %s ended: %s", *self._last_death)
        _cancel([job])

    def _obituary(self) -> str:
        job, cause = self._last_death
        lines = [f"the {self.settings.type} jobs keep ending before they do any work. Of the last, {cause}".strip()]
        for path in sorted(self.logs.glob("*")) if job else ():
            if re.search(rf"(?<!\d){job_number(job)}(?!\d)", path.name):
                with suppress(OSError):
                    if tail := path.read_text(errors="replace").strip().splitlines()[-_LOG_LINES_SHOWN:]:
                        lines += [f"{path} ends:", *(f"  {line}" for line in tail)]
        return "\n".join(lines)


def _cancel(jobs: list[Any]) -> None:
    async def cancel() -> None:
        for first in range(0, len(jobs), _CANCELS_AT_ONCE):
            await asyncio.gather(*(job.close() for job in jobs[first : first + _CANCELS_AT_ONCE]))

    asyncio.run(cancel())
