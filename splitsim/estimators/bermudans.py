"""Bermudans, exercised by a rule that was fitted on other paths. Their mean is thus a lower bound."""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from splitsim.arrays import Array
from splitsim.contracts import Bermudan, European
from splitsim.contracts.lognormal import black
from splitsim.dynamics import Dynamics
from splitsim.engine.block import Block
from splitsim.errors import NoReference
from splitsim.estimators.exercise_fit import fitted_rules
from splitsim.estimators.exercise_rules import Deliveries
from splitsim.estimators.responses import Columns, EstimatorOptions, Response
from splitsim.reference import exact_price

_DATE_NANOSECONDS = 10.0


class Exercised(Response):
    """The discounted payoff on the date that the rule chooses. Its `version` covers the fit, and the fit's scheme."""

    contract: Bermudan

    def __init__(self, dynamics: Dynamics, contract: Bermudan, options: EstimatorOptions) -> None:
        super().__init__(dynamics, contract, options)
        self.nanoseconds += _DATE_NANOSECONDS * len(contract.dates)
        self.rule_model = dynamics.original.given
        """The rules are fitted under it. A sensitivity keeps it, and bumps only the model of the paths."""

    def prepare(self) -> None:
        fitted_rules(self.rule_model, self.contract)

    def _stops(self, block: Block) -> Iterator[tuple[float, NDArray[np.intp], Array]]:
        """Each strike, the date on which each path stops, and what it pays."""
        s0, root, cash = self.model.s0, np.sqrt(block.variance), _deliveries(self.model, self.contract).cash
        for rule in fitted_rules(self.rule_model, self.contract):
            stops = rule.stops(s0, block.log_return, root)
            spot = s0 * np.exp(_at(block.log_return, stops))
            yield rule.strike, stops, cash[stops] * np.maximum(rule.sign * (spot - rule.strike), 0)

    def columns(self, block: Block) -> Columns:
        return ([payoff] for _, _, payoff in self._stops(block))

    def expected(self, scheme: str | None, h: float | None) -> Array:
        raise NoReference("the mean under a fitted rule has no formula")


class StoppedControls(Exercised):
    """With martingales at the stop as controls: the European put's value given the variance path, and the spot.

    A call is simulated less a holding of the share until the stop, which leaves it bounded whatever the tails.
    """

    nanoseconds = 100.0

    def __init__(self, dynamics: Dynamics, contract: Bermudan, options: EstimatorOptions) -> None:
        super().__init__(dynamics, contract, options)
        self.put = European(strike=contract.strike, maturity=contract.maturity, kind="put")
        self.is_martingale, is_call = dynamics.is_martingale(), contract.kind == "call"
        self.holds, self.light = self.is_martingale and is_call, self.is_martingale and dynamics.tails.is_light()
        # A put stops early where the spot is low, so that only the variance path can take its forward far.
        tamed = not is_call and dynamics.tails.has_variance(conditional=options.scheme.conditionally_normal)
        self.uses_forward = self.light or (self.is_martingale and tamed)

    @cached_property
    def _european(self) -> Array | None:
        """The European put's undiscounted price for each strike, if it is known.

        None also where early exercise never pays, since the control's mean would then be the contract's own price.
        """
        deliveries = _deliveries(self.rule_model, self.contract)
        _, low, high = deliveries.limits(self.contract.kind == "call", self.is_martingale).T
        if not (low < high).any():
            return None
        try:
            return exact_price(self.model, self.put, accuracy=self.accuracy) / self.put.discount(self.model)
        except NoReference:
            return None

    def columns(self, block: Block) -> Columns:
        deliveries = _deliveries(self.model, self.contract)
        s0, mean, cond_var = self.model.s0, block.mean, block.cond_var
        carries, holding = deliveries.carries, None
        if self.holds:
            gains = np.diff(carries[:, None] * block.growth, axis=0, prepend=1.0)
            holding = np.cumsum(s0 * deliveries.best_shares[:, None] * gains, axis=0)
        for strike, stops, payoff in self._stops(block):
            put, stopped = self.put.with_strikes((strike,)), carries[stops] * _at(block.growth, stops)
            early = np.flatnonzero(stops < len(mean) - 1)
            at_stop = stops[early], early
            centre = block.log_return[at_stop] + (mean[-1, early] - mean[at_stop])
            variance = cond_var[-1, early] - cond_var[at_stop]
            (expired,) = put.exercise(s0 * block.growth[-1])
            value, forward = expired.copy(), np.zeros_like(expired)
            (value[early],) = black(put, s0, centre, variance)
            controls = [value - expired] if self._european is None else [value, value - expired]
            if self.uses_forward:
                forward[early] = carries[-1] * np.exp(centre + variance / 2) - stopped[early]
                controls.append(forward)
            if self.light:
                controls += [stopped - 1, carries[-1] * block.growth[-1] - 1]
            yield [payoff if holding is None else payoff - _at(holding, stops), *controls]

    def _means(self) -> Sequence[float | Array]:
        european = [] if self._european is None else [self._european]
        return [0.0, *european, *[0.0] * (1 + self.uses_forward + 2 * self.light)]

    def _withstands_spot(self) -> bool:
        return self.holds or super()._withstands_spot()


_deliveries = lru_cache(16)(Deliveries.of)


def _at(rows: Array, dates: NDArray[np.intp]) -> Array:
    return rows[dates, np.arange(len(dates))]
