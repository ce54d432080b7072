"""European options."""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.base import Growth, LogAverage, Option, Paths, VanillaTerms, VariancePaths
from splitsim.contracts.lognormal import black_payoffs
from splitsim.contracts.sizes import Moves, Sizes, option_sizes


class European(Option):
    """Pays (S - strike)+ or (strike - S)+ at maturity."""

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
