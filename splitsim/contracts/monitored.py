"""Contracts that look at the path on fixing dates, and how those dates are read."""

import math
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, field_validator, model_validator

from splitsim.contracts.base import Contract, is_single
from splitsim.errors import InputError
from splitsim.fields import (
    SINGLE_ROUNDING,
    check_increasing,
    check_range,
    folded,
    listed,
    to_integer,
    to_years,
)

MAX_FIXINGS = 50_000
_NEAR_MISS = 0.1  # of the last period: a fixing that is farther from the maturity was not meant to be on it


def read_fixings(given: Any) -> int | tuple[float, ...]:
    if not is_single(given):
        return tuple(map(to_years, listed(given, MAX_FIXINGS, "times")))
    if isinstance(given, str) and folded(given) == "continuous":
        raise InputError("only a Barrier can be continuous; give a count of dates, or a list of times in years")
    try:
        count = to_integer(given)
    except InputError as error:
        raise InputError(f"{error}; give a count of dates, or a list of times in years") from None
    return check_range(count, 0, MAX_FIXINGS)


def _ends_at(times: tuple[float, ...], maturity: float) -> bool:
    """Whether the last time misses the maturity by rounding alone, as a sum such as 12 * (1/12) may."""
    before, last = (0.0, *times[-2:])[-2:]
    if math.isclose(last, maturity, rel_tol=1e-12):
        return True
    single = float(np.float32(min(last, 2 * maturity)))
    # Either the times are in single precision, and each term of a running sum may round, or the maturity is.
    roundings = 2 + len(times) / 2 if single == last else single == maturity
    return abs(last - maturity) <= min(roundings * SINGLE_ROUNDING * maturity, _NEAR_MISS * (last - before))


@lru_cache(maxsize=16)
def _evenly_spaced(end: float, count: int) -> tuple[float, ...]:
    return tuple(end * (i / count) for i in range(1, count + 1))


Fixings = Annotated[int | tuple[float, ...], BeforeValidator(read_fixings)]


class Monitored(Contract):
    """The base class of contracts that look at the path on their `fixings`.

    The arrays that its `payoffs` gets have a row for each fixing date. The example is a cliquet, which adds up the
    returns between its fixings, each capped and floored.

    >>> class Cliquet(extend.Monitored):
    ...     type: str = "cliquet"
    ...     cap: extend.Positive
    ...     def payoffs(self, paths):
    ...         returns = np.expm1(np.diff(paths.log_return, axis=0, prepend=0))
    ...         yield np.maximum(np.clip(returns, -self.cap, self.cap).sum(axis=0), 0)
    ...     def payoff_growth(self):
    ...         return "bounded"
    >>> model = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
    >>> round(ss.price(model, Cliquet(cap=0.05, maturity=1, fixings=4), tolerance=2e-4, seed=1).value, 3)
    0.052
    """

    fixings: Fixings
    """A count of equally spaced dates that end at maturity, or a list of times."""

    other_names: ClassVar = {"fixings": "n dates times schedule observations monitoring fixing_dates n_fixings"}
    fixing_at_zero: ClassVar[str] = "the spot then is s0"
    """What is said to someone who lists the time 0, after being told to leave it out."""

    @field_validator("fixings")
    @classmethod
    def _increasing(cls, fixings: int | tuple[float, ...]) -> int | tuple[float, ...]:
        times = fixings if isinstance(fixings, tuple) else ()
        if times and times[0] == 0:
            raise InputError(f"times must be greater than 0, so leave out the first: {cls.fixing_at_zero}")
        check_increasing(times)
        return fixings

    @property
    def fixing_times(self) -> tuple[float, ...]:
        if isinstance(self.fixings, int):
            return _evenly_spaced(self.maturity, self.fixings)
        if self.fixings and _ends_at(self.fixings, self.maturity):
            return (*self.fixings[:-1], self.maturity)
        return self.fixings

    @property
    def fixings_and_maturity(self) -> tuple[float, ...]:
        times = self.fixing_times
        return times if times[-1] == self.maturity else (*times, self.maturity)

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
            raise InputError(f"fixings must not be later than the maturity {self.maturity:.12g}, got {last:.12g}")
        return self
