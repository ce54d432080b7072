"""Asian options."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.base import Monitored, Option, Paths
from splitsim.fields import (
    Positive,
    one_of,
)


class Asian(Option, Monitored):
    """An option on the equally weighted average of the past fixings, s0 if included, and the fixings to come."""

    type: Literal["asian"] = "asian"
    average: Annotated[Literal["arithmetic", "geometric"], one_of("average", "arithmetic", "geometric")] = "arithmetic"
    include_spot: bool = False
    """Whether s0 counts as a fixing."""
    past_fixings: tuple[Positive, ...] = ()
    """Prices that are already fixed."""

    @property
    def _known_fixings(self) -> int:
        return len(self.past_fixings) + self.include_spot

    @property
    def weight(self) -> float:
        """The share of one fixing in the average."""
        count = self.fixings if isinstance(self.fixings, int) else len(self.fixings)
        return 1 / (count + self._known_fixings)

    def geometric_scale(self, s0: float) -> float:
        """The geometric average is this times exp(weight * the sum of the log-returns to come)."""
        return s0 * math.exp(self.weight * sum(math.log(price / s0) for price in self.past_fixings))

    def _average(self, paths: Paths) -> Array:
        s0 = paths.model.s0
        if self.average == "geometric":
            return self.geometric_scale(s0) * np.exp(self.weight * paths.log_return.sum(axis=0))
        known = sum(self.past_fixings) / s0 + self.include_spot
        return (s0 * self.weight) * (known + paths.growth.sum(axis=0))

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        return self.exercise(self._average(paths))
