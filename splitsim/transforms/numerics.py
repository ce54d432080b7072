"""Numerical tools that the transforms share: functions that keep their digits near 0, extrapolation and quadrature."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from splitsim.arrays import Array
from splitsim.errors import Unconverged
from splitsim.simd.budget import check_budget

Numbers = NDArray[np.inexact]
"""Real or complex."""

ZERO_SIGMA = 1e-30
"""Stands in for a volatility of variance of 0, which formulas and kernels reach only as a limit."""


def log1p(x: Numbers) -> Numbers:
    """ln(1 + x). NumPy's own loses the real part of a small complex x."""
    a, b = x.real, x.imag
    result = np.empty(x.shape, complex)
    result.real = np.log1p(a * (2 + a) + b * b) / 2
    if (far := a < -0.5).any():
        result.real[far] = np.log(np.abs(1 + x[far]))
    result.imag = np.arctan2(b, 1 + a)
    return result


def log1p_ratio(x: Numbers) -> Numbers:
    """ln(1 + x) / x."""
    return np.divide(log1p(x), x, out=np.ones(x.shape, complex), where=np.abs(x) > 1e-100)


def extrapolate(counts: Sequence[float], values: Sequence[Numbers], target: float = np.inf) -> Numbers:
    """The value at `target` steps of the polynomial in 1 / steps^2 through the values at `counts` steps."""
    x = [count**-2.0 for count in counts]
    shares = [np.prod([(target**-2.0 - other) / (own - other) for other in x if other != own]) for own in x]
    return np.tensordot(shares, values, 1)


def romberg(solve: Callable[[Numbers, int], Numbers], z: Numbers, counts: Iterable[int], allowed: Numbers) -> Numbers:
    """The limit of solve(z, count), whose error is a series in 1 / count^2. Each z stops once within `allowed`."""
    result, pending = np.empty_like(z), np.arange(len(z))
    used: list[int] = []
    values: list[Numbers] = []
    best, change = np.full_like(z, np.inf), np.full(len(z), np.inf)
    for count in counts:
        check_budget()
        used, values = [*used[-4:], count], [*values[-4:], solve(z[pending], count)]
        result[pending] = better = extrapolate(used, values)
        change, earlier_change = np.abs(better - best), change
        # One small change may be a coincidence.
        left = ~((change <= allowed[pending]) & (earlier_change <= 300 * allowed[pending]))
        if not left.any():
            return result
        pending, best, change, values = pending[left], better[left], change[left], [value[left] for value in values]
    raise Unconverged("the transform did not settle on the finest grid")


def decay_integrals(rates: NDArray[np.float64], time: float | NDArray[np.float64]) -> NDArray[np.float64]:
    """(1 - exp(-rates time)) / rates, for rates that may be 0."""
    rates = np.maximum(rates, 1e-100)
    return np.expm1(rates * -time) / -rates


def graded_rule(length: float, fastest: float) -> tuple[Array, Array]:
    """Gauss points and weights on cells that halve towards both ends, until the fastest mode is smooth on them."""
    points, weights = np.polynomial.legendre.leggauss(10)
    edges = np.append(0, length * 2.0 ** -np.arange(math.ceil(math.log2(2 + fastest * length)), 0, -1))
    halves = np.diff(edges)[:, None] / 2
    times, widths = (edges[:-1, None] + halves * (1 + points)).ravel(), (halves * weights).ravel()
    return np.append(times, length - times[::-1]), np.append(widths, widths[::-1])
