"""Sobol points under Matousek's (1998) linear scramble and a digital shift.

Independent scrambles lie side by side: path p is point p // REPLICATES of scramble p % REPLICATES. So each point
follows from the last by one vector XOR, and any number of paths is shared evenly. SciPy's `qmc` gives one scramble at a
time, and takes longer to import than a price does.
"""

from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
from numba import uint32
from numpy.typing import NDArray

from splitsim.arrays import Array
from splitsim.errors import InputError
from splitsim.sampling.variates import EXPONENTIAL, HALF_NORMAL, NORMAL, UNIFORM, Variate
from splitsim.simd.compiler import compiled
from splitsim.simd.elementary import log_positive
from splitsim.simd.normal import normal_quantile

REPLICATES = 16
DIMENSIONS = 256
"""How many dimensions are used. Later ones are no better than random numbers at any usual number of points."""
_BITS = 32
_SHORT_OF_ONE = 2.0**-33  # keeps the upper half of the points as far from 1 as the whole is


class Points(NamedTuple):
    """A place in a scrambled sequence."""

    seed: np.random.SeedSequence
    first: int = 0
    """The paths that came before, a multiple of REPLICATES."""
    for_jumps: bool = False
    """Whether the integrand all but jumps where a path crosses a level on a date, which suits another order."""


@cache
def direction_numbers() -> NDArray[np.uint32]:
    """The direction numbers by bit and dimension, from the recurrence of each dimension's polynomial."""
    lines = files(__package__).joinpath("sobol.txt").read_text().splitlines()
    rows = [[*map(int, line.split())] for line in lines if not line.startswith("#")]
    polynomials, degrees = np.array([(row[0], len(row) - 1) for row in rows]).T
    numbers, each = np.array([row[1:] + [0] * (_BITS + 1 - len(row)) for row in rows]).T, np.arange(DIMENSIONS)
    for bit in range(1, _BITS):
        new = numbers[np.maximum(bit - degrees, 0), each]
        for back in range(1, min(bit, degrees.max()) + 1):
            new ^= ((polynomials << back) >> degrees & (back <= degrees)) * numbers[bit - back] << back
        numbers[bit] = np.where(bit < degrees, numbers[bit], new)
    numbers[:, 0] = 1
    return np.ascontiguousarray(numbers << np.arange(_BITS - 1, -1, -1)[:, None], np.uint32)


@compiled
def _scramble(numbers: Any, random: Any, out: Any) -> None:
    """Multiply by random lower triangular matrices, whose column b starts with a 1 at bit b from the top."""
    for dimension in range(out.shape[0]):
        for b in range(out.shape[1]):
            top, column = uint32(1 << (_BITS - 1 - b)), random[b, dimension]
            for bit in range(b, out.shape[1]):
                if numbers[bit, dimension] & top:
                    row = out[dimension, bit]
                    for j in range(REPLICATES):
                        row[j] ^= top | column[j] & (top - uint32(1))


@compiled
def _uniforms(directions: Any, shifts: Any, first: int, out: Array) -> None:
    """In the order of the Gray code, one dimension's paths after another's."""
    paths, words = out.size // len(shifts), np.empty(REPLICATES, np.uint32)
    for dimension in range(len(shifts)):
        for j in range(REPLICATES):
            words[j] = shifts[dimension, j]
        earlier = 0
        for i in range(paths // REPLICATES):
            code = (first + i) ^ (first + i) >> 1
            changed, earlier, bit = code ^ earlier, code, 0
            while changed:
                if changed & 1:
                    for j in range(REPLICATES):
                        words[j] ^= directions[dimension, bit, j]
                changed, bit = changed >> 1, bit + 1
            row = out[dimension * paths + i * REPLICATES :]
            for j in range(REPLICATES):
                row[j] = (words[j] + 0.5) * 2.0**-_BITS


@compiled
def _to_normal(out: Array, floor: float) -> None:
    for i in range(out.size):
        out[i] = normal_quantile(floor + (1 - floor - _SHORT_OF_ONE * floor) * out[i])


@compiled
def _to_exponential(out: Array) -> None:
    for i in range(out.size):
        out[i] = -log_positive(out[i])


QUANTILES: dict[Variate, Any] = {
    UNIFORM: lambda out: None,
    NORMAL: lambda out: _to_normal(out, 0.0),
    HALF_NORMAL: lambda out: _to_normal(out, 0.5),
    EXPONENTIAL: _to_exponential,
}
"""The laws that a Sobol coordinate can be turned into, in place."""


class Sobol:
    """The points for a number of paths and dimensions, which start at a given place in a scrambled sequence."""

    def __init__(self, points: Points, dimensions: int, paths: int) -> None:
        self._first, bits = points.first, ((points.first + paths - 1) // REPLICATES).bit_length()
        if bits > _BITS:
            raise InputError(f"paths: Sobol points give at most {REPLICATES * 2**_BITS:.3g}")
        # Drawn bit by bit, so that a longer stretch of the sequence starts with the same words.
        words = np.random.SFC64(points.seed).random_raw((1 + bits, dimensions, REPLICATES // 2)).view(np.uint32)
        self._shifts, self._directions = words[0], np.zeros((dimensions, bits, REPLICATES), np.uint32)
        _scramble(direction_numbers(), words[1:], self._directions)

    def fill(self, law: Variate, dimensions: range, path: int, out: Array) -> None:
        """A flat array with each dimension's paths in turn, from the one at `path`."""
        some = slice(dimensions.start, dimensions.stop)
        _uniforms(self._directions[some], self._shifts[some], (self._first + path) // REPLICATES, out)
        QUANTILES[law](out)
