"""Where a step's variates come from."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from splitsim.arrays import Array
from splitsim.engine.backends import Backend, StepRange
from splitsim.sampling.streams import Streams
from splitsim.sampling.variates import NORMAL
from splitsim.schemes.base import Step
from splitsim.simd.compiler import aligned


class Position(NamedTuple):
    path: int
    """The block's first."""
    date: int
    """The segment's first."""
    span: StepRange


class Source(Protocol):
    streams: Streams | None
    """If there are any, a step may draw from them itself."""

    def fill(self, step: Step, out: Array, at: Position) -> None:
        """Fill a row of `out` for each of the step's variates, with one step's paths after another's."""

    def normals(self, out: Array, path: int) -> Callable[[], Array]:
        """What gives a normal for each date and path of the block that begins at `path`. It may put them in `out`."""


class Independent:
    """Fresh variates for every step. The dates' normals are drawn only if a payoff looks at them."""

    def __init__(self, backend: Backend, streams: Streams) -> None:
        self.streams: Streams | None = streams
        self._fill = lambda variate, out: backend.fill(variate, streams, out)

    def fill(self, step: Step, out: Array, at: Position) -> None:
        for variate, row in zip(step.variates, out, strict=False):
            self._fill(variate, row)

    def normals(self, out: Array, path: int) -> Callable[[], Array]:
        def draw() -> Array:
            self._fill(NORMAL, out.reshape(-1))
            return out

        return draw


class Replay:
    """Draws a date's variates for the first grid that asks, the finest, and gives them to the others coarsened."""

    streams: Streams | None = None

    def __init__(self, fresh: Source, size: int) -> None:
        self._fresh, self._memory = fresh, aligned(size)
        self._drawn, self._normals_path = (-1, -1), -1

    def fill(self, step: Step, out: Array, at: Position) -> None:
        (steps, done, period), rows = at.span, len(step.variates)
        paths = out.shape[1] // steps
        if self._drawn != (at.path, at.date):
            self._drawn, finest = (at.path, at.date), self._memory[: rows * period * paths].reshape(rows, -1)
            self._fresh.fill(step, finest, at)
            self._finest = finest.reshape(rows, period, paths)
            self._by_period = {period: self._finest}
        if period not in self._by_period:
            assert step.coarsen
            self._by_period[period] = step.coarsen(self._finest.reshape(rows, period, -1, paths))
        out[:rows] = self._by_period[period][:, done : done + steps].reshape(rows, -1)

    def normals(self, out: Array, path: int) -> Callable[[], Array]:
        if self._normals_path != path:
            self._normals_path, self._normals = path, np.copy(self._fresh.normals(out, path)())
        return self._normals.view
