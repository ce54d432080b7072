"""Where a step's variates come from."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from splitsim.arrays import Array
from splitsim.engine.backends import Backend, StepRange
from splitsim.sampling.streams import Streams
from splitsim.sampling.variates import NORMAL, Variate
from splitsim.schemes.base import Step
from splitsim.simd.compiler import aligned

Later = Callable[[], Array]
"""Variates that are drawn only if a payoff looks at them."""


class Position(NamedTuple):
    """Which paths and steps some variates are for."""

    path: int
    """The block's first path."""
    dates: range
    """The segment's dates."""
    span: StepRange


class Source(Protocol):
    streams: Streams | None
    """If there are any, a step may draw from them itself."""

    def fill(self, step: Step, out: Array, at: Position) -> None:
        """Fill a row of `out` for each of the step's variates, with one step's paths after another's."""

    def normals(self, out: Array, path: int) -> Later:
        """A normal for each date and path of the block that begins at `path`. It may put them in `out`."""

    def uniforms(self, count: int, path: int) -> Later:
        """One more variate for each path, for an estimator's own use."""


class Fresh(Source, Protocol):
    """A source that makes new variates, where `Replay` repeats those of another."""

    def draw(self, laws: Sequence[Variate], out: Array, at: Position) -> None:
        """Like `fill`, for the laws of a step or of its driver."""


class Independent:
    """Random variates for every step."""

    def __init__(self, backend: Backend, streams: Streams) -> None:
        self.streams: Streams | None = streams
        self._streams, self._backend = streams, backend

    def draw(self, laws: Sequence[Variate], out: Array, at: Position) -> None:
        for law, row in zip(laws, out, strict=False):
            self._backend.fill(law, self._streams, row)

    def fill(self, step: Step, out: Array, at: Position) -> None:
        self.draw(step.variates, out, at)

    def normals(self, out: Array, path: int) -> Later:
        def draw() -> Array:
            self._backend.fill(NORMAL, self._streams, out.reshape(-1))
            return out

        return draw

    def uniforms(self, count: int, path: int) -> Later:
        return lambda: self._streams.generator.random(count)


class Replay:
    """Draws a segment's variates for the first grid that asks, the finest, and gives them to the others coarsened.

    Unless a step has its own way to coarsen, it gets the sum of the Brownian increments, and of its driver's other
    variates those of the first short step.
    """

    streams: Streams | None = None

    def __init__(self, fresh: Fresh, size: int, adds: bool) -> None:
        """`adds` may be False if all grids take as many steps, and spares them the driver."""
        self._fresh, self._memory, self._adds = fresh, aligned(size), adds
        self._drawn, self._normals_path, self._uniforms_path = (-1, -1), -1, -1

    def fill(self, step: Step, out: Array, at: Position) -> None:
        (steps, done, period), rows = at.span, len(step.variates)
        driver = step.brownian if self._adds and not step.coarsen else None
        paths, total = out.shape[1] // steps, period * len(at.dates)
        if self._drawn != (at.path, at.dates.start):
            self._drawn, finest = (at.path, at.dates.start), self._memory[: rows * total * paths].reshape(rows, -1)
            whole = at._replace(span=StepRange(total, 0, period))
            if driver:
                self._fresh.draw(driver.laws, finest, whole)
            else:
                self._fresh.fill(step, finest, whole)
            self._finest = finest.reshape(rows, total, paths)
            self._by_period = {period: self._finest}
        if period not in self._by_period:
            parts = self._finest.reshape(len(self._finest), total, -1, paths)
            self._by_period[period] = (
                step.coarsen(parts) if step.coarsen else _add_increments(parts, driver.increments if driver else 1)
            )
        out[:rows] = self._by_period[period][:rows, done : done + steps].reshape(rows, -1)
        if driver:
            driver.assemble(out)

    def normals(self, out: Array, path: int) -> Later:
        if self._normals_path != path:
            self._normals_path, self._normals = path, np.copy(self._fresh.normals(out, path)())
        return self._normals.view

    def uniforms(self, count: int, path: int) -> Later:
        def shared() -> Array:
            if self._uniforms_path != path:
                self._uniforms_path, self._uniforms = path, self._fresh.uniforms(count, path)()
            return self._uniforms

        return shared


def _add_increments(parts: Array, count: int) -> Array:
    coarse = parts[:, :, 0].copy()
    np.multiply(parts[:count].sum(axis=2), 1 / math.sqrt(parts.shape[2]), out=coarse[:count])
    return coarse
