"""How long a sweep has left, on the workers that it has."""

import sys
import time

from splitsim.progress import Progress, duration
from splitsim.sweep.journal import Entry

PATIENCE = 30.0
"""Seconds without a worker before the wait is explained."""


class SweepProgress(Progress):
    def __init__(self, title: str, waiting: str) -> None:
        super().__init__(title, sys.stdout)
        self.waiting, self.last_worker, self.patience = waiting, self.started, PATIENCE
        self.wall = self.cpu = 1.0

    def observe(self, entries: list[Entry]) -> None:
        """Learn how much wall time a second of CPU time has lately taken on a worker, which may share its core."""
        for entry in entries:
            if entry["kind"] == "task":
                self.wall = 0.97 * self.wall + entry["wall"]
                self.cpu = 0.97 * self.cpu + entry["cpu"]

    def update(self, left: float, total: float, workers: int) -> None:
        now = time.monotonic()
        if workers:
            self.last_worker, self.patience = now, PATIENCE
            remaining = duration(max(left / workers * self.wall / self.cpu, 1))
            text = f"about {remaining} remaining on {workers} worker{'s' * (workers > 1)}"
        else:
            text = f"waiting for workers, {duration(left)} of CPU time remaining"
            if now - self.last_worker > self.patience:
                self.say(f"No worker for {duration(now - self.last_worker)}. {self.waiting}")
                self.patience *= 4
        self.show(1 - left / total if total else 1.0, text)

    def finish(self) -> None:
        self.say(f"{self.title}: done in {duration(time.monotonic() - self.started)}")
