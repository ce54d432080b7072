"""What the Snakefile's rules need to know."""

import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from splitsim.cli.process import PARENT, follow_parent, stop_on_signals

LAUNCHED = "SPLITSIM_LAUNCHED"
"""The environment variable by which `splitsim run` says that it holds the working folder, and has planned the run."""


class Rules:
    """The rules of a run that `splitsim run` has planned. `workflow.py` extends it to plain Snakemake."""

    def __init__(self, out: Path, folder: Path, slugs: Sequence[str], threads: int) -> None:
        self.out, self.slugs, self.threads = out, slugs, threads
        self.folder = folder
        """Where `out` leads, which a module's prefix may change."""
        self.swept = out / "journal" / "swept"
        os.environ[PARENT] = str(os.getpid())

    def command(self, stage: str) -> list[str]:
        """With -P, no file of the user's in the working folder can shadow a module."""
        return [sys.executable, "-P", "-m", "splitsim.cli.stages", stage, str(self.folder)]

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
    from splitsim.cli.handover import Handover

    follow_parent(grace=0)
    return Rules(Path(), Path(), Handover.read(Path()).slugs, workflow.cores)
