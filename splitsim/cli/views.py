"""What the commands print of a sweep's plan, state and outcome, and the list of schemes."""

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

from splitsim.cli.terminal import console, say, show_table
from splitsim.progress import duration
from splitsim.sweep.cells import Cell
from splitsim.sweep.costs import Costs, once_per_stream
from splitsim.sweep.folder import PAGE, open_journal
from splitsim.sweep.journal import Journal
from splitsim.sweep.locks import in_use

if TYPE_CHECKING:
    from xarray import Dataset

    from splitsim.cli.pipeline import Pipeline

_FAILURES_SHOWN = 20
_DAMAGE_SHOWN = 5


def _by_experiment(cells: list[Cell]) -> list[tuple[str, list[Cell]]]:
    groups = defaultdict(list)
    for cell in cells:
        groups[cell.experiment].append(cell)
    return [*groups.items(), ("total", cells)] if len(groups) > 1 else list(groups.items())


def show_plan(pipeline: "Pipeline") -> None:
    plan, script = pipeline.plan, pipeline.job_script()
    show_damage(pipeline.journal)
    costs = Costs(plan.cells, pipeline.journal)
    rows = [
        (
            name,
            f"{len(cells):,}",
            f"{sum(cell.replications for cell in cells):,}",
            f"{once_per_stream(cells, lambda cell: cell.steps * cell.paths * cell.replications):.2e}",
            duration(costs.total(cells)),
            duration(costs.left(cells)),
        )
        for name, cells in _by_experiment(plan.selected_cells)
    ]
    show_table(("experiment", "cells", "replications", "path-steps", "CPU time", "CPU time left"), rows, ["experiment"])
    say("CPU times are estimates, without compilation and reference prices. Nothing was written.")
    if script:
        say(f"Each job is submitted from {pipeline.options.out} with this script:\n\n{script.strip()}")


def _unfinished(cells: list[Cell], journal: Journal) -> list[Cell]:
    return [cell for cell in cells if len(journal.finished(cell)) < cell.replications]


def _failures(cells: list[Cell], journal: Journal) -> list[str]:
    failed = [f"Failed: {cell.label}: {failure}" for cell in cells if (failure := journal.failure(cell))]
    more = f"... and {len(failed) - _FAILURES_SHOWN} more, which `splitsim query DIR --where failure!=` lists."
    return failed if len(failed) <= _FAILURES_SHOWN else [*failed[:_FAILURES_SHOWN], more]


def shortfall(journal: Journal) -> str:
    """What keeps the latest run from being a success; empty if every cell that it asked for is complete."""
    cells = journal.plan().selected_cells
    left = [cell for cell in cells if not journal.is_complete(cell)]
    if not left:
        return ""
    return "\n".join([*_failures(left, journal), f"{len(left):,} of {len(cells):,} cells are incomplete."])


def show_damage(journal: Journal) -> None:
    if damage := list(journal.damage.values()):
        places = [f"journal/{each.file}, line {each.line}" for each in damage[:_DAMAGE_SHOWN]]
        more = f"; and {len(damage) - _DAMAGE_SHOWN:,} more" if len(damage) > _DAMAGE_SHOWN else ""
        say(f"The journal is damaged at {'; '.join(places)}{more}. A run computes again what was lost there.")


def show_status(folder: Path) -> None:
    journal = open_journal(folder)
    plan = journal.plan()
    costs = Costs(plan.cells, journal)
    rows = []
    for name, cells in _by_experiment(plan.cells):
        unfinished = _unfinished(cells, journal)
        failed = sum(cell.key in journal.failures for cell in unfinished)
        done = sum(len(journal.finished(cell)) for cell in cells)
        used = once_per_stream(cells, lambda cell: sum(r.cpu_seconds for r in journal.finished(cell).values()))
        counts = len(cells), len(cells) - len(unfinished), failed, len(unfinished) - failed
        replications = f"{done:,}/{sum(cell.replications for cell in cells):,}"
        rows.append((name, *map("{:,}".format, counts), replications, duration(used), duration(costs.left(cells))))
    header = "experiment", "cells", "done", "failed", "left", "replications", "CPU used", "CPU left"
    show_table(header, rows, ["experiment"])
    for line in _failures(plan.cells, journal):
        say(line)
    show_damage(journal)
    if in_use(folder):
        say(f"Running, with about {duration(costs.left(plan.cells))} of CPU time remaining.")
    elif (left := _unfinished(plan.cells, journal)) and all(cell.key in journal.failures for cell in left):
        say("Unfinished: only failed cells are left. Mend their cause and run it again.")
    elif left:
        say(f"Unfinished, with about {duration(costs.left(plan.cells))} of CPU time remaining. Run it again to resume.")
    elif not all(map(journal.is_complete, plan.cells)):
        say("Unfinished: the cells are done, but not all their references. Run it again to resume.")
    elif journal.damage:
        say("Unfinished: the cells are done, but the journal is damaged. Run it again to check them.")
    else:
        say("Finished.")


def show_outcome(journal: Journal, dataset: "Dataset", folder: Path) -> None:
    from splitsim.report import summary_table

    plan = journal.plan()
    console().print(summary_table(dataset))
    for line in _failures(plan.selected_cells, journal):
        say(line)
    show_damage(journal)
    if unfinished := _unfinished(plan.cells, journal):
        say(f"{len(unfinished):,} of {len(plan.cells):,} cells are incomplete.")
    say(f"Report: {folder / PAGE}")


def show_schemes() -> None:
    from splitsim.dynamics import TABLE
    from splitsim.plugins import load_installed

    load_installed()
    rows = [
        (family, scheme.name, "exact" if scheme.order is None else f"{scheme.order:g}", scheme.source)
        for family, schemes in TABLE.items()
        for scheme in schemes.values()
    ]
    show_table(("model", "scheme", "order", "source"), rows, ["model", "scheme", "source"])
