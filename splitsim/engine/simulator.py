"""Takes blocks of paths through a scheme's steps to each date."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.engine.backends import BACKENDS, BATCH, MAX_BLOCK, STATE_STRIDE, VARIATE_STRIDE, StepRange
from splitsim.engine.block import Block
from splitsim.engine.clock import cpu_seconds
from splitsim.errors import InputError
from splitsim.models.base import Model
from splitsim.sampling.streams import GRAIN, Streams, whole_grains
from splitsim.sampling.variates import NORMAL
from splitsim.schemes.base import Advance, BlockStep, Scheme, Step
from splitsim.schemes.grid import Interval
from splitsim.simd.compiler import aligned

VERSION = 1
"""Raise it with any change to the streams, variates or block sizes, so that stored results are not reused."""

_PATH_DATES = 49152  # per block, so that its records stay in cache
_UNINTERRUPTED = 2**22  # path-steps in one compiled call, during which Ctrl-C must wait


class Segment(NamedTuple):
    """Consecutive dates that are each `period` equal steps apart."""

    step: Step | BlockStep
    h: float
    period: int
    dates: slice


@lru_cache(maxsize=32)
def _prepared(scheme: Scheme, model: Model, h: float) -> tuple[Advance, float]:
    step, start = scheme.build(model, h), cpu_seconds()
    assert isinstance(step, BlockStep)
    return step.prepare(), cpu_seconds() - start


class Simulator:
    """A model, a scheme and a time grid. Building one checks the scheme's domain and compiles nothing."""

    def __init__(
        self, model: Model, scheme: Scheme, dates: Sequence[float], grid: Sequence[Interval], engine: str = "compiled"
    ) -> None:
        self.model, self.scheme, self.backend = model, scheme, BACKENDS[engine]
        self.canonical = model.canonical(dates[-1] if dates else 1.0)
        self.drift = (model.r - model.q) * np.array(dates, dtype=float)
        self.steps = sum(interval.steps for interval in grid)
        self.block_size = min(MAX_BLOCK, max(GRAIN, _PATH_DATES // max(len(dates), 1) // GRAIN * GRAIN))
        steps = {h: self._build(h) for h in dict.fromkeys(interval.h for interval in grid)}
        self.segments: list[Segment] = []
        first = 0
        for interval, run in groupby(grid):
            last = first + len(list(run))
            self.segments.append(Segment(steps[interval.h], interval.h, interval.steps, slice(first, last)))
            first = last

    def _build(self, h: float) -> Step | BlockStep:
        try:
            return self.scheme.build(self.canonical, h)
        except OverflowError:
            raise InputError(f"{self.scheme.name}: its constants overflow at h = {h:g}; take a smaller h") from None
        except InputError as error:
            raise InputError(f"{self.scheme.name}: {error}") from None

    def prepare(self) -> float:
        """Do the scheme's own set-up unless this process has it, and return the CPU seconds that it took then."""
        return sum(seconds for _, seconds in self._tables.values())

    @cached_property
    def _tables(self) -> dict[float, tuple[Advance, float]]:
        lengths = {segment.h for segment in self.segments if isinstance(segment.step, BlockStep)}
        return {h: _prepared(self.scheme, self.canonical, h) for h in lengths}

    def blocks(self, paths: int, streams: Streams) -> Iterator[Block]:
        workspace = Workspace(self, min(paths, self.block_size))
        for first in range(0, paths, self.block_size):
            workspace.reset(min(self.block_size, paths - first))
            for segment in self.segments:
                self._walk(segment, workspace, streams)
            yield workspace.block(lambda: workspace.normals(streams))

    def _walk(self, segment: Segment, workspace: "Workspace", streams: Streams) -> None:
        records = workspace.records[segment.dates]
        if isinstance(segment.step, BlockStep):
            advance = self._tables[segment.h][0]
            for record in records:
                for _ in range(segment.period):
                    advance(streams, workspace.state[: segment.step.width, : workspace.count])
                record[:] = workspace.state[:3, : workspace.padded]
            return
        drawing = self.backend.draws(segment.step)
        total, batch = segment.period * len(records), (_UNINTERRUPTED if drawing else BATCH) // workspace.padded
        for done in range(0, total, batch):
            span = StepRange(min(batch, total - done), done, segment.period)
            for row, variate in enumerate(() if drawing else segment.step.variates):
                self.backend.fill(variate, streams, workspace.variates[row, : span.steps * workspace.padded])
            self.backend.advance(
                segment.step, span, workspace.state, workspace.variates, records, streams if drawing else None
            )


class Workspace:
    """The memory of one block, used again for the next."""

    def __init__(self, simulator: Simulator, paths: int) -> None:
        steps = [segment.step for segment in simulator.segments]
        width = max([4, *(step.width for step in steps)])
        draws = max([0, *(len(step.variates) for step in steps if isinstance(step, Step))])
        self._simulator = simulator
        self.state = aligned(width * STATE_STRIDE).reshape(width, STATE_STRIDE)
        self.variates = aligned(draws * VARIATE_STRIDE).reshape(draws, VARIATE_STRIDE)
        self._memory = aligned(5 * len(simulator.drift) * whole_grains(paths))

    def reset(self, count: int) -> None:
        """Start `count` paths. The loops run on to a whole number of grains, and the surplus is ignored."""
        self.count, self.padded = count, whole_grains(count)
        dates = len(self._simulator.drift)
        size = dates * self.padded
        self.records = self._memory[: 3 * size].reshape(dates, 3, self.padded)
        self._scratch = self._memory[3 * size : 5 * size].reshape(2, dates, self.padded)
        self.state[:, : self.padded] = 0.0
        self.state[2, : self.padded] = self._simulator.canonical.v0

    def normals(self, streams: Streams) -> Array:
        """One normal per date and path."""
        self._simulator.backend.fill(NORMAL, streams, self._scratch[0].reshape(-1))
        return self._scratch[0]

    def block(self, normals: Callable[[], Array]) -> Block:
        owner, truncated = self._simulator, float(self.state[3, : self.count].sum())
        return Block(
            owner.model, self.count, truncated, owner.backend, self.records, owner.drift, self._scratch, normals
        )
