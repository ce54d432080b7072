"""Integrals over time and sums over steps, by one adaptive Gauss rule, so that many steps cost no more than a few."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from splitsim.arrays import Array
from splitsim.transforms.numerics import Numbers

POINTS = 16
MISFIT = 1e-11
"""The interpolant's error that is allowed, as a share of the whole. A Gauss rule's own error is far smaller."""
NARROWEST = 2.0**-34
ROWS_AT_ONCE = 4096

Rows = NDArray[np.intp]
Term = Callable[[Rows, Array], Numbers]
"""A table of values, from a column of row numbers and an array of positions."""


@lru_cache(maxsize=256)
def _rule(steps: float) -> tuple[Array, Array]:
    """The Gauss rule for the mean over the midpoints of `steps` equal parts of (0, 1), which may be infinitely many.

    Returns its points, and the matrix from values there to the mean and the two highest orthogonal coefficients.
    """
    k = np.arange(1.0, min(steps, POINTS))
    points, vectors = np.linalg.eigh(np.diag(k * np.sqrt((1 - (k / steps) ** 2) / (4 * k * k - 1)), -1))
    highest = vectors[-2:] if steps > POINTS else np.zeros((2, len(points)))
    return (points + 1) / 2, (vectors[0] * np.vstack([vectors[0], highest])).T


def accumulate(term: Term, count: int, rate: float, steps: int | None = None) -> Numbers:
    """For each of `count` rows, the integral of `term` over (0, 1); or with `steps`, its sum at 1/2, 3/2, ...

    The term must be smooth, and depend on its position x through exp(-rate x).
    """

    def panel(rows: Rows, start: float, width: float, whole: Array) -> Numbers:
        points, analysis = _rule(width if steps else math.inf)
        values = term(rows[:, None], start + width * points)
        parts = width * (values @ analysis)
        total, whole = parts[:, 0], np.maximum(whole, width * np.abs(values).mean(axis=1))
        if width <= POINTS if steps else width * max(rate, 1) <= NARROWEST:
            return total
        # Points that are too far apart would miss a quick decay altogether.
        rough = (np.abs(parts[:, 1:]).sum(axis=1) > MISFIT * whole) | (rate * width > max(64, 2 * rate * start))
        if rough.any():
            half, rows, whole = width // 2 if steps else width / 2, rows[rough], whole[rough]
            total[rough] = panel(rows, start, half, whole) + panel(rows, start + half, width - half, whole)
        return total

    rate = min(rate, 1e100)
    batches = [np.arange(first, min(first + ROWS_AT_ONCE, count)) for first in range(0, count, ROWS_AT_ONCE)]
    return np.concatenate([panel(rows, 0, steps or 1, np.zeros(len(rows))) for rows in batches])
