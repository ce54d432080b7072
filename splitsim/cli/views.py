"""What the commands print. Users' text is never read as markup."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Column, Table

from splitsim.sweep.cells import Cell, Plan
from splitsim.sweep.costs import Costs, duration, once_per_stream
from splitsim.sweep.folder import PAGE, in_use, open_journal
from splitsim.sweep.journal import Journal

_FAILURES_SHOWN = 20


def console() -> Console:
    """Off a terminal nothing is folded, so that a log or a pipe gets whole rows."""
    options = {"markup": False, "highlight": False, "emoji": False}
    return Console(**options) if Console().is_terminal else Console(width=1000, **options)  # type: ignore[arg-type]


def say(text: str) -> None:
    console().print(text, soft_wrap=True)


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], text: Iterable[str]) -> None:
    """The columns named in `text` are set left, and numbers right."""
    columns = (Column(name, justify="left" if name in text else "right", overflow="fold") for name in header)
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for row in rows:
        table.add_row(*row)
    console().print(table)


def _by_experiment(cells: list[Cell]) -> list[tuple[str, list[Cell]]]:
    groups = defaultdict(list)
    for cell in cells:
        groups[cell.experiment].append(cell)
    return [*groups.items(), ("total", cells)] if len(groups) > 1 else list(groups.items())


def show_plan(plan: Plan, journal: Journal) -> None:
    costs = Costs(plan.cells, journal)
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


def _unfinished(cells: list[Cell], journal: Journal) -> list[Cell]:
    return [cell for cell in cells if len(journal.finished(cell)) < cell.replications]


def _show_failures(cells: list[Cell], journal: Journal) -> int:
    failed = [(cell, failure) for cell in cells if (failure := journal.failure(cell))]
    for cell, failure in failed[:_FAILURES_SHOWN]:
        say(f"Failed: {cell.label}: {failure}")
    if len(failed) > _FAILURES_SHOWN:
        say(f"... and {len(failed) - _FAILURES_SHOWN} more, which `splitsim query DIR --where failure!=` lists.")
    return len(failed)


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
    failures = _show_failures(plan.cells, journal)
    if in_use(folder):
        say(f"Running, with about {duration(costs.left(plan.cells))} of CPU time remaining.")
    elif (left := _unfinished(plan.cells, journal)) and all(cell.key in journal.failures for cell in left):
        say("Unfinished: only failed cells are left. Mend their cause and run it again.")
    elif left:
        say(f"Unfinished, with about {duration(costs.left(plan.cells))} of CPU time remaining. Run it again to resume.")
    elif failures or not all(journal.has_reference(cell) for cell in plan.cells):
        say("Unfinished: the cells are done, but not all their references. Run it again to resume.")
    else:
        say("Finished.")


def show_outcome(folder: Path) -> int:
    """The end of a run. Returns its exit status."""
    from splitsim.report import summary_table
    from splitsim.sweep.dataset import build

    journal = open_journal(folder)
    plan = journal.plan()
    console().print(summary_table(build(journal)))
    failures = _show_failures(plan.selected_cells, journal)
    if unfinished := _unfinished(plan.cells, journal):
        say(f"{len(unfinished):,} of {len(plan.cells):,} cells are incomplete.")
    say(f"Report: {folder / PAGE}")
    return 1 if failures else 0


def show_schemes() -> None:
    from splitsim.schemes.table import listing

    rows = [
        (model, name, "exact" if order is None else f"{order:g}", source) for model, name, order, source in listing()
    ]
    show_table(("model", "scheme", "order", "source"), rows, ["model", "scheme", "source"])
