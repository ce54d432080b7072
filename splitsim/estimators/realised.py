"""Volatility swaps and variance options, controlled by the realised variance and its mean given the variance path."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import VarianceOption, VarianceSwap, VolatilitySwap
from splitsim.dynamics import Dynamics
from splitsim.engine.block import Block
from splitsim.errors import NoReference
from splitsim.estimators.responses import Columns, EstimatorOptions, Response
from splitsim.estimators.swaps import SwapControls

_USUAL = 2  # times the typical variance: a fair strike below it does not come from paths that no sample reaches


class RealisedControls(Response):
    """The controls of a variance swap, and its payoff. They are used only where the variance's tails are light."""

    nanoseconds = 40.0

    def __init__(
        self, dynamics: Dynamics, contract: VolatilitySwap | VarianceOption, options: EstimatorOptions
    ) -> None:
        super().__init__(dynamics, contract, options)
        self.swap = SwapControls(dynamics, VarianceSwap(maturity=contract.maturity, fixings=contract.fixings), options)
        self.light = self.swap.is_reliable()

    @cached_property
    def fair_strike(self) -> float:
        """NaN if it is unknown."""
        try:
            return self.dynamics.squared_returns(self.contract.dates, None, None) / self.contract.maturity
        except NoReference:
            return math.nan

    def _controls(self, block: Block) -> list[Array]:
        if not self.light:
            return []
        (realised,), (conditional,) = self.swap.contract.payoffs(block), self.swap.payoffs(block)
        return [realised - conditional, conditional, *self.swap.controls(block)]

    def columns(self, block: Block) -> Columns:
        controls = self._controls(block)
        return ([payoff, *controls] for payoff in self.contract.payoffs(block))

    def _means(self) -> Sequence[float | Array]:
        return [0.0, 0.0, self.fair_strike, *self.swap.control_means[0, 1:]] if self.light else [0.0]

    def expected(self, scheme: str | None, h: float | None) -> Array:
        raise NoReference("the means of these controls under a scheme are not computed")


class VolatilityControls(RealisedControls):
    def is_reliable(self) -> bool:
        """The root has half the tail, and its second moment is the fair strike."""
        return self.light or self.fair_strike < _USUAL * self.dynamics.moves().variance


class VarianceOptionControls(RealisedControls):
    """Simulates the put, which is bounded whatever the tails. A call follows from the fair strike, if that is known."""

    contract: VarianceOption

    @property
    def _by_parity(self) -> bool:
        return self.contract.kind == "call" and not math.isnan(self.fair_strike)

    def columns(self, block: Block) -> Columns:
        option = self.contract.model_copy(update={"kind": "put"}) if self._by_parity else self.contract
        controls = self._controls(block)
        return ([payoff, *controls] for payoff in option.payoffs(block))

    def _means(self) -> Sequence[float | Array]:
        swap = self.fair_strike - np.array(self.contract.strikes) if self._by_parity else 0.0
        return [self.contract.discount(self.model) * swap, *super()._means()[1:]]

    def is_reliable(self) -> bool:
        return self._by_parity or super().is_reliable()
