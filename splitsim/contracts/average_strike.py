"""Average-strike options."""

from collections.abc import Callable, Iterator
from typing import ClassVar, Literal

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.base import Average, Growth, Kind, Option, Paths, VariancePaths
from splitsim.contracts.exchange import Exchange
from splitsim.contracts.monitored import Monitored
from splitsim.contracts.sizes import Moves, Sizes, option_sizes
from splitsim.fields import Flag


class AverageStrike(Monitored):
    """A call or put on the spot at maturity, struck at the equally weighted average of the fixings.

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
    >>> call = ss.AverageStrike(maturity=1, fixings=12, average="geometric")
    >>> round(ss.reference_price(model, call), 4)
    4.5683
    """

    thread_safe = True

    type: Literal["average_strike"] = "average_strike"
    kind: Kind = "call"
    average: Average = "arithmetic"
    include_spot: Flag = False
    """Whether s0 counts as a fixing."""

    other_names: ClassVar = {"kind": Option.other_names["kind"], "average": "mean averaging average_type"}
    fixing_at_zero: ClassVar = "include_spot=True counts s0 as a fixing"

    @property
    def dates(self) -> tuple[float, ...]:
        return self.fixings_and_maturity

    @property
    def weights(self) -> Array:
        """The share of each date in the average. That of s0 is what they leave of 1."""
        count = len(self.fixing_times)
        return (np.arange(len(self.dates)) < count) / (count + self.include_spot)

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        count, weight = len(self.fixing_times), self.weights[0]
        if self.average == "geometric":
            average = np.exp(weight * paths.log_return[:count].sum(axis=0))
        else:
            average = weight * (self.include_spot + paths.growth[:count].sum(axis=0))
        gap = paths.growth[-1] - average
        yield paths.model.s0 * np.maximum(gap if self.kind == "call" else -gap, 0.0)

    def payoff_growth(self) -> Growth:
        return "linear"

    @property
    def conditional_payoffs(self) -> Callable[[VariancePaths], Iterator[Array]] | None:
        if (terms := self.exchange()) is None:
            return None
        return lambda paths: terms.values(paths.model.s0, terms.law(paths.mean, paths.cond_var))

    def exchange(self) -> Exchange | None:
        return Exchange(self.weights, np.ones(1), self.kind == "call") if self.average == "geometric" else None

    def sizes(self, moves: Moves) -> Sizes:
        return option_sizes(moves)
