"""A payoff given as a Python function."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Literal

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.base import Paths
from splitsim.contracts.monitored import Monitored


class Payoff(Monitored):
    """A contract whose payoff is your own function of the spot on the fixing dates, paid at maturity.

    `function` gets the spot prices of many paths, with the shape (paths, fixings), and returns one undiscounted payoff
    for each path. The example is a range accrual, which pays the share of the months that end between 90 and 110.

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
    >>> accrual = ss.Payoff(function=lambda spot: (abs(spot - 100) < 10).mean(axis=1), maturity=1, fixings=12)
    >>> round(ss.price(model, accrual, tolerance=0.002, seed=1).value, 2)
    0.57
    """

    type: Literal["payoff"] = "payoff"
    function: Callable[[Array], Any]

    other_names: ClassVar = {"function": "f fn func payoff"}

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        # A copy, since the function may write each result to the same array. It keeps a mask for `checked_payoffs`.
        yield np.array(self.function(paths.spot.T), subok=True)
