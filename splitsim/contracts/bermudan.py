"""Bermudan options."""

from collections.abc import Iterator
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from splitsim.arrays import Array
from splitsim.contracts.base import Growth, Option, Paths
from splitsim.contracts.monitored import Monitored
from splitsim.contracts.sizes import Moves, Sizes, option_sizes
from splitsim.errors import InputError
from splitsim.models.base import Model

MOST_DATES = 1000
"""The paths on which the rule is fitted are held in memory, and with more dates too few of them would fit."""


class Bermudan(Option, Monitored):
    """A call or put that may be exercised on any of its fixings, the last of which must be the maturity.

    `price` follows an exercise rule that it has fitted on separate paths, so it gives a lower bound. `reference_price`
    gives the price under the best rule.

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
    >>> put = ss.Bermudan(strike=100, maturity=1, fixings=4, kind="put")
    >>> round(ss.reference_price(model, put), 2)
    6.77
    """

    thread_safe = True
    caveat = "a lower bound: the tolerance and the standard error do not cover the fitted exercise rule"

    type: Literal["bermudan"] = "bermudan"

    other_names: ClassVar = {"fixings": "exercise exercises exercise_dates exercise_times"}
    fixing_at_zero: ClassVar = "compare the price with the payoff of exercising at once"

    @model_validator(mode="after")
    def _exercisable(self) -> Self:
        if (last := self.fixing_times[-1]) != self.maturity:
            raise InputError(f"fixings must end at the maturity {self.maturity:.12g}, got {last:.12g} as the last")
        if len(self.dates) > MOST_DATES:
            raise InputError(f"fixings must give at most {MOST_DATES:,} exercise dates, got {len(self.dates):,}")
        return self

    def discount(self, model: Model) -> float:
        """Each path is discounted from its own date of exercise."""
        return 1.0

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        raise InputError(f"contract: {type(self).__name__} pays by a rule, which is fitted only for Bermudan itself")

    def payoff_growth(self) -> Growth:
        return "linear" if self.kind == "call" else "bounded"

    def sizes(self, moves: Moves) -> Sizes:
        return option_sizes(moves)
