"""Barrier options."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from splitsim.arrays import Array
from splitsim.contracts.base import Growth, Monitored, Option, Paths
from splitsim.contracts.sizes import Moves, Sizes, option_sizes
from splitsim.errors import InputError
from splitsim.fields import Positive, one_of
from splitsim.models.base import Doubt, Model

_FARTHEST = 10  # times the spot: a barrier beyond it says nothing of what a rare path pays


class Barrier(Option, Monitored):
    """A European option that is knocked out, or in, if S <= lower or S >= upper on a fixing date. No rebate."""

    thread_safe = True

    type: Literal["barrier"] = "barrier"
    lower: Positive | None = None
    upper: Positive | None = None
    knock: Annotated[Literal["out", "in"], one_of("knock", "out", "in")] = "out"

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
        return self

    @property
    def dates(self) -> tuple[float, ...]:
        times = self.fixing_times
        return times if times[-1] == self.maturity else (*times, self.maturity)

    def doubts(self, model: Model) -> Iterator[Doubt]:
        goes_on = f"the option is not knocked {self.knock} unless it is still there on a fixing date"
        if self.lower is not None and model.s0 <= self.lower:
            yield "lower", f"the spot {model.s0:g} is already at or below the barrier {self.lower:g}; {goes_on}"
        if self.upper is not None and model.s0 >= self.upper:
            yield "upper", f"the spot {model.s0:g} is already at or above the barrier {self.upper:g}; {goes_on}"

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        s0, watched = paths.model.s0, paths.log_return[: len(self.fixing_times)]
        hit = np.zeros(watched.shape[1], dtype=bool)
        if self.lower is not None:
            hit |= watched.min(axis=0) <= math.log(self.lower / s0)
        if self.upper is not None:
            hit |= watched.max(axis=0) >= math.log(self.upper / s0)
        pays = hit if self.knock == "in" else ~hit
        for payoff in self.exercise(s0 * np.exp(paths.log_return[-1])):
            yield np.where(pays, payoff, 0.0)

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

    def sizes(self, moves: Moves) -> Sizes:
        levels = np.array([level for level in (moves.s0, self.lower, self.upper) if level])
        at_levels = float(np.max(list(self.exercise(np.minimum(levels, _FARTHEST * moves.s0)))))
        vanilla = option_sizes(moves)
        return vanilla._replace(rare_payoff=max(vanilla.rare_payoff, at_levels))
