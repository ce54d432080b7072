"""Asian options."""

import math
from collections.abc import Callable, Iterator
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator

from splitsim.arrays import Array
from splitsim.contracts.base import Average, Growth, LogAverage, Option, Paths, VariancePaths
from splitsim.contracts.lognormal import black_payoffs
from splitsim.contracts.monitored import Monitored
from splitsim.contracts.sizes import Moves, Sizes, option_sizes
from splitsim.contracts.windows import Window
from splitsim.errors import InputError
from splitsim.fields import Flag, Positive, is_sequence, listed, shown

_MOST_PAST = 10**7


def _prices(given: Any) -> list[Any]:
    if not is_sequence(given):  # one number could be their count, their mean or the only one
        raise InputError(f"must be a list of prices, got {shown(given)}")
    return listed(given, _MOST_PAST, "prices", ordered=False)


class Asian(Option, Monitored):
    """A call or put on the arithmetic or geometric average of the spot, paid at maturity.

    The average gives equal weight to the `past_fixings`, to s0 if `include_spot` is set, and to the `fixings` to come.

    >>> model = ss.Heston(s0=100, v0=0.010201, kappa=6.21, theta=0.019, sigma=0.61, rho=-0.7, r=0.0319)
    >>> asian = ss.Asian(strike=100, maturity=1, fixings=12, include_spot=True)
    >>> round(ss.reference_price(model, asian), 3)
    3.567
    """

    thread_safe = has_continuous_payoff = True

    type: Literal["asian"] = "asian"
    average: Average = "arithmetic"
    include_spot: Flag = False
    """Whether s0 counts as a fixing."""
    past_fixings: Annotated[tuple[Positive, ...], BeforeValidator(_prices)] = ()
    """Prices that are already fixed."""

    other_names: ClassVar = {"average": "mean averaging average_type", "past_fixings": "past history past_prices"}
    fixing_at_zero: ClassVar = "include_spot=True counts s0 as a fixing"

    @property
    def _known_fixings(self) -> int:
        return len(self.past_fixings) + self.include_spot

    @property
    def weight(self) -> float:
        """The share of one fixing in the average."""
        count = self.fixings if isinstance(self.fixings, int) else len(self.fixings)
        return 1 / (count + self._known_fixings)

    def fixed_part(self, s0: float) -> float:
        """What the known fixings add to the arithmetic average."""
        return self.weight * (sum(self.past_fixings) + self.include_spot * s0)

    def _geometric(self, s0: float) -> LogAverage:
        return LogAverage(self.weight, s0 * math.exp(self.weight * sum(math.log(p / s0) for p in self.past_fixings)))

    def settled_payoffs(self, s0: float) -> Array:
        """The payoff of each strike, when no fixings are to come."""
        average = self._geometric(s0).scale if self.average == "geometric" else self.fixed_part(s0)
        return np.concatenate(list(self.exercise(np.array([average]))))

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        s0 = paths.model.s0
        if self.average == "geometric":
            return self.exercise(self._geometric(s0).scale * np.exp(self.weight * paths.log_return.sum(axis=0)))
        known = sum(self.past_fixings) / s0 + self.include_spot
        return self.exercise((s0 * self.weight) * (known + paths.growth.sum(axis=0)))

    def payoff_growth(self) -> Growth:
        return "linear" if self.kind == "call" and self.dates else "bounded"

    @property
    def conditional_payoffs(self) -> Callable[[VariancePaths], Iterator[Array]] | None:
        if self.average == "arithmetic":
            return None
        return lambda paths: black_payoffs(self, self._geometric(paths.model.s0), paths)

    def log_average(self, s0: float) -> LogAverage | None:
        return self._geometric(s0) if self.average == "geometric" else None

    def sizes(self, moves: Moves) -> Sizes:
        return option_sizes(moves) if self.dates else option_sizes(moves)._replace(rare_payoff=0.0)

    def windows(self) -> list[Window]:
        """An average hardly sees single fixings or the gaps between them, so its quartiles stand for it."""
        dates = self.dates
        return sorted({Window(0.0, dates[(len(dates) * quarter - 1) // 4]) for quarter in (1, 2, 4) if dates})
