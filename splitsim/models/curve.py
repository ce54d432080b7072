"""Parameters that change with time."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, WrapValidator, field_validator, model_validator

from splitsim.arrays import Array
from splitsim.errors import InputError
from splitsim.fields import (
    Correlation,
    NonNegative,
    Number,
    Record,
    Years,
    check_increasing,
    check_range,
    is_sequence,
    listed,
    naming,
    to_number,
    to_years,
)

MAX_KNOTS = 20_000

_LISTED = BeforeValidator(lambda given: listed(given, MAX_KNOTS))


class Curve(Record):
    """A step function of time, for a rate or a parameter that is not constant.

    `values[i]` holds after `times[i - 1]` up to `times[i]`, and the last value holds for ever after. As `r` or `q` the
    values are instantaneous forward rates; `from_zero_rates` and `from_discount_factors` convert the usual quotes.

    >>> r = ss.Curve(times=[0.25, 0.5, 1, 2], values=[0.053, 0.048, 0.039, 0.033])
    >>> q = ss.Curve.from_zero_rates([0.5, 2], [0.005, 0.014])
    >>> model = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=r, q=q)
    >>> round(ss.reference_price(model, ss.European(strike=105, maturity=1.5)), 4)
    8.7806
    """

    times: Annotated[tuple[Years, ...], _LISTED]
    """When each value ends, in years."""
    values: Annotated[tuple[Number, ...], _LISTED]
    """One for each time."""

    other_names: ClassVar = {"times": "t dates knots tenors maturities pillars", "values": "rates forwards levels"}

    @field_validator("times")
    @classmethod
    def _increasing(cls, times: tuple[float, ...]) -> tuple[float, ...]:
        if not times:
            raise InputError("must give at least one time")
        if times[0] == 0:
            raise InputError("must be greater than 0, since each is the time at which its value ends")
        check_increasing(times)
        return times

    @model_validator(mode="after")
    def _one_value_per_time(self) -> Self:
        if len(self.times) != len(self.values):
            raise InputError(f"times and values must be equally long, got {len(self.times)} and {len(self.values)}")
        return self

    @classmethod
    def from_zero_rates(cls, times: ArrayLike, rates: ArrayLike) -> Self:
        """The forward rates that give these continuously compounded zero rates, and are constant between the times.

        >>> np.round(ss.Curve.from_zero_rates([1, 2], [0.03, 0.04]).values, 4).tolist()
        [0.03, 0.05]
        """
        ends, zeros = _columns(times, "rates", rates)
        return cls._from_integrals(ends, ends * zeros)

    @classmethod
    def from_discount_factors(cls, times: ArrayLike, discount_factors: ArrayLike) -> Self:
        """The forward rates that give these discount factors, whose logarithm is then linear between the times.

        >>> np.round(ss.Curve.from_discount_factors([1, 2], [0.97, 0.93]).values, 4).tolist()
        [0.0305, 0.0421]
        """
        ends, factors = _columns(times, "discount_factors", discount_factors)
        if (factors <= 0).any():
            raise InputError(f"discount_factors: must be greater than 0, got {factors.min():g}")
        if len(ends) and ends[0] == 0 and factors[0] != 1:
            raise InputError(f"discount_factors: must be 1 at time 0, got {factors[0]:g}")
        return cls._from_integrals(ends, -np.log(factors))

    @classmethod
    def _from_integrals(cls, times: Array, integrals: Array) -> Self:
        first = int(len(times) > 1 and times[0] == 0)  # tables often begin with today
        with naming("times"):
            ends = cls._increasing(tuple(times[first:].tolist()))
        values = np.diff(integrals[first:], prepend=0.0) / np.diff(ends, prepend=0.0)
        return cls(times=ends, values=tuple(values.tolist()))


def _columns(times: ArrayLike, name: str, numbers: ArrayLike) -> tuple[Array, Array]:
    with naming("times"):
        ends = [to_years(time) for time in listed(times, MAX_KNOTS)]
    with naming(name):
        values = [to_number(number) for number in listed(numbers, MAX_KNOTS)]
    if len(ends) != len(values):
        raise InputError(f"times and {name} must be equally long, got {len(ends)} and {len(values)}")
    return np.array(ends), np.array(values)


def number_or_curve(low: float, high: float) -> WrapValidator:
    """Reads a field that may be a number or a curve, with every value in this range."""

    def read(given: Any, _: object) -> float | Curve:
        if is_sequence(given):
            raise InputError("must be a single number, or a Curve with `times` and `values`, got a list")
        if not isinstance(given, Curve | Mapping):
            return check_range(to_number(given), low, high)
        curve = Curve.model_validate(given)
        with naming("values"):
            values = tuple(check_range(value, low, high) for value in curve.values)
        return curve if values == curve.values else curve.replace(values=values)

    return WrapValidator(read)


if TYPE_CHECKING:
    # Steps and formulas get a model's `pieces`, where these are numbers. A Curve has no arithmetic, so a slip is loud.
    NonNegativeCurve = float | Any
    CorrelationCurve = float | Any
else:
    NonNegativeCurve = Annotated[NonNegative | Curve, number_or_curve(0, math.inf)]
    CorrelationCurve = Annotated[Correlation | Curve, number_or_curve(-1, 1)]


def values_of(parameter: float | Curve) -> tuple[float, ...]:
    return parameter.values if isinstance(parameter, Curve) else (parameter,)


def knots_of(parameter: float | Curve) -> list[float]:
    """The times at which the parameter changes."""
    if not isinstance(parameter, Curve):
        return []
    return [time for time, (old, new) in zip(parameter.times, pairwise(parameter.values), strict=False) if old != new]


def values_at(parameter: float | Curve, times: ArrayLike) -> Array:
    knots = parameter.times[:-1] if isinstance(parameter, Curve) else ()
    return np.array(values_of(parameter))[np.searchsorted(knots, times)]


def changes(parameter: float | Curve, before: float, end: float) -> list[tuple[float, float]]:
    """The time and size of each change before `end`. The first is at time 0, from the value `before`."""
    starts = (0.0, *parameter.times[:-1]) if isinstance(parameter, Curve) else (0.0,)
    moves = zip(starts, pairwise((before, *values_of(parameter))), strict=True)
    return [(start, new - old) for start, (old, new) in moves if start < end]


def integral(parameter: float | Curve, times: ArrayLike) -> Array:
    """The integral of the parameter from 0 to each time."""
    at = np.asarray(times, dtype=float)
    if not isinstance(parameter, Curve):
        return parameter * at
    starts, values = np.array((0.0, *parameter.times[:-1])), np.array(parameter.values)
    before, piece = np.append(0.0, np.cumsum(values[:-1] * np.diff(starts))), np.searchsorted(starts[1:], at)
    return before[piece] + values[piece] * (at - starts[piece])
