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
    """A swap on the realised volatility, whose price is its fair strike: the mean of that volatility, undiscounted.

    The realised volatility is the square root of the realised variance of a `VarianceSwap`. It is a decimal, so 0.2
    stands for 20%.

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
    >>> swap = ss.VolatilitySwap(maturity=1, fixings=4)
    >>> round(ss.reference_price(model, swap), 3)
    0.185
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
