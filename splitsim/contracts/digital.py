"""Digital options."""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.base import Growth, Option, Paths, VariancePaths
from splitsim.contracts.sizes import Moves, Sizes

_TOLERANCE = 5e-4  # a thousandth of the price at the money, which is about what a European's default is


class Digital(Option):
    """An option that pays 1 at maturity if the spot is then above the strike (a call) or below it (a put).

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
    >>> put = ss.Digital(strike=85, maturity=1, kind="put")
    >>> round(ss.reference_price(model, put), 4)
    0.1671
    """

    thread_safe = True

    type: Literal["digital"] = "digital"

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        return (np.sign(payoff) for payoff in self.exercise(paths.model.s0 * paths.growth[-1]))

    def payoff_growth(self) -> Growth:
        return "bounded"

    @property
    def conditional_payoffs(self) -> Callable[[VariancePaths], Iterator[Array]]:
        return self._chances

    def _chances(self, paths: VariancePaths) -> Iterator[Array]:
        from scipy.special import ndtr

        mean, deviation = paths.mean[-1], np.sqrt(paths.cond_var[-1])
        for strike in self.strikes:
            gap = self.sign * (mean - np.log(strike / paths.model.s0))
            pays = gap > 0 if strike else self.sign * np.exp(mean) > 0  # an absorbed spot is not above 0
            yield np.where(deviation > 0, ndtr(gap / deviation), pays)

    def sizes(self, moves: Moves) -> Sizes:
        return Sizes(0.5, 1.0, _TOLERANCE, 0.0)
