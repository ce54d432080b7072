"""Estimators: what is averaged over the paths."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Contract
from splitsim.engine.block import Block
from splitsim.errors import InputError
from splitsim.estimators.conditional import conditional_payoffs, has_conditional
from splitsim.estimators.tails import grows_with_spot, has_variance
from splitsim.models import Model
from splitsim.reference import exact_price
from splitsim.sampling.streams import Streams

VERSION = 1
"""Raise it with any change to a payoff's or an estimator's numbers, so that stored results are not reused."""

Columns = Iterator[Sequence[Array]]


class EstimatorOptions(NamedTuple):
    accuracy: float | None
    """The error that deterministic means may add to the price."""
    conditionally_normal: bool
    """Whether the scheme leaves a normal to condition on."""


class Plain:
    """The payoff itself."""

    nanoseconds = 3.0
    """Roughly what a path costs, per strike."""
    conditions = False
    """Whether it tames the independent normals, so that only the variance path's tails matter."""

    def __init__(self, model: Model, contract: Contract, options: EstimatorOptions) -> None:
        self.model, self.contract, self.accuracy = model, contract, options.accuracy
        self.conditional = self.conditions and options.conditionally_normal
        self.strikes = len(contract.each_strike())

    def columns(self, block: Block, streams: Streams) -> Columns:
        """For each strike, the undiscounted response and then the controls."""
        return ([payoff] for payoff in self.contract.payoffs(block))

    def known(self) -> Array:
        """For each strike, what to add to the discounted response, and then the controls' means."""
        return np.zeros((self.strikes, 1))

    def expected(self, scheme: str | None, h: float | None) -> Array:
        """For each strike, the exact means of the columns under a scheme or the model. Raises NoReference."""
        return exact_price(self.model, self.contract, scheme, h, self.accuracy)[:, None]

    def is_reliable(self) -> bool:
        """Whether the response is known to have a finite variance, without which a standard error means little."""
        if not grows_with_spot(self.contract):
            return True
        return has_variance(self.model, self.contract.dates[-1], conditional=self.conditional)

    def _table(self, *entries: float | Array) -> Array:
        return np.column_stack([np.broadcast_to(entry, self.strikes) for entry in entries])


class Conditional(Plain):
    """The payoff's mean given the variance path."""

    nanoseconds, conditions = 40.0, True

    def __init__(self, model: Model, contract: Contract, options: EstimatorOptions) -> None:
        super().__init__(model, contract, options)
        if not has_conditional(contract):
            raise InputError(
                "estimator: conditional needs a payoff with a closed form given the variance path (a European, "
                "geometric Asian, VIX option or variance swap); use control"
            )

    def columns(self, block: Block, streams: Streams) -> Columns:
        return ([payoff] for payoff in conditional_payoffs(self.contract, block))
