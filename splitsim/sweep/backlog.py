"""The work that the journal lacks, handed out a task at a time."""

import pickle
from collections import defaultdict, deque
from collections.abc import Iterator
from itertools import count
from random import Random

from splitsim.pricing import Tally
from splitsim.sweep.cells import Cell, digest
from splitsim.sweep.costs import Costs, kernel_of
from splitsim.sweep.journal import Entry, Journal, Origin, failure_entry
from splitsim.sweep.plan import job_of
from splitsim.sweep.work import Chunk, ExactBias, ExactValue, Piece, Target, conclude

_TRANSFORM_SECONDS, _INDUCTION_SECONDS, _BIAS_SECONDS = 0.05, 0.2, 1.0  # for a deterministic value
_COMPILE_SECONDS = 1.5  # for each kernel, on each worker
_PIECE_SECONDS = 5e-4  # what even the smallest chunk costs


def _in_turn(groups: list[list[Cell]], replication: int) -> list[list[Cell]]:
    """The order of one round: rivals stay together, so that they meet the machine in the same state.

    They are shuffled anew in each round, or the same one would always find the caches cold.
    """
    experiments = defaultdict(list)
    for group in groups:
        experiments[group[0].experiment].append(group)
    if replication:
        shuffle = Random(replication).shuffle
        for rivals in experiments.values():
            shuffle(rivals)
    return [group for rivals in experiments.values() for group in rivals]


class Backlog:
    """Deterministic values come first, then chunks by replication, so an interrupted sweep has depth in every cell."""

    def __init__(self, cells: list[Cell], journal: Journal, *, values: bool) -> None:
        self.journal = journal
        # The keys are in the plan's order. Of cells that share one, that with the most replications stands for all.
        by_depth = sorted(cells, key=lambda cell: cell.replications)
        self.cells = {cell.key: cell for cell in cells} | {cell.key: cell for cell in by_depth}
        self.costs = Costs(cells, journal)
        self._jobs: dict[str, tuple[bytes, str]] = {}
        self._values = self._missing_values(cells) if values else {}
        self._cold = {kernel_of(cell) for cell in self.cells.values() if journal.chunks_left(cell)}
        """The kernels from which no result has come yet, and whose compiling is still to be paid for."""
        self._unsent = set(self._cold)
        """Those of which no chunk has been handed out."""
        self._kernels = len(self._cold)
        self._pieces = self._missing()
        self._suspects: deque[Piece] = deque()
        """The pieces of tasks that died."""

    def _target(self, key: str, cell: Cell) -> Target:
        if cell.key not in self._jobs:
            self._jobs[cell.key] = pickle.dumps(job_of(cell)), digest(cell.spec)
        return Target(key, *self._jobs[cell.key])

    def _missing_values(self, cells: list[Cell]) -> dict[str, tuple[Piece, float]]:
        pieces: dict[str, tuple[Piece, float]] = {}
        for cell in cells:
            seconds = _INDUCTION_SECONDS if "fixings" in cell.contract else _TRANSFORM_SECONDS
            if not cell.benchmark_steps and (key := cell.price_key) not in self.journal.values:
                pieces[key] = ExactValue((self._target(key, cell),), False), seconds
            if (key := cell.expectation_key) not in self.journal.values:
                targets = (self._target(key, cell),)
                pieces[key] = (
                    (ExactValue(targets, True), seconds) if cell.paths else (ExactBias(targets), _BIAS_SECONDS)
                )
        return pieces

    def _missing(self) -> Iterator[tuple[Piece, float]]:
        yield from self._values.values()
        streams = defaultdict(list)
        for cell in self.cells.values():
            if self.journal.chunks_left(cell):
                streams[cell.stream].append(cell)
        groups = list(streams.values())
        for replication in count():
            groups = [live for group in groups if (live := [c for c in group if c.replications > replication])]
            if not groups:
                return
            for group in _in_turn(groups, replication):
                yield from self._chunks(group, replication)

    def _chunks(self, group: list[Cell], replication: int) -> Iterator[tuple[Piece, float]]:
        first, journal = group[0], self.journal
        for chunk in range(first.chunks):
            cells = [c for c in group if c.key not in journal.failures and not journal.has(c.key, replication, chunk)]
            if cells:
                targets = tuple(self._target(cell.key, cell) for cell in cells)
                piece = Chunk(targets, first.stream, replication, chunk, first.chunk_paths(chunk), first.chunks == 1)
                compiling = _COMPILE_SECONDS * (kernel_of(cells[0]) in self._unsent)
                self._unsent.discard(kernel_of(cells[0]))
                yield piece, max(map(self.costs.per_chunk, cells)) + _PIECE_SECONDS + compiling

    def take(self, seconds: float) -> list[Piece]:
        """The next pieces, enough to last about `seconds`. The list is empty when all have been handed out."""
        while self._suspects:
            piece = self._suspects.popleft()
            if any(target.key not in self.journal.failures for target in piece.targets):
                return [piece]
        pieces = []
        for piece, cost in self._pieces:
            pieces.append(piece)
            if (seconds := seconds - cost) <= 0:
                break
        return pieces

    def lost(self, pieces: list[Piece], error: BaseException) -> list[Entry]:
        """A task died. Its pieces are tried one by one, and a piece that dies alone fails its cells."""
        if len(pieces) > 1:
            self._suspects += pieces
            return []
        return [failure_entry(target.key, error) for target in pieces[0].targets]

    def conclusions(self, keys: set[str]) -> list[Entry]:
        """The results of these cells' replications whose chunks have all arrived."""
        new = []
        for key in sorted(keys & self.cells.keys()):
            cell = self.cells[key]
            for replication, chunks in self.journal.chunks.get(key, {}).items():
                arrived = len(chunks) >= cell.chunks and all(chunk in chunks for chunk in range(cell.chunks))
                if arrived and key not in self.journal.failures:
                    try:
                        tallies = [Tally.from_json(chunks[chunk]["tally"]) for chunk in range(cell.chunks)]
                        new.append(conclude(self._target(key, cell), replication, tallies, Origin.of(chunks.values())))
                    except Exception as error:
                        new.append(failure_entry(key, error))
        return new

    def arrived(self, entries: list[Entry]) -> list[Entry]:
        """Take note of lines that have been journalled, and give those that follow from them."""
        keys = {entry["key"] for entry in entries if entry.get("key") in self.cells}
        self._cold -= {kernel_of(self.cells[key]) for key in keys}
        return self.conclusions(keys)

    def estimate(self, workers: int) -> tuple[float, float]:
        """CPU seconds left and in all, by the latest measurements."""
        journal = self.journal
        cells = [cell for cell in self.cells.values() if cell.key not in journal.failures]
        self.costs = Costs(cells, journal)
        seconds = {key: cost for key, (_, cost) in self._values.items()}
        values = sum(seconds[key] for key in seconds if key not in journal.values and key not in journal.failures)
        compiling = _COMPILE_SECONDS * workers
        left = self.costs.left(cells) + values + len(self._cold) * compiling
        return left, self.costs.total(cells) + sum(seconds.values()) + self._kernels * compiling
