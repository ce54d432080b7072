"""The two ways to run a step: inlined into a SIMD loop, or called on NumPy arrays."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba.core.errors import NumbaError

from splitsim.arrays import Array
from splitsim.engine.diagnosis import compile_error
from splitsim.sampling.streams import GRAIN, Streams
from splitsim.sampling.variates import Paired, Variate
from splitsim.schemes.base import Layout, Step
from splitsim.simd.compiler import compiled, inlined
from splitsim.simd.elementary import at_least, exp
from splitsim.simd.tuples import load, store

MAX_BLOCK = 4096
BATCH = 32768
"""Path-steps whose variates are drawn ahead: enough to hide a Python call, and few enough to stay in cache."""
_MOST_DRAWN = 3
_X, _COND_VAR, _RECORDED = Layout.X, Layout.COND_VAR, Layout.RECORDED  # numba reads globals, but no class

# Rows a known distance apart cannot overlap, which LLVM must prove to vectorise. The padding spreads them over
# the cache's sets.
STATE_STRIDE = MAX_BLOCK + GRAIN + 8
VARIATE_STRIDE = BATCH + GRAIN + 8


class StepRange(NamedTuple):
    """Steps done + 1 to done + steps of a segment, which has a date after every `period` steps."""

    steps: int
    done: int
    period: int


class Backend(Protocol):
    def fill(self, variate: Variate, streams: Streams, out: Array) -> None: ...

    def draws(self, step: Step) -> bool:
        """Whether `advance` can draw this step's variates itself."""

    def advance(
        self, step: Step, span: StepRange, state: Array, variates: Array, records: Array, streams: Streams | None
    ) -> None:
        """Take the steps, and copy x, cond_var and v into `records`, of shape (dates, 3, paths), on each date.

        `state` has rows of STATE_STRIDE, and `variates` rows of VARIATE_STRIDE. These hold one step after another,
        unless there are `streams` to draw from.
        """

    def add_normals(self, records: Array, drift: Array, normals: Array, out: Array) -> None:
        """The log-returns: x, the drift, and each interval's independent normal. `out` may be `normals`."""

    def exponentiate(self, values: Array, out: Array) -> None: ...


@cache
def step_loop(move: Callable[..., Any], width: int, count: int, samplers: tuple[Any, ...]) -> Any:
    """Takes a tile of paths through all the steps, so that its state stays in the first-level cache.

    Given the samplers, it draws each step's variates just before they are used, which keeps them there too.
    """
    tile, drawn = 4 * GRAIN if width <= 12 else GRAIN, len(samplers)
    padded: tuple[Any, ...] = (*samplers, None, None, None)  # numba can call a closure's function, but not a tuple's
    first, second, third = padded[:_MOST_DRAWN]

    @compiled
    def loop(constants: Any, span: StepRange, state: Array, variates: Array, records: Array, streams: Any) -> None:
        paths = records.shape[2]
        for start in range(0, paths, tile):
            size, date, phase = min(tile, paths - start), span.done // span.period, span.done % span.period
            for i in range(span.steps):
                if drawn > 0:
                    first(streams, variates[0, :size])
                if drawn > 1:
                    second(streams, variates[1, :size])
                if drawn > 2:
                    third(streams, variates[2, :size])
                at = 0 if drawn else i * paths + start
                for j in range(size):
                    lane = load(state, start + j, STATE_STRIDE, width)
                    lane = move(constants, lane, load(variates, at + j, VARIATE_STRIDE, count))
                    store(state, start + j, STATE_STRIDE, lane)
                phase += 1
                if phase == span.period:
                    for row in range(_RECORDED):
                        source, target = row * STATE_STRIDE + start, (_RECORDED * date + row) * paths + start
                        for j in range(size):
                            store(records, target + j, 0, load(state, source + j, 0, 1))
                    date, phase = date + 1, 0

    return loop


@compiled
def add_normals_loop(records: Array, drift: Array, normals: Array, out: Array) -> None:
    dates, paths = out.shape
    earlier, total = np.zeros(paths), np.zeros(paths)
    for i in range(dates):
        x, cond_var, normal, shift = records[i, _X], records[i, _COND_VAR], normals[i], drift[i]
        for j in range(paths):
            total[j] += math.sqrt(at_least(cond_var[j] - earlier[j], 0.0)) * normal[j]
            earlier[j] = cond_var[j]
        for j in range(paths):
            out[i, j] = x[j] + shift + total[j]


@compiled
def exp_loop(values: Array, out: Array) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = exp(values[i, j])


class Compiled:
    def fill(self, variate: Variate, streams: Streams, out: Array) -> None:
        variate.fill(streams, out)

    def draws(self, step: Step) -> bool:
        return len(step.variates) <= _MOST_DRAWN and all(isinstance(variate, Paired) for variate in step.variates)

    def loop(self, step: Step, drawing: bool) -> Any:
        samplers = tuple(variate.kernel for variate in step.variates if drawing and isinstance(variate, Paired))
        return step_loop(inlined(step.move), step.width, len(step.variates), samplers)

    def advance(
        self, step: Step, span: StepRange, state: Array, variates: Array, records: Array, streams: Streams | None
    ) -> None:
        try:
            self.loop(step, bool(streams))(step.constants, span, state, variates, records, streams and streams.state)
        except NumbaError as error:
            raise compile_error(step, error) from None

    def add_normals(self, records: Array, drift: Array, normals: Array, out: Array) -> None:
        add_normals_loop(records, drift, normals, out)

    def exponentiate(self, values: Array, out: Array) -> None:
        exp_loop(values, out)


class NumPy:
    def fill(self, variate: Variate, streams: Streams, out: Array) -> None:
        variate.draw(streams, out)

    def draws(self, step: Step) -> bool:
        return False

    def advance(
        self, step: Step, span: StepRange, state: Array, variates: Array, records: Array, streams: Streams | None
    ) -> None:
        (steps, done, period), paths = span, records.shape[2]
        lanes = tuple(state[: step.width, :paths])
        for i in range(steps):
            lanes = step.move(step.constants, lanes, tuple(variates[: len(step.variates), i * paths : (i + 1) * paths]))
            date, phase = divmod(done + i + 1, period)
            if phase == 0:
                records[date - 1] = lanes[:_RECORDED]
        state[: step.width, :paths] = lanes

    def add_normals(self, records: Array, drift: Array, normals: Array, out: Array) -> None:
        deviations = np.sqrt(np.maximum(np.diff(records[:, _COND_VAR], axis=0, prepend=0.0), 0.0))
        out[:] = records[:, _X] + drift[:, None] + np.cumsum(deviations * normals, axis=0)

    def exponentiate(self, values: Array, out: Array) -> None:
        np.exp(values, out=out)


BACKENDS: dict[str, Backend] = {"compiled": Compiled(), "numpy": NumPy()}
