"""What every contract has."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any, Literal, Protocol, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from splitsim.arrays import Array
from splitsim.errors import InputError
from splitsim.fields import (
    Number,
    Record,
    check_range,
    is_sequence,
    one_of,
    to_integer,
    to_number,
    within,
)
from splitsim.models.base import Model

MAX_FIXINGS = 50_000
MAX_STRIKES = 10_000
MAX_MATURITY = 1000


class Paths(Protocol):
    """A block of simulated paths. Arrays have one row per date and one column per path."""

    model: Model

    @property
    def log_return(self) -> Array:
        """ln(S / s0)."""

    @property
    def growth(self) -> Array:
        """S / s0."""

    @property
    def variance(self) -> Array: ...


def _strikes(given: Any) -> float | tuple[float, ...]:
    if not is_sequence(given):
        return check_range(to_number(given), 0)
    if not 1 <= len(given) <= MAX_STRIKES:
        raise InputError(f"must list between 1 and {MAX_STRIKES} strikes, got {len(given)}")
    return tuple(check_range(to_number(strike), 0) for strike in given)


def _fixings(given: Any) -> int | tuple[float, ...]:
    if not is_sequence(given):
        return check_range(to_integer(given), 0, MAX_FIXINGS)
    if len(given) > MAX_FIXINGS:
        raise InputError(f"must list at most {MAX_FIXINGS} times, got {len(given)}")
    times = tuple(map(to_number, given))
    for earlier, later in pairwise((0.0, *times)):
        if later <= earlier:
            raise InputError(f"times must be greater than 0 and increasing, got {later:g} after {earlier:g}")
    return times


@lru_cache(maxsize=16)
def _evenly_spaced(end: float, count: int) -> tuple[float, ...]:
    return tuple(end * (i / count) for i in range(1, count + 1))


Strikes = Annotated[float | tuple[float, ...], BeforeValidator(_strikes)]
Fixings = Annotated[int | tuple[float, ...], BeforeValidator(_fixings)]


class Contract(Record):
    type: str
    maturity: Annotated[Number, within(0, MAX_MATURITY, strict=True)]
    """When the contract pays, in years."""

    @property
    def dates(self) -> tuple[float, ...]:
        """The future times at which the payoff looks at the path."""
        return (self.maturity,)

    def discount(self, model: Model) -> float:
        return math.exp(-model.r * self.maturity)

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        """The undiscounted payoff of each path, for each strike in turn."""
        raise TypeError(f"{type(self).__name__} is a base class and has no payoff")

    def each_strike(self) -> list[Self]:
        return [self]


class Option(Contract):
    strike: Strikes
    """One strike, or a list of strikes that share their paths."""
    kind: Annotated[Literal["call", "put"], one_of("kind", "call", "put")] = "call"

    @property
    def strikes(self) -> tuple[float, ...]:
        return self.strike if isinstance(self.strike, tuple) else (self.strike,)

    def each_strike(self) -> list[Self]:
        return [self.model_copy(update={"strike": strike}) for strike in self.strikes]

    def exercise(self, underlying: Array) -> Iterator[Array]:
        for strike in self.strikes:
            yield np.maximum(underlying - strike if self.kind == "call" else strike - underlying, 0.0)


class Monitored(Contract):
    fixings: Fixings
    """A count of equally spaced dates that end at maturity, or a list of times."""

    @property
    def fixing_times(self) -> tuple[float, ...]:
        if isinstance(self.fixings, int):
            return _evenly_spaced(self.maturity, self.fixings)
        # Sums of fractions such as 12 * (1/12) may miss the maturity by a rounding error.
        if self.fixings and math.isclose(self.fixings[-1], self.maturity, rel_tol=1e-12):
            return (*self.fixings[:-1], self.maturity)
        return self.fixings

    @property
    def dates(self) -> tuple[float, ...]:
        return self.fixing_times

    @property
    def _known_fixings(self) -> int:
        return 0

    @model_validator(mode="after")
    def _fixed_in_time(self) -> Self:
        if not self.fixings and not self._known_fixings:
            raise InputError("fixings must give at least one date")
        if self.fixings and (last := self.fixing_times[-1]) > self.maturity:
            raise InputError(f"fixings must not be later than the maturity {self.maturity:g}, got {last:g}")
        return self
