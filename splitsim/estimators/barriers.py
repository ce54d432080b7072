"""Barrier options with the last date's normal integrated out, and their controls."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Barrier
from splitsim.dynamics import Dynamics
from splitsim.engine.block import Block
from splitsim.errors import NoReference
from splitsim.estimators.exponentials import Exponentials, light_waves
from splitsim.estimators.forwards import forwards
from splitsim.estimators.responses import Columns, EstimatorOptions, Response
from splitsim.estimators.smoothing import Survival
from splitsim.reference import log_moments
from splitsim.reference.distance import distance
from splitsim.schemes.base import Scheme
from splitsim.simd.compiler import compiled
from splitsim.transforms.numerics import Numbers

_FREQUENCIES = 0.7, 1.4, 2.1, 2.8  # per standard deviation of the last log-return


class SmoothBarrier(Response):
    """The payoff's mean given the variance path and the spot's bridge to the last date."""

    nanoseconds, conditions = 20.0, True
    contract: Barrier

    def __init__(self, dynamics: Dynamics, contract: Barrier, options: EstimatorOptions) -> None:
        super().__init__(dynamics, contract, options)
        self.lower, self.upper = contract.levels(self.model.s0)
        self.watched, self.is_discontinuous = len(contract.fixing_times), self.is_barely_smoothed

    def _level(self, price: float) -> float:
        return math.log(price / self.model.s0) if price else -math.inf

    def _value(self, paths: Survival, strike: float) -> Array:
        if self.contract.kind == "call":
            chance, growth = paths.masses(above=self._level(strike))
            return self.model.s0 * growth - strike * chance
        chance, growth = paths.masses(below=self._level(strike))
        return strike * chance - self.model.s0 * growth

    def _alive(self, block: Block) -> Any:
        return Survival(block, self.lower, self.upper, self.watched)

    def _european(self, block: Block) -> list[Array]:
        every = Survival(block, -math.inf, math.inf, 0)
        return [self._value(every, strike) for strike in self.contract.strikes]

    def _rebate_at_hit(self, block: Block, alive: Any) -> Array:
        """All but the interest on it is smoothed."""
        hits, rebates = self.contract.hits(block), self.contract.rebates(self.model, self.contract.fixing_times)
        usual = rebates.mean()
        return usual * (1 - alive.masses()[0]) + hits.any(axis=0) * (rebates[hits.argmax(axis=0)] - usual)

    def _payoffs(self, block: Block, alive: Any) -> Columns:
        barrier, values = self.contract, (self._value(alive, strike) for strike in self.contract.strikes)
        if barrier.rebate and barrier.rebate_at == "hit":
            rebate = self._rebate_at_hit(block, alive)
            return ([value + rebate] for value in values)
        chance = alive.masses()[0] if barrier.rebate else 0.0
        if barrier.knock == "out":
            return ([value + barrier.rebate * (1 - chance)] for value in values)
        pairs = zip(self._european(block), values, strict=True)
        return ([european - value + barrier.rebate * chance] for european, value in pairs)

    def columns(self, block: Block) -> Columns:
        return self._payoffs(block, self._alive(block))

    def bias_bound(self, scheme: Scheme, h: float) -> float:
        """The payoff is a few digitals on the spot, and a short return counts only as much as it moves the spot."""
        horizon, moves = self.contract.horizon, self.dynamics.moves()
        size = moves.at_the_money + self.contract.sizes(moves).rare_payoff
        return size * max(
            math.sqrt(window.length / horizon) * distance(self.dynamics, window, scheme, h, (self.accuracy or 0) / size)
            for window in self.contract.windows()
        )


@compiled
def _at_first_hit(log_return: Array, shifts: Array, lower: float, upper: float) -> Array:
    """The log-return plus that date's shift, or NaN for a path that is never hit."""
    found = np.full(log_return.shape[1], math.nan)
    for i in range(len(shifts) - 1, -1, -1):
        x, shift = log_return[i], shifts[i]
        for j in range(len(x)):
            found[j] = x[j] + shift if (x[j] <= lower) | (x[j] >= upper) else found[j]
    return found


