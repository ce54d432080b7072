"""Estimates of CPU time: measured where the journal has it, and otherwise scaled from like cells."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from splitsim.sweep.cells import Cell
from splitsim.sweep.journal import Journal


def kernel_of(cell: Cell) -> tuple[str, str, str]:
    """The model, driver and scheme. Cells that agree in these run the same compiled code."""
    return cell.model["type"], cell.model.get("driver", {}).get("type", ""), cell.scheme


def once_per_stream(cells: Iterable[Cell], amount: Callable[[Cell], float]) -> float:
    """The sum of `amount`, in which cells that share their paths count once."""
    largest: dict[str, float] = defaultdict(float)
    for cell in cells:
        largest[cell.stream] = max(largest[cell.stream], amount(cell))
    return sum(largest.values())


class Costs:
    """CPU seconds. A cell that has not run gets its planned cost, scaled as those of its kernel have turned out."""

    def __init__(self, cells: Iterable[Cell], journal: Journal) -> None:
        self.journal = journal
        self.measured: dict[tuple[str, str, str], float] = defaultdict(float)
        self.guessed: dict[tuple[str, str, str], float] = defaultdict(float)
        for cell in cells:
            if cell.key in journal.seconds_per_path:
                self.measured[kernel_of(cell)] += journal.seconds_per_path[cell.key] * cell.paths
                self.guessed[kernel_of(cell)] += cell.seconds_per_path * cell.paths

    def per_chunk(self, cell: Cell) -> float:
        per_path = self.journal.seconds_per_path.get(cell.key)
        if per_path is None:
            guessed = self.guessed.get(kernel_of(cell))
            per_path = cell.seconds_per_path * (self.measured[kernel_of(cell)] / guessed if guessed else 1)
        return per_path * cell.paths / max(cell.chunks, 1)

    def total(self, cells: Iterable[Cell]) -> float:
        return once_per_stream(cells, lambda cell: self.per_chunk(cell) * cell.chunks * cell.replications)

    def left(self, cells: Iterable[Cell]) -> float:
        return once_per_stream(cells, lambda cell: self.per_chunk(cell) * self.journal.chunks_left(cell))
