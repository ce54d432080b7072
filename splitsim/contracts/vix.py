"""VIX options."""

import math
from collections.abc import Callable, Iterator
from typing import ClassVar, Literal

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.base import Growth, Option, Paths, VariancePaths
from splitsim.contracts.sizes import BASIS_POINT, RARE_DEVIATIONS, Moves, Sizes
from splitsim.fields import Duration, NonNegative
from splitsim.models.base import Doubt, Model

_POINTS = 5  # a strike of 500% that is also this many times the volatility was given in points
_LONGEST_TENOR = 2  # years: no index looks so far ahead


class VixOption(Option):
    """A call or put on the volatility index at maturity. Index and strike are decimals, so 0.2 stands for 20 points.

    The index is VIX = sqrt(A V + B), where A and B follow from the model and the `tenor`. Only `Heston`, `Bates` and
    `BNS` have them.

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
    >>> call = ss.VixOption(strike=0.2, maturity=0.25)
    >>> round(ss.reference_price(model, call), 4)
    0.0404
    """

    thread_safe = True

    type: Literal["vix"] = "vix"
    tenor: Duration = 30 / 365
    """The period whose expected variance the index measures."""
    offset: NonNegative | None = None
    """Replaces the model's constant B."""

    other_names: ClassVar = {"tenor": "tau window period", "offset": "B"}

    def coefficients(self, model: Model) -> tuple[float, float]:
        slope, offset = model.vix_coefficients_at(self.maturity, self.tenor)
        return slope, offset if self.offset is None else self.offset

    def check(self, model: Model) -> None:
        self.coefficients(model)

    def doubts(self, model: Model) -> Iterator[Doubt]:
        if (strike := max(self.strikes)) >= _POINTS * max(math.sqrt(model.v0), 1):
            yield "strike", f"the index is a decimal here, so for {strike:g} points write {strike / 100:g}"
        if self.tenor > _LONGEST_TENOR:
            yield "tenor", f"{self.tenor:g} is read as years; for {self.tenor:g} days write {self.tenor:g}/365"

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        slope, offset = self.coefficients(paths.model)
        return self.exercise(np.sqrt(slope * paths.variance[-1] + offset))

    def payoff_growth(self) -> Growth:
        return "variance" if self.kind == "call" else "bounded"

    def needs_spot(self) -> bool:
        return False

    @property
    def conditional_payoffs(self) -> Callable[[VariancePaths], Iterator[Array]]:
        return self.payoffs

    def sizes(self, moves: Moves) -> Sizes:
        index = math.sqrt(moves.variance)
        after_jump = math.sqrt(moves.variance + moves.variance_jump) - index
        return Sizes(RARE_DEVIATIONS * index, max(RARE_DEVIATIONS * index, after_jump), BASIS_POINT, 0.0)
