"""VIX futures."""

from collections.abc import Callable, Iterator
from typing import ClassVar, Literal

from splitsim.arrays import Array
from splitsim.contracts.base import Contract, Growth, Paths, VariancePaths
from splitsim.contracts.sizes import Moves, Sizes
from splitsim.contracts.vix import VixOption
from splitsim.fields import Duration
from splitsim.models.base import Doubt, Model


class VixFuture(Contract):
    """A future on the volatility index, whose price is the mean of the index at maturity, undiscounted.

    The index is that of a `VixOption`. It is a decimal, so 0.2 stands for 20 points.

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
    >>> future = ss.VixFuture(maturity=0.5)
    >>> round(ss.reference_price(model, future), 4)
    0.1853
    """

    thread_safe = True

    type: Literal["vix_future"] = "vix_future"
    tenor: Duration = 30 / 365
    """The period whose expected variance the index measures."""

    other_names: ClassVar = {"tenor": VixOption.other_names["tenor"]}

    @property
    def call(self) -> VixOption:
        """The option that pays the same."""
        return VixOption(strike=0, maturity=self.maturity, tenor=self.tenor)

    def discount(self, model: Model) -> float:
        return 1.0

    def check(self, model: Model) -> None:
        self.call.check(model)

    def doubts(self, model: Model) -> Iterator[Doubt]:
        return self.call.doubts(model)

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        return self.call.payoffs(paths)

    def payoff_growth(self) -> Growth:
        return "variance"

    def needs_spot(self) -> bool:
        return False

    @property
    def conditional_payoffs(self) -> Callable[[VariancePaths], Iterator[Array]]:
        return self.payoffs

    def sizes(self, moves: Moves) -> Sizes:
        return self.call.sizes(moves)
