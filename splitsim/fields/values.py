"""Reads numbers and sequences as people bring them: as text, or from NumPy, pandas, xarray and Dask."""

import datetime
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice, pairwise
from numbers import Integral, Real
from typing import Any

import numpy as np
from pydantic import BaseModel

from splitsim.errors import InputError

SINGLE_ROUNDING = float(np.finfo(np.float32).eps)
"""The relative error of a number that has passed through single precision."""

_TIME_ARGUMENTS = "h", "times"
_DURATIONS, _DATES = (np.timedelta64, datetime.timedelta), (np.datetime64, datetime.date, datetime.time)
_TENOR = re.compile(r"\s*[\d.]+\s*(d|w|m|y|(day|week|month|year)s?)\s*", re.IGNORECASE)
_DATE = re.compile(r"\s*\d{4}-\d\d-\d\d")
_DECIMAL = r"(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_POWER = rf"(?:({_DECIMAL})\s*[*x\u00d7]\s*)?({_DECIMAL})(?:\s*(?:\^|\*\*)\s*([+-]?\d+))?"
_NUMBER = re.compile(rf"([+-]?)\s*{_POWER}(?:\s*/\s*{_POWER})?", re.IGNORECASE | re.ASCII)


def _power(factor: str | None, base: str, exponent: str | None) -> float:
    if float(base) == 10 and exponent and "e" not in (factor or "").lower():
        return float(f"{factor or 1}e{exponent}")  # 3*10^-2 must be the very float that 0.03 is
    return float(factor or 1) * float(base) ** int(exponent or 1)


def _read_number(text: str) -> float:
    match = _NUMBER.fullmatch(text.strip().replace("\u2212", "-")) if len(text) < 100 else None
    if match is None:
        if re.fullmatch(r"\s*[+-]?\d+(,\d+)+\s*", text):
            raise InputError(f"{text!r} has a comma: write decimals as 0.5 and thousands as 50_000")
        raise InputError(f"must be a number such as 0.5, 1/12, 5e4 or 5*10^4, got {shown(text)}")
    sign, *parts = match.groups()
    value = _power(*parts[:3]) / (_power(*parts[3:]) if parts[4] else 1.0)
    return -value if sign == "-" else value


def shown(value: Any) -> str:
    """The value as a message quotes it, cut to 60 characters."""
    text = str(value) if isinstance(value, np.floating | np.integer) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _is_array(value: Any) -> bool:
    """Whether NumPy may read it. A Dataset does not count, nor a quantity with units, which NumPy would strip."""
    kind = type(value)
    return hasattr(kind, "__array__") and not issubclass(kind, Mapping) and not hasattr(kind, "magnitude")


def scalar(value: Any) -> Any:
    """What an array of no dimensions holds, and anything else as it is."""
    if _is_array(value) and np.ndim(value) == 0:
        value = np.asanyarray(value)[()]  # item() would turn a duration in nanoseconds into an int
    if value is np.ma.masked:
        raise InputError("is masked, so it has no value; fill it in or leave it out")
    return value


def to_number(value: Any) -> float:
    """A finite float from a number, or from text as people type it. Nothing is evaluated."""
    value = scalar(value)
    if isinstance(value, _DURATIONS + _DATES):  # NumPy counts its durations among the integers
        raise InputError(f"must be a plain number, not a date or a duration, got {shown(value)}")
    if isinstance(value, bool) or not isinstance(value, str | Real | Decimal):
        raise InputError(f"must be {'a single' if is_sequence(value) else 'a'} number, got {shown(value)}")
    try:
        number = _read_number(value) if isinstance(value, str) else float(value)
    except InputError:
        raise
    except (ArithmeticError, ValueError):
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"must be a finite number, got {shown(value)}")
    return number + 0.0  # -0.0 would key differently from 0.0


def to_years(value: Any) -> float:
    """A time in years. Dates and durations are refused, since they need a day count, unless they count years."""
    value = scalar(value)
    if isinstance(value, np.timedelta64) and np.datetime_data(value.dtype) == ("Y", 1) and not np.isnat(value):
        return float(value.astype(int))
    text = value if isinstance(value, str) and len(value) < 100 else ""
    if isinstance(value, _DURATIONS) or _TENOR.fullmatch(text):
        raise InputError(
            f"must be a number of years, got the duration {shown(value)}; no day count is assumed, so convert it by "
            "your own, such as days / 365 or months / 12"
        )
    if isinstance(value, _DATES) or _DATE.match(text):
        raise InputError(
            f"must be a number of years from now, got the date {shown(value)}; no valuation date or day count is "
            "assumed, so convert it by your own, such as (date - today).days / 365"
        )
    return to_number(value)


def to_integer(value: Any) -> int:
    value = scalar(value)
    if isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64):
        return int(value)
    if isinstance(value, str) and re.fullmatch(r"\s*\d{1,60}\s*", value, re.ASCII):
        return int(value)
    number = to_number(value)
    if not number.is_integer():
        raise InputError(f"must be a whole number, got {shown(value)}")
    return int(value) if isinstance(value, Decimal) else int(number)


def is_sequence(value: Any) -> bool:
    """Whether it is meant as several values. `listed` may yet refuse it."""
    if _is_array(value):
        return np.ndim(value) > 0
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | bytearray | Mapping | BaseModel)


def listed(given: Any, most: int, what: str = "values", *, ordered: bool = True) -> list[Any]:
    """The items of a sequence, an iterator, or a table of one row or one column. Anything else is one item."""
    if isinstance(given, Mapping):
        raise InputError(f"must list {what}, got the mapping {shown(given)}; give a list of its values or its keys")
    if ordered and isinstance(given, set | frozenset):
        raise InputError(f"must list {what} in order, got the set {shown(given)}; give sorted(...) of it")
    if not is_sequence(given):
        return [given]
    if _is_array(given):
        if (size := math.prod(shape := np.shape(given))) not in shape:
            raise InputError(f"must list {what} in one row or one column, got a table of shape {shape}")
        if size <= most:  # or else it is not worth computing
            return list(np.asanyarray(given).flat)  # a DataFrame would iterate over its labels
    elif len(items := list(islice(given, most + 1))) <= most:
        return items
    count = f", got {len(given):,}" if isinstance(given, list | tuple) else ""
    raise InputError(f"must list at most {most:,} {what}{count}")


def check_range(value: float, low: float = -math.inf, high: float = math.inf, *, strict: bool = False) -> Any:
    """The value, if it lies in the range. One that single precision has rounded off an end is put back on it."""
    if low < value < high if strict else low <= value <= high:
        return value
    for end in () if strict else (low, high):
        if abs(end) < 1e6 and value == float(np.float32(end)):  # the end itself, but for rounding
            return end
    if high == math.inf:
        allowed = f"greater than {low:g}" if strict else f"at least {low:g}"
    else:
        allowed = f"{'strictly ' if strict else ''}between {low:g} and {high:g}"
    raise InputError(f"must be {allowed}, got {shown(value)}")


def check_increasing(times: Iterable[float]) -> None:
    for earlier, later in pairwise((0.0, *times)):
        if later <= earlier:
            raise InputError(f"must be greater than 0 and increasing, got {later:g} after {earlier:g}")


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put this name in front of the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def argument(name: str, value: Any, low: float = 0, high: float = math.inf, *, whole: bool = False) -> Any:
    """A function's numeric argument: a whole number in [low, high], or a float in (low, high)."""
    read = to_integer if whole else to_years if name in _TIME_ARGUMENTS else to_number
    with naming(name):
        return check_range(read(value), low, high, strict=not whole)
