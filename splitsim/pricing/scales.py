"""Rough sizes of a model, for planning. A poor guess here costs time, and the checks that follow catch it."""

import math

import numpy as np

from splitsim.models import BNS, FourHalves, Heston, HullWhite, LiftedHeston, Model
from splitsim.models.base import decay_integral, decay_ramp


def _mean_level(model: Heston | FourHalves, time: float) -> float:
    return model.theta + (model.v0 - model.theta) * decay_integral(model.kappa, time) / time


def typical_variance(model: Model, time: float) -> float:
    """About the variance of the log-return per year, up to `time`."""
    match core := model._canonical(time):
        case FourHalves(a=a, b=b):
            level = max(_mean_level(core, time), 1e-12)
            variance = a**2 * level + 2 * max(a * b, 0) + b**2 / level
        case HullWhite(mu=mu):
            variance = core.v0 * decay_integral(-min(mu, 3 / time), time) / time
        case LiftedHeston():
            rates, weights = core._modes()
            response = weights @ np.array([decay_ramp(rate, time) for rate in rates.tolist()]) / time
            variance = core.v0 + core.kappa * (core.theta - core.v0) * response
        case _:
            slope, offset = core._vix_coefficients(time)
            variance = slope * core.v0 + offset
    return max(float(variance), 1e-12)


def coarse_step(model: Model, time: float) -> float:
    """About the longest step at which a second-order scheme's bias has begun to fall at its order."""
    match core := model._canonical(time):
        case Heston() | FourHalves():
            rate = max(core.kappa / 0.6, core.sigma**2 / max(_mean_level(core, time), 1e-12) / 2)
        case LiftedHeston():
            rate = max(core.kappa / 0.6, core.sigma**2 / typical_variance(model, time) / 2)
        case HullWhite():
            rate = max(2 * core.xi**2, abs(core.mu) / 0.6)
        case _:
            rate = core.lam / 0.6 if isinstance(core, BNS) else 0
    return time / min(max(math.ceil(rate * time), 2), 256)
