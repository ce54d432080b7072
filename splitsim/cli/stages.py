"""The jobs of the Snakefile: `python -m splitsim.cli.stages STAGE,... FOLDER ...`. Each imports only what it needs."""

import json
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from splitsim.cli.process import collect_seldom, follow_parent, hide_dask, outlive_the_reader, stop_on_signals
from splitsim.sweep.folder import DATASET, note_built, open_journal

_CLOSING_SECONDS = 60  # for a cluster to shut down


class Incomplete(RuntimeError):
    """A cell that was asked for is not complete."""


def sweep(folder: Path, threads: str) -> None:
    from splitsim.cli.handover import Handover
    from splitsim.cli.views import shortfall
    from splitsim.sweep import driver
    from splitsim.sweep.clusters import Local, local_workers

    handover = Handover.read(folder)
    options = handover.options
    options.load()
    if isinstance(options.cluster, Local) and not options.cluster.workers:
        options = options.replace(cluster=local_workers(int(threads), "threads"))
    journal = driver.sweep(folder, options)
    if not handover.verdict_follows and (missing := shortfall(journal)):
        raise Incomplete(missing)


def dataset(folder: Path) -> None:
    from splitsim.sweep.store import rebuild

    print("Writing the dataset, tables and figures", flush=True)
    rebuild(folder)


def experiments(folder: Path, batch: str = "0", batches: str = "1") -> None:
    from splitsim.report import write_experiment
    from splitsim.sweep.names import slug
    from splitsim.sweep.store import read

    results = read(folder / DATASET)
    for name in sorted(set(results.experiment.values), key=slug)[int(batch) :: int(batches)]:  # as in `Rules.tables`
        write_experiment(results, name, folder)


def page(folder: Path) -> None:
    from splitsim.report import write_page
    from splitsim.sweep.store import read

    results = read(folder / DATASET)
    write_page(results, folder)
    note_built(folder, "report", list(json.loads(results.attrs["config"])["experiments"]))


def summary(folder: Path) -> None:
    from splitsim.cli.views import shortfall, show_outcome
    from splitsim.sweep.dataset import build

    journal = open_journal(folder)
    show_outcome(journal, build(journal), folder)
    if shortfall(journal):
        raise Incomplete("not every cell is complete")


_STAGES: list[Callable[..., None]] = [sweep, dataset, experiments, page, summary]


def perform(stage: str, folder: Path, *arguments: str) -> int:
    """The stage's exit status. Stdout is the user's, and stderr is the stage's log."""
    try:
        {each.__name__: each for each in _STAGES}[stage](folder, *arguments)
    except KeyboardInterrupt:
        return 1
    except Exception as error:
        from splitsim.cli.handover import note_error

        print(message := f"Error in the {stage} stage: {str(error) or type(error).__name__}", flush=True)
        traceback.print_exc()
        with suppress(OSError):  # a full disk may be the error
            note_error(folder, message)
        return 1
    return 0


if __name__ == "__main__":
    stages = sys.argv[1].split(",")
    collect_seldom()
    if sweep.__name__ not in stages:
        hide_dask()
    stop_on_signals()
    follow_parent(_CLOSING_SECONDS)
    outlive_the_reader()
    sys.exit(any(perform(stage, Path(sys.argv[2]).absolute(), *sys.argv[3:]) for stage in stages))