class BarrierControls(SmoothBarrier):
    """Controls with the last spot's mean and waves given the variance path, and with the spot stopped at the barrier.

    Where the payoff grows away from a single barrier, it differs from that stopped spot by a bounded amount. So even a
    call under heavy tails has a bounded response, once the stopped spot or the last one is taken out of it.
    """

    nanoseconds, version = 50.0, 2

    def __init__(self, dynamics: Dynamics, contract: Barrier, options: EstimatorOptions) -> None:
        super().__init__(dynamics, contract, options)
        is_call = contract.kind == "call"
        self.waves = Exponentials([])
        if dynamics.has_quick_transform:
            self.waves = light_waves(dynamics, contract.dates[-1:], 1.0, _FREQUENCIES)
        light = dynamics.tails.is_light(conditional=self.conditional)
        can_stop = dynamics.is_martingale() and not (contract.upper if is_call else contract.lower)
        self.stops = can_stop and (light if is_call else dynamics.tails.is_light())
        # Alone, the last spot explains little of a bounded payoff, and brings in the scheme's error in the forward.
        self.light = light and (dynamics.has_quick_transform or can_stop or contract.knock == "in")
        self.taken_out = 0.0, 0.0
        """The multiples of the last spot and of the stopped one that the response leaves out."""
        self.bounded = contract.payoff_growth() == "bounded"
        if not (light or self.bounded) and can_stop:
            self.taken_out, self.bounded = (1.0, -1.0) if contract.knock == "in" else (0.0, 1.0), True
        elif not (self.bounded or super()._withstands_spot()) and (growth := contract.growth_less_spot()):
            self.taken_out, self.bounded = (1.0, 0.0), growth == "bounded"

    def _last_law(self, block: Block) -> tuple[Array, Array | float]:
        return block.last_mean, block.cond_var[-1]

    def _stopped(self, block: Block, alive: Any) -> Array:
        """S/s0 at the first hit, grown to the last date at the rates. All but its overshoot is smoothed."""
        _, drift, log_return = block.padded()
        hit = _at_first_hit(log_return, drift[-1] - drift[: self.watched], self.lower, self.upper)[: block.count]
        usual = math.exp((self.lower if self.contract.lower else self.upper) + drift[-1] / 2)
        chance, growth = alive.masses()
        return growth + usual * (1 - chance) + np.where(np.isnan(hit), 0.0, np.exp(hit) - usual)

    def columns(self, block: Block) -> Columns:
        alive, (mean, variance) = self._alive(block), self._last_law(block)
        last = np.exp(mean + variance / 2) if self.light or self.taken_out[0] else np.zeros(1)
        stopped = self._stopped(block, alive) if self.stops or self.taken_out[1] else np.zeros(1)
        controls = [*self.waves.columns(mean, variance), *[last] * self.light, *[stopped] * self.stops]
        less = self.model.s0 * (self.taken_out[0] * last + self.taken_out[1] * stopped)
        return ([payoff - less, *controls] for (payoff,) in self._payoffs(block, alive))

    @cached_property
    def _forward(self) -> float:
        return float(forwards(self.dynamics, self.contract.dates[-1:])[0])

    def _log_moments(self, z: Numbers, scheme: str | None, h: float | None) -> Numbers:
        dates, accuracy = self.contract.dates, self.moment_accuracy
        if not scheme:
            dates = dates[-1:]  # a scheme's grid depends on the others
        weights = [0.0] * (len(dates) - 1) + [1.0]
        return log_moments(self.model, dates, weights, z, scheme, h, accuracy, quick=False)

    def _means(self) -> Sequence[float | Array]:
        waves = self.waves.means(self._log_moments(self.waves.points, None, None))
        taken_out = any(self.taken_out) and sum(self.taken_out) * self.model.s0 * self._forward
        spots = [self._forward for used in (self.light, self.stops) if used]
        return [self.contract.discount(self.model) * taken_out, *waves, *spots]

    def expected(self, scheme: str | None, h: float | None) -> Array:
        if self.stops or any(self.taken_out):
            raise NoReference("the mean of the stopped spot under a scheme is not computed")
        price = self._solved(self.contract, scheme, h)
        if scheme is None:
            return np.column_stack([price, self.control_means[:, 1:]])
        controls = self.waves.means(self._log_moments(self.waves.points, scheme, h))
        return self._table(price, *controls, *np.exp(self._log_moments(np.ones(int(self.light)), scheme, h)))

    def _withstands_spot(self) -> bool:
        return self.bounded or super()._withstands_spot()
