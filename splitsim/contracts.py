"""Contracts: NumPy functions of the prices on their fixing dates."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any, Literal, Protocol, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from splitsim.fields import (
    InputError,
    NonNegative,
    Number,
    Positive,
    Record,
    by_type,
    check_range,
    is_sequence,
    one_of,
    to_integer,
    to_number,
    within,
)
from splitsim.models.base import Array, Model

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


class European(Option):
    """Pays (S - strike)+ or (strike - S)+ at maturity."""

    type: Literal["european"] = "european"

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        return self.exercise(paths.model.s0 * paths.growth[-1])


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


class Barrier(Option, Monitored):
    """A European option that is knocked out, or in, if S <= lower or S >= upper on a fixing date. No rebate."""

    type: Literal["barrier"] = "barrier"
    lower: Positive | None = None
    upper: Positive | None = None
    knock: Annotated[Literal["out", "in"], one_of("knock", "out", "in")] = "out"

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


class VixOption(Option):
    """An option on VIX = sqrt(A V + B) at maturity, quoted as a decimal: 0.2, not 20."""

    type: Literal["vix"] = "vix"
    tenor: Positive = 30 / 365
    """The period whose expected variance the index measures."""
    offset: NonNegative | None = None
    """Replaces the model's constant B."""

    def coefficients(self, model: Model) -> tuple[float, float]:
        slope, offset = model.vix_coefficients(self.tenor)
        return slope, offset if self.offset is None else self.offset

    def _index(self, paths: Paths) -> Array:
        slope, offset = self.coefficients(paths.model)
        return np.sqrt(slope * paths.variance[-1] + offset)

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        return self.exercise(self._index(paths))


class VarianceSwap(Monitored):
    """Its price is the fair strike: the mean sum of squared log-returns over the maturity, undiscounted."""

    type: Literal["variance_swap"] = "variance_swap"

    def discount(self, model: Model) -> float:
        return 1.0

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        returns = np.diff(paths.log_return, axis=0, prepend=0.0)
        yield np.einsum("ij,ij->j", returns, returns) / self.maturity


class Payoff(Monitored):
    """Your own payoff, paid at maturity. `function` maps spot prices of shape (paths, fixings) to one value a path."""

    type: Literal["payoff"] = "payoff"
    function: Callable[[Array], Any]

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        spot = (paths.model.s0 * paths.growth).T
        values = np.asarray(self.function(spot))
        if values.shape != spot.shape[:1] or values.dtype.kind not in "biuf":
            raise InputError(
                f"function must return one real number per path, shape {spot.shape[:1]}, for prices of shape "
                f"{spot.shape}; got {values.dtype} of shape {values.shape}"
            )
        if not np.isfinite(values).all() and np.isfinite(spot).all():
            raise InputError("function returned NaN or infinity")
        yield values.astype(float)


Contracts = European | Asian | Barrier | VixOption | VarianceSwap
AnyContract = Annotated[Contracts, *by_type("contract", Contracts)]
