"""Shows how far long work has got: as a bar on a terminal, and as a line now and then anywhere else."""

import time
from typing import TYPE_CHECKING, Self, TextIO

if TYPE_CHECKING:
    from rich import progress


def duration(seconds: float) -> str:
    if seconds < 59.5:
        return f"{seconds:.0f} s" if seconds >= 1 or seconds == 0 else "<1 s"
    minutes, whole_seconds = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {whole_seconds:02} s"
    return f"{minutes // 60:,} h {minutes % 60:02} min"


class Progress:
    """A display of progress. It stays silent for the first `quiet` seconds, and loads nothing until then."""

    def __init__(self, title: str, stream: TextIO, quiet: float = 0.0) -> None:
        self.title, self.stream, self.started = title, stream, time.monotonic()
        self._due = self.started + quiet
        self._bar: progress.Progress | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None

    def say(self, text: str) -> None:
        """Print a line that stays."""
        if self._bar:
            self._bar.console.print(text)
        else:
            print(text, file=self.stream, flush=True)

    def show(self, share: float, text: str) -> None:
        if (now := time.monotonic()) < self._due:
            return
        if bar := self._bar or self._open_bar():
            bar.update(bar.task_ids[0], completed=share, description=f"{share:4.0%}  {text}")
        else:
            self.say(f"{self.title}: {share:4.0%}  {text}")
            self._due = now + min(max((now - self.started) / 5, 10), 300)

    def _open_bar(self) -> "progress.Progress | None":
        from rich import progress
        from rich.console import Console

        console = Console(file=self.stream, markup=False, highlight=False, soft_wrap=True, force_jupyter=False)
        if console.is_interactive:
            columns = progress.TextColumn(self.title), progress.BarColumn(), progress.TextColumn("{task.description}")
            self._bar = progress.Progress(
                *columns, console=console, transient=True, redirect_stderr=False, refresh_per_second=2
            )
            self._bar.add_task("", total=1)
            self._bar.start()
        return self._bar
