"""Volatility swaps."""

import math
from collections.abc import Iterator
from typing import ClassVar, Literal

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.base import Growth, Paths
from splitsim.contracts.monitored import Monitored
from splitsim.contracts.sizes import Moves, Sizes
from splitsim.contracts.variance_swap import VarianceSwap, realised_variance
from splitsim.models.base import Model

_TOLERANCE = 5e-4  # of the volatility, which at 20% is a basis point


class VolatilitySwap(Monitored):
    """Its price is the fair strike: the mean root of the realised variance, undiscounted and as a decimal.

    For example: VolatilitySwap(maturity=1, fixings=252).
    """

    thread_safe = True

    type: Literal["volatility_swap"] = "volatility_swap"

    fixing_at_zero: ClassVar = VarianceSwap.fixing_at_zero

    def discount(self, model: Model) -> float:
        return 1.0

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        yield np.sqrt(realised_variance(paths, self.maturity))

    def payoff_growth(self) -> Growth:
        return "variance"

    def sizes(self, moves: Moves) -> Sizes:
        volatility = math.sqrt(moves.variance)
        after_jump = math.sqrt(moves.variance + moves.spot_jump**2 / self.maturity) - volatility
        return Sizes(volatility, after_jump, _TOLERANCE * volatility, 0.0)
