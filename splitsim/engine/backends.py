"""The two ways to run a step: inlined into a SIMD loop, or called on NumPy arrays."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, Protocol

import numpy as np

from splitsim.models.base import Array
from splitsim.sampling.elementary import at_least, exp
from splitsim.sampling.simd import compiled
from splitsim.sampling.streams import GRAIN, Streams
from splitsim.sampling.tuples import load, store
from splitsim.sampling.variates import Variate
from splitsim.schemes.base import Step

MAX_BLOCK = 4096
BATCH = 32768
"""Path-steps whose variates are drawn at once: enough to hide a Python call, and few enough to stay in cache."""

# Rows a known distance apart cannot overlap, which LLVM must prove to vectorise. The padding spreads them over
# the cache's sets.
STATE_STRIDE = MAX_BLOCK + GRAIN + 8
VARIATE_STRIDE = BATCH + GRAIN + 8


class Backend(Protocol):
    def fill(self, variate: Variate, streams: Streams, out: Array) -> None: ...

    def advance(
        self, step: Step, state: Array, variates: Array, steps: int, done: int, period: int, records: Array
    ) -> None:
        """Take steps done + 1 to done + steps, and copy x, owed and v to the next date after every `period` of them.

        `state` has rows of STATE_STRIDE, `variates` has rows of VARIATE_STRIDE that hold one step after another,
        and `records` has the shape (dates, 3, paths).
        """

    def settle(self, records: Array, drift: Array, normals: Array, out: Array) -> None:
        """The log-returns: x, the drift, and the normal that each interval owes. `out` may be `normals`."""

    def exponentiate(self, values: Array, out: Array) -> None: ...


@cache
def step_loop(move: Callable[..., Any], width: int, draws: int) -> Any:
    @compiled
    def loop(constants: Any, state: Array, variates: Array, steps: int, done: int, period: int, records: Array) -> None:
        paths = records.shape[2]
        for tile in range(0, paths, GRAIN):  # a tile's state stays in the first-level cache over all the steps
            date, phase = divmod(done, period)
            for i in range(steps):
                for j in range(GRAIN):
                    lane = load(state, tile + j, STATE_STRIDE, width)
                    lane = move(constants, lane, load(variates, i * paths + tile + j, VARIATE_STRIDE, draws))
                    store(state, tile + j, STATE_STRIDE, lane)
                phase += 1
                if phase == period:
                    for row in range(3):
                        source, target = row * STATE_STRIDE + tile, (3 * date + row) * paths + tile
                        for j in range(GRAIN):
                            store(records, target + j, 0, load(state, source + j, 0, 1))
                    date, phase = date + 1, 0

    return loop


@compiled
def settle_loop(records: Array, drift: Array, normals: Array, out: Array) -> None:
    dates, paths = out.shape
    paid, total = np.zeros(paths), np.zeros(paths)
    for i in range(dates):
        x, owed, normal, shift = records[i, 0], records[i, 1], normals[i], drift[i]
        for j in range(paths):
            total[j] += math.sqrt(at_least(owed[j] - paid[j], 0.0)) * normal[j]
            paid[j] = owed[j]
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

    def advance(
        self, step: Step, state: Array, variates: Array, steps: int, done: int, period: int, records: Array
    ) -> None:
        loop = step_loop(step.move, step.width, len(step.variates))
        loop(step.constants, state, variates, steps, done, period, records)

    def settle(self, records: Array, drift: Array, normals: Array, out: Array) -> None:
        settle_loop(records, drift, normals, out)

    def exponentiate(self, values: Array, out: Array) -> None:
        exp_loop(values, out)


class NumPy:
    def fill(self, variate: Variate, streams: Streams, out: Array) -> None:
        variate.draw(streams, out)

    def advance(
        self, step: Step, state: Array, variates: Array, steps: int, done: int, period: int, records: Array
    ) -> None:
        paths = records.shape[2]
        lanes = tuple(state[: step.width, :paths])
        for i in range(steps):
            lanes = step.move(step.constants, lanes, tuple(variates[: len(step.variates), i * paths : (i + 1) * paths]))
            date, phase = divmod(done + i + 1, period)
            if phase == 0:
                records[date - 1] = lanes[:3]
        state[: step.width, :paths] = lanes

    def settle(self, records: Array, drift: Array, normals: Array, out: Array) -> None:
        deviations = np.sqrt(np.maximum(np.diff(records[:, 1], axis=0, prepend=0.0), 0.0))
        out[:] = records[:, 0] + drift[:, None] + np.cumsum(deviations * normals, axis=0)

    def exponentiate(self, values: Array, out: Array) -> None:
        np.exp(values, out=out)


BACKENDS: dict[str, Backend] = {"compiled": Compiled(), "numpy": NumPy()}
