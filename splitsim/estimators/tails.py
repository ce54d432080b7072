"""Heavy tails. A sample's variance says nothing of a payoff whose own is infinite, so estimators avoid such payoffs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from splitsim.arrays import Array
from splitsim.contracts import Asian, Barrier, Contract, European, Payoff
from splitsim.engine.block import Block
from splitsim.errors import Unconverged
from splitsim.estimators.scales import typical_variance
from splitsim.models import BNS, FourHalves, Heston, HullWhite, LiftedHeston, Model
from splitsim.reference import exact_price, log_moments

_POWER = 5  # a standard error is itself reliable only with a fourth moment to spare


def _moment_is_finite(model: FourHalves | Heston, power: float, share: float) -> bool:
    """At every maturity. `share` is 1 for the spot, and rho^2 for its mean given the variance path."""
    a, b = (model.a, model.b) if isinstance(model, FourHalves) else (1.0, 0.0)
    loading, spread = power * model.rho * model.sigma, abs(model.sigma) * math.sqrt(share * power * (power - 1))
    at_infinity = model.kappa - loading * a >= spread * abs(a)
    at_zero = model.kappa * model.theta - model.sigma**2 / 2 + loading * b >= spread * abs(b)
    return at_infinity and (at_zero or b == 0)


def is_light(model: Model, time: float, *, conditional: bool = False) -> bool:
    """Whether S at `time`, or its mean given the variance path, has tails that a sample represents well."""
    canonical = model.canonical(time)
    if isinstance(canonical, HullWhite | FourHalves):
        share = canonical.rho**2 if conditional else 1.0
        if share * typical_variance(model, time) * time > 0.5:
            return False
        if isinstance(canonical, HullWhite):
            return canonical.xi == 0 or (canonical.rho <= 0 and conditional)
        return _moment_is_finite(canonical, _POWER, share)
    if (
        isinstance(canonical, Heston)
        and _moment_is_finite(canonical, 2 * _POWER, 1)
        and typical_variance(canonical, time) * time < 0.25
    ):
        return True  # by such a margin that the transform need not be asked
    return bool(light_powers(model, [time], 1.0, np.ones(1))[0])


def light_powers(model: Model, dates: Sequence[float], weight: float, powers: Array) -> NDArray[np.bool_]:
    """The same for exp(power Y), with Y = weight * the sum of the log-returns, under a model with a transform."""
    z = np.outer([2, 4, _POWER], powers)
    try:
        second, fourth, highest = log_moments(model, dates, [weight] * len(dates), z, accuracy=0.1)
    except Unconverged:
        return np.zeros(len(powers), dtype=bool)
    with np.errstate(invalid="ignore"):
        return np.isfinite(highest) & (fourth - 2 * second < 2)


def has_variance(model: Model, time: float, *, conditional: bool) -> bool:
    """Whether S at `time`, or its mean given the variance path, is known to have a finite variance."""
    canonical = model.canonical(time)
    if isinstance(canonical, HullWhite):
        return canonical.xi == 0 or canonical.rho <= (0 if conditional else -math.sqrt(0.5))
    if isinstance(canonical, FourHalves):
        return _moment_is_finite(canonical, 2, canonical.rho**2 if conditional else 1.0)
    if conditional and isinstance(canonical, Heston | LiftedHeston | BNS) and canonical.rho <= 0:
        return True
    return bool(np.isfinite(log_moments(model, [time], [1.0], [2.0], accuracy=0.1)[0]))


def is_capped(barrier: Barrier) -> bool:
    """Whether a path that is never hit ends below the upper barrier."""
    return barrier.upper is not None and barrier.fixing_times[-1] == barrier.maturity


def grows_with_spot(contract: Contract) -> bool:
    if isinstance(contract, Barrier) and contract.knock == "out" and is_capped(contract):
        return False
    call = isinstance(contract, European | Asian | Barrier) and contract.kind == "call"
    return bool(contract.dates) and (call or isinstance(contract, Payoff))


def forwards(model: Model, dates: Sequence[float]) -> Array:
    """E S/s0 on each date. It falls short of exp((r - q) t) where the spot is a strict local martingale."""
    canonical = model.canonical(dates[-1])
    if isinstance(canonical, HullWhite):
        martingale = canonical.rho <= 0 or canonical.xi == 0
    elif isinstance(canonical, FourHalves) and canonical.b:
        martingale = 2 * (
            canonical.kappa * canonical.theta + canonical.rho * canonical.sigma * canonical.b
        ) >= canonical.sigma**2 * (1 - 1e-12)
    else:
        martingale = True
    if martingale:
        return np.exp((model.r - model.q) * np.array(dates))
    calls = [exact_price(model, European(strike=0, maturity=date))[0] * math.exp(model.r * date) for date in dates]
    return np.array(calls) / model.s0


@dataclass
class Tilted:
    """Paths drawn, half the time, with the spot on a random date as the numeraire for the independent normals.

    Weighted, a payoff that grows like the spot is then no heavier than the spot's mean given the variance path.
    """

    block: Block
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self.model, self.variance = self.block.model, self.block.variance
        cond_var, count = self.block.cond_var, self.block.count
        date = self.rng.integers(2 * len(cond_var), size=count)
        limit = np.where(date < len(cond_var), cond_var[date % len(cond_var), np.arange(count)], 0.0)
        log_return = self.block.log_return + np.minimum(cond_var, limit)
        # A spot that would overflow is capped and its weight raised to match, which keeps a linear payoff exact.
        ratio = log_return - self.block.mean - cond_var / 2
        self.log_return = np.minimum(log_return, 300.0)
        excess = (log_return - self.log_return).max(axis=0)
        self.weight = 2 / (np.exp(-excess) + np.exp(ratio - excess).mean(axis=0))

    @cached_property
    def growth(self) -> Array:
        return np.exp(self.log_return)
