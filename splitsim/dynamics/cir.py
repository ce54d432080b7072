"""What Heston and 4/2 share: a Cox-Ingersoll-Ross variance, and the volatility a sqrt(V) + b / sqrt(V)."""

import math

from splitsim.arrays import decay_integral
from splitsim.dynamics.base import DECAY_PER_STEP, LEAST_VARIANCE
from splitsim.models import FourHalves, Heston

LEAST_ORDER = 0.01
"""Stands in for an order of convergence near 0, so that refinement can still divide by it."""
_NOISE_PER_STEP = 2  # sigma^2 h over the variance: beyond it most steps reach 0
_FAR_FROM_ZERO = 4  # the Feller ratio, which is the power of P(V < x) for a small x
_NOTICED = 1e-3  # of the paths
_SETTLED = 1e-3  # of the level of V: a step that moves V by so little gives its law right down to there
_EULER_ORDER = 0.5  # the least that full truncation has shown, however far the Feller condition fails


def mean_level(model: Heston | FourHalves, time: float) -> float:
    """The mean of V, averaged over time."""
    return max(model.theta + (model.v0 - model.theta) * decay_integral(model.kappa, time) / time, LEAST_VARIANCE)


def fastest_rate(kappa: float, sigma: float, level: float) -> float:
    return max(kappa / DECAY_PER_STEP, sigma**2 / level / _NOISE_PER_STEP)


def feller_ratio(model: Heston | FourHalves) -> float:
    return 2 * model.kappa * model.theta / model.sigma**2 if model.sigma**2 else math.inf


def nears_zero(model: Heston | FourHalves, h: float) -> bool:
    """Whether V's stationary law has a share worth noticing below kappa theta h, where no step of h can put it."""
    ratio = feller_ratio(model)
    return ratio < _FAR_FROM_ZERO and (ratio * model.kappa * h) ** ratio / math.gamma(ratio + 1) > _NOTICED


def shortest_time(model: Heston | FourHalves, horizon: float, h: float) -> float:
    """How short splitting's last steps before a date must be for V to have the right law on it."""
    return _SETTLED * mean_level(model, horizon) / model.sigma**2 if nears_zero(model, h) else math.inf


def euler_order(model: Heston | FourHalves) -> float:
    """The weak order of Euler's scheme. Paths near 0 lower it: they hold a share like h^(Feller ratio) of the time."""
    return min(1.0, max(feller_ratio(model), _EULER_ORDER))


def moment_is_finite(model: Heston | FourHalves, power: float, share: float) -> bool:
    """Whether the spot's moment of this power is finite at every maturity.

    `share` is 1 for the spot, and rho^2 for its mean given the variance path.
    """
    a, b = model.loadings
    loading, spread = power * model.rho * model.sigma, abs(model.sigma) * math.sqrt(share * power * (power - 1))
    at_infinity = model.kappa - loading * a >= spread * abs(a)
    at_zero = model.kappa * model.theta - model.sigma**2 / 2 + loading * b >= spread * abs(b)
    return at_infinity and (at_zero or b == 0)
