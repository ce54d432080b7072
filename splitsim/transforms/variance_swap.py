"""The fair strike of a Heston variance swap, under the model and under splitting.

Both keep polynomials of degree 2 in the log-return X and the variance V, so a period is a 6 by 6 matrix that takes the
means of (1, V, V^2, X, X V, X^2) at its start to those at its end.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from splitsim.arrays import Array
from splitsim.models import Heston
from splitsim.schemes.grid import time_grid

ONE, V, VV, X, XV, XX = range(6)


def _generators(model: Heston) -> tuple[Array, Array]:
    """Those of the drift, with the independent noise, and of the variance's noise."""
    kappa, level, carry = model.kappa, model.kappa * model.theta, model.carry
    drift, noise = np.zeros((2, 6, 6))
    drift[V, [ONE, V]] = level, -kappa
    drift[VV, [V, VV]] = 2 * level, -2 * kappa
    drift[X, [ONE, V]] = carry, -0.5
    drift[XV, [V, VV, X, XV]] = carry, -0.5, level, -kappa
    drift[XX, [V, X, XV]] = 1 - model.rho**2, 2 * carry, -1
    noise[[VV, XV, XX], V] = model.sigma**2, model.rho * model.sigma, model.rho**2
    return drift, noise


def squared_returns(model: Heston, dates: Sequence[float], h: float | None) -> float:
    """Their mean sum, under splitting with steps of at most h, or under the model if there is none."""
    from scipy.linalg import expm

    drift, noise = _generators(model)

    @cache
    def period(steps: int, step: float) -> Array:
        if h is None:
            return expm(step * (drift + noise))
        half = expm(step / 2 * drift)
        return np.linalg.matrix_power(half @ (np.eye(6) + step * noise) @ half, steps)  # noise @ noise = 0

    means, total = model.v0 ** np.arange(3.0), 0.0
    for interval in time_grid(dates, h or math.inf):
        ends = period(*interval)[:, :X] @ means  # each period's return starts at 0
        means, total = ends[:X], total + ends[XX]
    return total
