"""Non-negative variates whose law differs from path to path, and is known only by its Laplace transform.

On a window that holds nearly all the mass, the CDF is a sine series in the transform at imaginary arguments (Abate and
Whitt 1992). Each path sums its own series, a batch of terms at a time in SIMD, and solves for its quantile.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from splitsim.arrays import Array
from splitsim.errors import InputError
from splitsim.simd.compiler import aligned, compiled, inlined
from splitsim.simd.complex_functions import complex_exp, complex_rows, squared_modulus
from splitsim.simd.tuples import load, store

TERMS = 32
"""The length of a batch."""
ERROR = 1e-5
"""A series ends at terms of this size in the CDF, which is Broadie and Kaya's (2006) choice."""

Laplace = Callable[[Any, Any, Array], None]
"""`laplace(constants, given, batch)` is compiled, and replaces each s in row 0 of the batch by E exp(-s X).

`given` is the tuple of one path's parameters. The batch has `TERMS` complex numbers in each of 4 rows, which `get` and
`put` reach. The other rows are scratch.
"""

_ROWS = 4
_BELOW, _ABOVE = 8, 12  # the window's reach from the mean, in deviations
_BLUR = 1e-4  # of the mean: where a long tail makes the window wide, the series must still resolve the bulk
_MOST_TERMS = 2**18
_SOLVED = 1e-4  # of the nearer tail's mass; one more step of Newton's method then squares it


def new_batch() -> Array:
    return aligned(2 * _ROWS * TERMS)


get, put = complex_rows(TERMS)


@inlined
def _cdf(series: Array, count: int, angle: float, work: Array) -> tuple[float, float]:
    """pi F = angle + 2 sum c_n sin(n angle) / n, and its slope. `series` holds c_n, and further on c_n / n."""
    for j in range(TERMS):
        put(work, 0, j, complex_exp(complex(0.0, (j + 1) * angle)))
        put(work, 1, j, 0j)
    turn = get(work, 0, TERMS - 1)
    for first in range(0, count, TERMS):
        for j in range(min(TERMS, count - first)):
            wave, (c, share) = get(work, 0, j), load(series, first + j, _MOST_TERMS, 2)
            put(work, 1, j, get(work, 1, j) + complex(c * wave.real, share * wave.imag))
            put(work, 0, j, wave * turn)
    total = 0j
    for j in range(0, TERMS, 4):
        total += (get(work, 1, j) + get(work, 1, j + 1)) + (get(work, 1, j + 2) + get(work, 1, j + 3))
    return angle + 2 * total.imag, 1 + 2 * total.real


@compiled
def _solve(series: Array, count: int, uniform: float, angle: float, work: Array) -> float:
    """The angle at which F is the uniform, by Newton steps kept inside a bisection bracket."""
    low, high, allowed = 0.0, math.pi, _SOLVED * math.pi * min(uniform, 1 - uniform)
    for _ in range(48):
        value, slope = _cdf(series, count, angle, work)
        miss = value - math.pi * uniform
        low, high = (low, angle) if miss > 0 else (angle, high)
        newton = angle - miss / slope
        inside = low < newton < high
        if abs(miss) < allowed:
            return newton if inside else angle
        angle = newton if inside else 0.5 * (low + high)
    return angle


@cache
def _path_loop(laplace: Laplace, parameters: int) -> Any:
    @compiled
    def loop(constants: Any, given: Array, plan: Array, batch: Array, series: Array, out: Array) -> bool:
        for i in range(out.size):
            lower, spacing, least, guess, uniform = load(plan, i, out.size, 5)
            count, size = 0, math.inf
            while size > (least * count) ** 2:
                if count == _MOST_TERMS:
                    return False
                for j in range(TERMS):
                    put(batch, 0, j, complex(0.0, -spacing * (count + j + 1)))
                laplace(constants, load(given, i, out.size, parameters), batch)
                size = squared_modulus(get(batch, 0, TERMS - 1))
                if lower > 0:
                    for j in range(TERMS):
                        shift = complex_exp(complex(0.0, -lower * spacing * (count + j + 1)))
                        put(batch, 0, j, get(batch, 0, j) * shift)
                for j in range(TERMS):
                    c = get(batch, 0, j).real
                    store(series, count + j, _MOST_TERMS, (c, c / (count + j + 1)))
                count += TERMS
            out[i] = lower + _solve(series, count, uniform, guess, batch) / spacing if size >= 0 else math.nan
        return True

    return loop


def invert(
    laplace: Laplace,
    constants: Any,
    given: Sequence[Array],
    uniforms: Array,
    mean: Array,
    deviation: Array,
    tail: Array | float = 0.0,
) -> Array:
    """Each path's quantile at its uniform. `given` has an array for each parameter that differs between paths.

    The mean and deviation only place the window, so they need not be exact. It ends 12 deviations and `tail` above the
    mean: a skewed law whose density falls like exp(-x / scale) needs a `tail` of about 5 such scales.
    """
    lower = np.maximum(mean - _BELOW * deviation, 0)
    spacing = np.pi / (mean + _ABOVE * deviation + tail - lower)
    least = np.minimum(ERROR * np.pi / 2, _BLUR * mean * spacing)
    # Newton's method starts at a lognormal quantile, with Tukey's approximation of the normal one.
    spread, score = np.sqrt(np.log1p((deviation / mean) ** 2)), 4.91 * (uniforms**0.14 - (1 - uniforms) ** 0.14)
    guess = np.clip((mean * np.exp(spread * (score - spread / 2)) - lower) * spacing, 0, np.pi)
    plan, out = np.array([lower, spacing, least, guess, uniforms]), np.empty(uniforms.size)
    loop, series = _path_loop(laplace, len(given)), aligned(2 * _MOST_TERMS)
    if not loop(constants, np.array(given, float), plan, new_batch(), series, out):
        raise InputError(f"a path's Fourier series needs more than {_MOST_TERMS:,} terms; use another scheme")
    return out
