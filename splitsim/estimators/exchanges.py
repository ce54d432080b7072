"""Forward starts and average strikes."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import AverageStrike, Contract
from splitsim.dynamics import Dynamics
from splitsim.engine.block import Block
from splitsim.errors import NoReference
from splitsim.estimators.forwards import forwards
from splitsim.estimators.responses import Columns, Conditional, EstimatorOptions, Response
from splitsim.estimators.spots import SpotControls
from splitsim.reference import exact_price


class ExchangeControls(Conditional):
    """The value given the variance path, with the means of the spot and of the average given it as controls."""

    nanoseconds = 80.0

    def __init__(self, dynamics: Dynamics, contract: Contract, options: EstimatorOptions) -> None:
        super().__init__(dynamics, contract, options)
        terms = contract.exchange()
        assert terms
        self.exchange, self.light = terms, dynamics.tails.is_light(conditional=self.conditional)
        # A call is the spot less what is no heavier than the average, which at time 0 is a constant.
        self.less_spot = terms.is_call and not dynamics.tails.has_variance(conditional=self.conditional)

    def columns(self, block: Block) -> Columns:
        terms, s0 = self.exchange, self.model.s0
        law = terms.law(block.mean, block.cond_var)
        spot = np.exp(law.spot)
        controls = [spot, np.exp(law.average)] if self.light else []
        if not self.less_spot:
            return ([value, *controls] for value in terms.values(s0, law))
        puts = zip(terms._replace(is_call=False).values(s0, law), terms.multiples, strict=True)
        return ([put - multiple * s0 * np.exp(law.average), *controls] for put, multiple in puts)

    def _mean_average(self) -> float:
        dates, weights = self.contract.dates, self.exchange.weights
        if weights.max() == 1:
            return float(forwards(self.dynamics, [dates[weights.argmax()]])[0])
        with suppress(NoReference):
            return float(np.exp(self.dynamics.log_moments(dates, weights.tolist(), 1.0, accuracy=self.moment_accuracy)))
        return np.nan

    def _means(self) -> Sequence[float | Array]:
        spot = forwards(self.dynamics, self.contract.dates[-1:])[0] if self.light or self.less_spot else 0.0
        added = self.less_spot * self.contract.discount(self.model) * self.model.s0 * spot
        return [added, spot, self._mean_average()] if self.light else [added]

    def expected(self, scheme: str | None, h: float | None) -> Array:
        raise NoReference("the bias of an exchange is found by refinement")

    def _withstands_spot(self) -> bool:
        return (self.less_spot and not self.exchange.weights.any()) or super()._withstands_spot()


class TwinControls(SpotControls):
    """For an arithmetic average strike under light tails: also the same option on the geometric average."""

    def __init__(self, dynamics: Dynamics, contract: AverageStrike, options: EstimatorOptions) -> None:
        super().__init__(dynamics, contract, options._replace(thorough=False))
        self.twin, self.break_even_seconds = contract.replace(average="geometric"), 0.0

    def columns(self, block: Block) -> Columns:
        return ([*own, *self.twin.payoffs(block)] for own in super().columns(block))

    @cached_property
    def _twin_mean(self) -> float:
        with suppress(NoReference):
            return float(exact_price(self.model, self.twin, accuracy=self.accuracy)[0]) / self.twin.discount(self.model)
        return np.nan

    def _means(self) -> Sequence[float | Array]:
        return [*super()._means(), self._twin_mean]


def for_average_strikes(dynamics: Dynamics, contract: AverageStrike, options: EstimatorOptions) -> Response:
    """With one fixing the twin would be the contract itself."""
    if contract.exchange():
        return ExchangeControls(dynamics, contract, options)
    has_twin = dynamics.has_quick_transform and dynamics.tails.is_light() and contract.weights[0] < 1
    return (TwinControls if has_twin else SpotControls)(dynamics, contract, options)
