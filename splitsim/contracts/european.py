"""European options."""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.base import Growth, LogAverage, Option, Paths, VanillaTerms, VariancePaths
from splitsim.contracts.lognormal import black_payoffs
from splitsim.contracts.sizes import Moves, Sizes, option_sizes


class European(Option):
    """A call or put on the spot, which pays (S - strike)+ or (strike - S)+ at maturity.

    As with every option, a list of strikes gives an array of prices.

    >>> model = ss.Heston(s0=100, v0=0.010201, kappa=6.21, theta=0.019, sigma=0.61, rho=-0.7, r=0.0319)
    >>> round(ss.reference_price(model, ss.European(strike=100, maturity=1)), 4)
    6.8061
    >>> puts = ss.European(strike=[90, 100, 110], maturity=1, kind="put")
    >>> ss.reference_price(model, puts).round(4).tolist()
    [1.3556, 3.6665, 8.5857]
    """

    thread_safe = has_continuous_payoff = True

    type: Literal["european"] = "european"

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        return self.exercise(paths.model.s0 * paths.growth[-1])

    def payoff_growth(self) -> Growth:
        return "linear" if self.kind == "call" else "bounded"

    @property
    def conditional_payoffs(self) -> Callable[[VariancePaths], Iterator[Array]]:
        return lambda paths: black_payoffs(self, self.log_average(paths.model.s0), paths)

    def log_average(self, s0: float) -> LogAverage:
        return LogAverage(1.0, s0)

    def vanilla_terms(self) -> VanillaTerms:
        return VanillaTerms(np.full(len(self.strikes), self.maturity), self.kind == "call")

    def sizes(self, moves: Moves) -> Sizes:
        return option_sizes(moves)
