"""Rough sizes of a model and a contract, for planning a simulation."""

import math

import numpy as np

from splitsim.arrays import decay_integral, decay_ramp
from splitsim.contracts import Barrier, Contract, Payoff, VarianceSwap, VixOption
from splitsim.models import BNS, FourHalves, Heston, HullWhite, LiftedHeston, Model
from splitsim.schemes.base import Scheme


def _mean_level(model: Heston | FourHalves, time: float) -> float:
    return model.theta + (model.v0 - model.theta) * decay_integral(model.kappa, time) / time


def typical_variance(model: Model, time: float) -> float:
    """About the variance of the log-return per year, up to `time`."""
    match canonical := model.canonical(time):
        case FourHalves(a=a, b=b):
            level = max(_mean_level(canonical, time), 1e-12)
            variance = a**2 * level + 2 * max(a * b, 0) + b**2 / level
        case HullWhite(mu=mu):
            variance = canonical.v0 * decay_integral(-min(mu, 3 / time), time) / time
        case LiftedHeston():
            rates, weights = canonical.modes()
            response = weights @ np.array([decay_ramp(rate, time) for rate in rates.tolist()]) / time
            variance = canonical.v0 + canonical.kappa * (canonical.theta - canonical.v0) * response
        case _:
            slope, offset = canonical.vix_coefficients(time)
            variance = slope * canonical.v0 + offset
    return max(float(variance), 1e-12)


def coarse_step(model: Model, scheme: str, time: float) -> float:
    """About the longest step at which a second-order scheme's bias has begun to fall at its order."""
    match canonical := model.canonical(time):
        case Heston() | FourHalves():
            rate = max(canonical.kappa / 0.6, canonical.sigma**2 / max(_mean_level(canonical, time), 1e-12) / 2)
        case LiftedHeston():
            rate = max(canonical.kappa / 0.6, canonical.sigma**2 / typical_variance(model, time) / 2)
        case HullWhite():
            rate = max(2 * canonical.xi**2, abs(canonical.mu) / 0.6)
        case _:
            rate = canonical.lam / 0.6 if isinstance(canonical, BNS) else 0
    steps = min(max(math.ceil(rate * time), 2), 256)
    if isinstance(canonical, LiftedHeston) and scheme != "inverse_gaussian":
        steps = max(steps, math.ceil(max(canonical.nodes) * time))  # until then the bias stands still
    return time / steps


def rare_payoff(model: Model, contract: Contract) -> float:
    """About what a path pays that lands where no sampled path has: in a far tail, past a barrier, or after a jump."""
    if not contract.dates or isinstance(contract, Payoff):
        return 0.0
    time = contract.dates[-1]
    variance = typical_variance(model, time)
    lift = move = 0.0
    if isinstance(model, BNS):
        lift = 2 / model.driver.beta  # about the jumps that carry the variance
        move = math.sqrt((model.rho * lift) ** 2 + lift * decay_integral(model.lam, time))
    if isinstance(contract, VarianceSwap):
        return move**2 / contract.maturity
    if isinstance(contract, VixOption):
        return max(math.sqrt(variance) / 4, math.sqrt(variance + lift) - math.sqrt(variance))
    size = model.s0 * min(max(math.sqrt(variance * time) / 4, move), 1)
    if isinstance(contract, Barrier):
        levels = np.array([level for level in (model.s0, contract.lower, contract.upper) if level])
        size = max(size, np.max(list(contract.exercise(np.minimum(levels, 10 * model.s0)))))
    return float(size)


def assumed_order(model: Model, scheme: Scheme, time: float, precision: float) -> float:
    """The order that step refinement may count on. `precision` is the tolerance as a share of the price's scale.

    Paths near V = 0 lower it. They hold a share like h^(2 kappa theta / sigma^2) of the time, and like
    h^(2 kappa theta / sigma^2 - 1) of the 4/2 model's integral of 1/V.
    """
    canonical, order = model.canonical(time), 1.5 if (scheme.order or 1) > 1 else 1.0
    if not isinstance(canonical, Heston | FourHalves) or canonical.sigma == 0:
        return order
    feller = 2 * canonical.kappa * canonical.theta / canonical.sigma**2
    if isinstance(canonical, FourHalves) and canonical.b:
        level = min(canonical.v0, canonical.theta)
        stake = canonical.b**2 / level * math.exp(-level / (canonical.sigma**2 * time)) / max(feller - 1, 0.05)
        if stake > 0.1 * precision * typical_variance(model, time):
            return min(order, max(0.8 * (feller - 1), 0.01))
    return min(order, max(feller, 0.5)) if scheme.name == "euler" else order
