"""Moments from a moment generating function, by the adaptively scaled inversion of Choudhury and Lucantoni (1996)."""

import math
from collections.abc import Callable

import numpy as np

from splitsim.arrays import Array
from splitsim.transforms.numerics import Numbers

DIGITS = 11
OVERSAMPLING = 2


def moments(log_mgf: Callable[[Numbers], Numbers], count: int, radius: float, size: float = 1.0) -> Array:
    """E Y to E Y^count, for count >= 2 and a Y >= 0 whose ln E exp(z Y) is finite for |z| < radius.

    `size` is a first guess at the scale of Y.
    """

    def moment(n: int, scale: float) -> float:
        """The n-th Taylor coefficient by the trapezoidal rule on a circle, which is sized so as to lose few digits."""
        points = 2 * n * OVERSAMPLING
        circle = min(scale, radius) * 10 ** (-DIGITS / points) * np.exp(2j * np.pi * np.arange(points) / points)
        return math.factorial(n) * np.mean(np.expm1(log_mgf(circle)) / circle**n).real

    first = moment(1, 1 / size)
    scale = 2 * first / moment(2, 1 / first)
    found = [moment(1, scale), moment(2, scale)]
    for n in range(3, count + 1):
        found.append(moment(n, (n - 1) * found[-2] / found[-1]))
    return np.array(found)


def cumulants(log_mgf: Callable[[Numbers], Numbers], radius: float, size: float = 1.0) -> Array:
    """The first four."""
    m1, m2, m3, m4 = moments(log_mgf, 4, radius, size)
    return np.array(
        [m1, m2 - m1**2, m3 - 3 * m1 * m2 + 2 * m1**3, m4 - 4 * m1 * m3 - 3 * m2**2 + 12 * m1**2 * m2 - 6 * m1**4]
    )
