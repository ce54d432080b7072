"""Progress with the time remaining: a bar on a terminal, and a line now and then anywhere else."""

import time
from typing import Self

from rich import progress
from rich.console import Console

from splitsim.sweep.costs import duration
from splitsim.sweep.journal import Entry

PATIENCE = 30.0
"""Seconds without a worker before the wait is explained."""


class Progress:
    def __init__(self, title: str, waiting: str) -> None:
        self.title, self.waiting = title, waiting
        self.console = Console(markup=False, highlight=False, soft_wrap=True)
        self.bar = progress.Progress(
            progress.TextColumn(title),
            progress.BarColumn(),
            progress.TextColumn("{task.description}"),
            console=self.console,
            transient=True,
            redirect_stderr=False,  # that is the log
            refresh_per_second=2,
        )
        self.task = self.bar.add_task("starting", total=1)
        self.started = self.next_line = self.last_worker = time.monotonic()
        self.patience = PATIENCE
        self.wall = self.cpu = 1.0

    def __enter__(self) -> Self:
        if self.console.is_interactive:
            self.bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self.console.is_interactive:
            self.bar.stop()

    def observe(self, entries: list[Entry]) -> None:
        """Learn how much wall time a second of CPU time has lately taken on a worker, which may share its core."""
        for entry in entries:
            if entry["kind"] == "task":
                self.wall = 0.97 * self.wall + entry["wall"]
                self.cpu = 0.97 * self.cpu + entry["cpu"]

    def show(self, left: float, total: float, workers: int) -> None:
        now = time.monotonic()
        share = 1 - left / total if total else 1.0
        if workers:
            self.last_worker, self.patience = now, PATIENCE
            remaining = duration(max(left / workers * self.wall / self.cpu, 1))
            text = f"{share:4.0%}  about {remaining} remaining on {workers} worker{'s' * (workers > 1)}"
        else:
            text = f"{share:4.0%}  waiting for workers, {duration(left)} of CPU time remaining"
            if now - self.last_worker > self.patience:
                self.console.print(f"No worker for {duration(now - self.last_worker)}. {self.waiting}")
                self.patience *= 4
        self.bar.update(self.task, completed=share, description=text)
        if not self.console.is_interactive and now >= self.next_line:
            self.console.print(f"{self.title}: {text}")
            self.next_line = now + min(max((now - self.started) / 5, 10), 300)

    def finish(self) -> None:
        self.console.print(f"{self.title}: done in {duration(time.monotonic() - self.started)}")
