"""What the Snakefile's rules need to know."""

import json
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from splitsim.cli.process import PARENT, collect_seldom, follow_parent, stop_on_signals

LAUNCHED = "SPLITSIM_LAUNCHED"
"""The environment variable by which `splitsim run` says that it holds the working folder, and has planned the run."""
HANDOVER = Path("journal", "handover.json")

_SMALLEST_BATCH = 8  # experiments, which take about three times as long to draw as a process takes to start


class Rules:
    """The rules of a run that `splitsim run` has planned. `workflow.py` extends it to plain Snakemake."""

    def __init__(self, out: Path, folder: Path, slugs: Sequence[str], threads: int, cores: int) -> None:
        self.out, self.slugs, self.threads = out, slugs, threads
        self.folder = folder
        """Where `out` leads, which a module's prefix may change."""
        self.swept = out / "journal" / "swept"
        batches = min(cores, len(slugs) // _SMALLEST_BATCH)
        self.batches = batches if batches > 1 else 0
        """How many jobs draw experiments beside the page's."""
        os.environ[PARENT] = str(os.getpid())

    @property
    def page_stages(self) -> tuple[str, ...]:
        """What the page's job does. Where no other job reads the dataset, it builds that too."""
        return ("page",) if self.batches else ("dataset", "experiments", "page")

    def tables(self, batch: int = 0, batches: int = 1) -> list[Path]:
        return [self.out / "tables" / f"{stem}.csv" for stem in sorted(self.slugs)[batch::batches]]

    def command(self, stage: str, *arguments: object) -> list[str]:
        """With -P, no file of the user's in the working folder can shadow a module."""
        return [sys.executable, "-P", "-m", "splitsim.cli.stages", stage, str(self.folder), *map(str, arguments)]

    def conda(self, _: Any) -> None:
        """No rule has an environment to deploy: each runs the Python that splitsim is installed in."""

    def wanted(self, stage: str) -> Callable[[Any], list[str]]:
        """An input function without files, from which we learn that a job of this stage is in Snakemake's graph."""
        return lambda _: []

    def start(self) -> None:
        """Pass signals on to the stages. Snakemake would wait for the sweep to finish."""
        stop_on_signals(_terminate_children)


def _terminate_children() -> None:
    for job in psutil.Process().children():
        with suppress(psutil.Error):
            job.terminate()


def rules_of(workflow: Any, config: Any) -> Rules:
    if not os.environ.pop(LAUNCHED, None):
        from splitsim.cli.workflow import planned_rules  # slow to load, since planning needs the schemes

        return planned_rules(workflow, config)
    collect_seldom()
    follow_parent(grace=0)
    slugs = json.loads(HANDOVER.read_bytes())["slugs"]  # a `Handover` would load every model
    return Rules(Path(), Path(), slugs, workflow.cores, workflow.cores)
