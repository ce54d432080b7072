"""Barrier options."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, model_validator

from splitsim.arrays import Array
from splitsim.contracts.base import Growth, Option, Paths
from splitsim.contracts.monitored import Monitored, read_fixings
from splitsim.contracts.sizes import Moves, Sizes, option_sizes
from splitsim.contracts.windows import Window, windows_of
from splitsim.errors import InputError
from splitsim.fields import ADDED, NonNegative, Positive, choose, one_of
from splitsim.models.base import Doubt, Model

_SOON = 1 / 256  # of the maturity
_FARTHEST = 10  # times the spot: a barrier beyond it says nothing of what a rare path pays


def _fixings_or_continuous(given: Any) -> int | tuple[float, ...] | str:
    if not (isinstance(given, str) and given.strip()[:1].isalpha()):
        return read_fixings(given)
    try:
        return choose("word", given, ["continuous"])
    except InputError as error:
        raise InputError(f"{error}, a count of dates, or a list of times in years") from None


@lru_cache(maxsize=16)
def _interest(model: Model, times: tuple[float, ...], maturity: float) -> Array:
    return np.exp(np.array([*map(model.log_discount, times)]) - model.log_discount(maturity))


class Barrier(Option, Monitored):
    """A European option that is knocked out, or in, if the spot reaches a barrier.

    A barrier is reached if S <= lower or S >= upper on a fixing date, or at any time if `fixings` is "continuous". If
    the option is knocked out, or is never knocked in, it pays the `rebate` instead.

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
    >>> down_and_out = ss.Barrier(strike=100, maturity=1, fixings=4, lower=90, rebate=3)
    >>> round(ss.reference_price(model, down_and_out), 2)
    9.08
    """

    thread_safe = True

    type: Literal["barrier"] = "barrier"
    fixings: Annotated[int | tuple[float, ...] | Literal["continuous"], BeforeValidator(_fixings_or_continuous)]  # type: ignore[assignment]
    """A count of equally spaced dates that end at maturity, a list of times, or `continuous`."""
    lower: Positive | None = None
    """The barrier below the spot, if there is one."""
    upper: Positive | None = None
    """The barrier above the spot, if there is one."""
    knock: Annotated[Literal["out", "in"], one_of("knock", "out", "in")] = "out"
    """Whether reaching a barrier ends the option or brings it to life."""
    rebate: Annotated[NonNegative, ADDED] = 0.0
    """What is paid if the option is knocked out, or is never knocked in."""
    rebate_at: Annotated[Literal["maturity", "hit"], one_of("rebate_at", "maturity", "hit"), ADDED] = "maturity"
    """When a knock-out pays its rebate."""

    other_names: ClassVar = {
        "lower": "barrier level B H L down low lower_barrier",
        "upper": "barrier level B H U up high upper_barrier",
        "knock": "barrier_type",
    }
    fixing_at_zero: ClassVar = "s0 is not monitored"

    @model_validator(mode="after")
    def _has_barriers(self) -> Self:
        if self.lower is None and self.upper is None:
            raise InputError("give lower, upper or both")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise InputError(f"lower must be less than upper, got {self.lower:g} and {self.upper:g}")
        if self.knock == "in" and self.rebate_at == "hit":
            raise InputError("rebate_at: a knock-in pays its rebate if there is no hit, and so only at maturity")
        return self

    @property
    def is_continuous(self) -> bool:
        return isinstance(self.fixings, str)

    @property
    def fixing_times(self) -> tuple[float, ...]:
        return (self.maturity,) if self.is_continuous else super().fixing_times

    @property
    def dates(self) -> tuple[float, ...]:
        return self.fixings_and_maturity

    def levels(self, s0: float) -> tuple[float, float]:
        """The barriers on ln(S / s0), which are infinite where there is none."""
        return math.log(self.lower / s0) if self.lower else -math.inf, math.log((self.upper or math.inf) / s0)

    def rebates(self, model: Model, times: Sequence[float]) -> Array:
        """What a knock-out that is hit at each time has received by maturity, with interest."""
        paid = tuple(times) if self.rebate_at == "hit" else (self.maturity,) * len(times)
        return self.rebate * _interest(model, paid, self.maturity)

    def doubts(self, model: Model) -> Iterator[Doubt]:
        goes_on = f"the option is not knocked {self.knock} unless it is still there on a fixing date"
        if self.is_continuous:
            goes_on = f"the option is knocked {self.knock} at once"
        if self.lower is not None and model.s0 <= self.lower:
            yield "lower", f"the spot {model.s0:g} is already at or below the barrier {self.lower:g}; {goes_on}"
        if self.upper is not None and model.s0 >= self.upper:
            yield "upper", f"the spot {model.s0:g} is already at or above the barrier {self.upper:g}; {goes_on}"

    def sides(self, s0: float) -> tuple[bool, ...]:
        lower, upper = self.levels(s0)
        return (lower < 0, upper > 0) if self.is_continuous else ()

    def hits(self, paths: Paths) -> NDArray[np.bool_]:
        """Whether each path is at or beyond a barrier on each fixing date."""
        (lower, upper), watched = self.levels(paths.model.s0), paths.log_return[: len(self.fixing_times)]
        return (watched <= lower) | (watched >= upper)

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        if self.is_continuous:
            raise InputError(f"contract: only Barrier itself can be watched all the time, not {type(self).__name__}")
        hits, rebate = self.hits(paths), np.asarray(self.rebate)
        pays = hits.any(axis=0) == (self.knock == "in")
        if self.rebate and self.rebate_at == "hit":
            rebate = self.rebates(paths.model, self.fixing_times)[hits.argmax(axis=0)]
        for payoff in self.exercise(paths.model.s0 * np.exp(paths.log_return[-1])):
            yield np.where(pays, payoff, rebate)

    @property
    def _is_capped(self) -> bool:
        """Whether a path that is never hit ends below the upper barrier."""
        return self.upper is not None and self.fixing_times[-1] == self.maturity

    def payoff_growth(self) -> Growth:
        return "bounded" if self.kind == "put" or (self.knock == "out" and self._is_capped) else "linear"

    def growth_less_spot(self) -> Growth | None:
        if self.kind == "put" or (self.knock == "in") != (self.upper is not None):
            return None
        return "bounded" if self._is_capped else "linear"

    def windows(self) -> list[Window]:
        """A barrier near the spot is reached soon, so to watch it all the time the short returns must be right too."""
        return windows_of((_SOON * self.maturity, self.maturity) if self.is_continuous else self.dates)

    def sizes(self, moves: Moves) -> Sizes:
        levels = np.array([level for level in (moves.s0, self.lower, self.upper) if level])
        at_levels = float(np.max(list(self.exercise(np.minimum(levels, _FARTHEST * moves.s0)))))
        vanilla = option_sizes(moves)
        return vanilla._replace(rare_payoff=max(vanilla.rare_payoff, at_levels, self.rebate))
