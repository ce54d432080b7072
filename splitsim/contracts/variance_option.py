"""Options on the realised variance."""

from collections.abc import Iterator
from typing import ClassVar, Literal

from splitsim.arrays import Array
from splitsim.contracts.base import Growth, Option, Paths
from splitsim.contracts.monitored import Monitored
from splitsim.contracts.sizes import RARE_DEVIATIONS, Moves, Sizes
from splitsim.contracts.variance_swap import VarianceSwap, realised_variance
from splitsim.models.base import Doubt, Model

_POINTS = 5  # a variance of this size, and this many times v0, was given in points


class VarianceOption(Option, Monitored):
    """A call or put on the realised variance of a `VarianceSwap`, paid at maturity.

    The strike is a variance as a decimal, so 0.04 stands for a volatility of 20%.

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
    >>> put = ss.VarianceOption(strike=0.04, maturity=1, fixings=4, kind="put")
    >>> round(ss.reference_price(model, put), 4)
    0.0168
    """

    thread_safe = True

    type: Literal["variance_option"] = "variance_option"

    fixing_at_zero: ClassVar = VarianceSwap.fixing_at_zero

    @property
    def swap(self) -> VarianceSwap:
        """The swap on the same variance."""
        return VarianceSwap(maturity=self.maturity, fixings=self.fixings)

    def doubts(self, model: Model) -> Iterator[Doubt]:
        if (strike := max(self.strikes)) >= _POINTS * max(model.v0, 1):
            meant = f"{strike / 1e4:g} for {strike:g} variance points, or {strike**2 / 1e4:g} for {strike:g}% squared"
            yield "strike", f"it is a variance as a decimal, so write {meant}"

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        return self.exercise(realised_variance(paths, self.maturity))

    def payoff_growth(self) -> Growth:
        return "variance" if self.kind == "call" else "bounded"

    def sizes(self, moves: Moves) -> Sizes:
        swap = self.swap.sizes(moves)
        return Sizes(RARE_DEVIATIONS * swap.price, max(swap.price, swap.rare_payoff), swap.tolerance, 0.0)
