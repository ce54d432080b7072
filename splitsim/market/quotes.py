"""The market's quotes of calls and puts, read and checked."""

import re
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.errors import InputError, InputWarning, warn
from splitsim.fields import check_range, choose, folded, naming, shown, to_years
from splitsim.market.implied import Vanillas
from splitsim.market.tables import Row, Table, read_table
from splitsim.models import Curve, Model

MAX_QUOTES, MAX_MATURITIES = 10_000, 200
COLUMNS = "maturity", "strike", "implied_volatility", "price", "kind", "weight"

_OTHER_NAMES = {
    "maturity": "t tau ttm expiry expiration tenor time years",
    "strike": "k strike_price",
    "implied_volatility": "iv vol volatility implied_vol sigma",
    "kind": "type cp call_put option_type right",
}
_LONGEST = 100  # years: more is a count of days, or a spreadsheet's number for a date
_WEEK = 7  # whole maturities that start no sooner are more likely days or months than years
_PERCENT, _DOUBTFUL = 5, 2  # a bare volatility this large may be in per cent; and so may a whole table above the second
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}\b.*|.*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec).*", re.I)


class Quotes(NamedTuple):
    """One entry for each quote."""

    places: list[str]
    maturities: Array
    strikes: Array
    volatilities: Array
    weights: Array
    options: Vanillas


def _years(cell: Any) -> float:
    if isinstance(cell, str) and len(cell) < 100 and _DATE.fullmatch(cell):
        raise InputError(f"must be a number of years from now, got the date {shown(cell)}; no day count is assumed")
    if (years := check_range(to_years(cell), 0, strict=True)) > _LONGEST:
        raise InputError(f"must be in years, and at most {_LONGEST}, got {years:g}; is it a date, or a number of days?")
    return years


def _is_percentage(cell: Any) -> bool:
    return isinstance(cell, str) and cell.endswith("%")


def _share(table: Table, cell: Any) -> float:
    """A number that may be written in per cent. 25% gives the very float that 0.25 is."""
    if not _is_percentage(cell):
        return table.number(cell)
    number = table._replace(decimal_mark="," if "," in cell else ".").number(cell[:-1].strip())
    return float(Decimal(repr(number)) / 100)


def _volatility(table: Table, cell: Any) -> float:
    volatility = check_range(_share(table, cell), 0, strict=True)
    if volatility >= _PERCENT and not _is_percentage(cell):
        raise InputError(
            f"{volatility:g} would be {100 * volatility:g}% a year; write {volatility / 100:g} or {volatility:g}%, "
            f"or {100 * volatility:g}% if that is meant"
        )
    return volatility


def _is_call(cell: Any) -> bool:
    letter = {"c": "call", "p": "put"}.get(str(cell).lower(), cell)
    return choose("kind", letter, ("call", "put")) == "call"


def _cell(row: Row, column: str, read: Callable[[Any], Any]) -> Any:
    with naming(f"{row.place}: {column}"):
        if column not in row.cells:
            raise InputError("is empty")
        return read(row.cells[column])


def _has(table: Table, column: str) -> bool:
    return folded(column) in (folded(name.strip()) for name in table.header) or any(
        column in row.cells for row in table.rows
    )


def _require(table: Table, column: str, otherwise: str = "") -> None:
    if _has(table, column):
        return
    others = [folded(name) for name in _OTHER_NAMES.get(column, "").split()]
    meant = [name for name in table.header if folded(name) in others or folded(column) in folded(name)]
    hint = f"rename {shown(meant[0])}, if that is meant" if meant else f"it has {shown(', '.join(table.header))}"
    raise InputError(f"{table.source}: needs a column {column}{otherwise}; {hint}")


def _quote(table: Table, row: Row) -> tuple[float, float, float, float, bool, float]:
    """The maturity, strike, volatility, price, whether it is a call, and the weight. NaN is what is not given."""
    maturity = _cell(row, "maturity", partial(table.number, read=_years))
    strike = _cell(row, "strike", lambda cell: check_range(table.number(cell), 0, strict=True))
    weight = _cell(row, "weight", lambda cell: check_range(_share(table, cell), 0)) if _has(table, "weight") else 1.0
    if "implied_volatility" in row.cells or ("price" not in row.cells and _has(table, "implied_volatility")):
        return maturity, strike, _cell(row, "implied_volatility", partial(_volatility, table)), np.nan, True, weight
    return maturity, strike, np.nan, _cell(row, "price", table.number), _cell(row, "kind", _is_call), weight


def read_quotes(given: Any, model: Model) -> Quotes:
    """Read and check a DataFrame or a CSV file. The model's spot and rates turn prices into volatilities."""
    table = read_table(given, "quotes", COLUMNS, MAX_QUOTES)
    for column in "maturity", "strike":
        _require(table, column)
    if not _has(table, "price"):
        _require(table, "implied_volatility", ", or the columns price and kind")
    elif not _has(table, "implied_volatility"):
        _require(table, "kind", ", call or put, for its prices")
    if not table.rows:
        raise InputError(f"{table.source}: has no quotes")
    places = [row.place for row in table.rows]
    maturities, strikes, volatilities, prices, calls, weights = np.array([_quote(table, row) for row in table.rows]).T
    if (count := len(np.unique(maturities))) > MAX_MATURITIES:
        raise InputError(f"{table.source}: has {count:,} maturities, and the limit is {MAX_MATURITIES}")
    if not weights.any():
        raise InputError(f"{table.source}: every weight is 0")
    model.check_rates(maturities.max())
    options, priced = Vanillas.under(model, maturities, strikes, calls > 0), np.flatnonzero(np.isnan(volatilities))
    volatilities[priced] = options.only(priced).volatilities(prices[priced], lambda i: f"{places[priced[i]]}: price")
    for i in np.flatnonzero(volatilities == 0)[:1]:
        raise InputError(f"{places[i]}: price: {prices[i]:g} has no time value, and so no volatility; leave it out")
    if (least := volatilities.min()) >= _DOUBTFUL:
        warn(f"{table.source}: every volatility is {100 * least:g}% a year or more", InputWarning)
    if (first := maturities.min()) >= _WEEK and not (maturities % 1).any():
        hint = f"for {first:g} days write {first / 365:.6g}, and for months {first / 12:.6g}"
        warn(f"{table.source}: the shortest maturity is read as {first:g} years; {hint}", InputWarning)
    return Quotes(places, maturities, strikes, volatilities, weights, options)


def read_zero_rates(given: Any, column: str) -> Curve:
    """The curve from a column of the quotes that has the continuously compounded zero rate to each maturity."""
    table = read_table(given, "quotes", ("maturity", column), MAX_QUOTES)
    for name in "maturity", column:
        _require(table, name)
    rates: dict[float, float] = {}
    for row in table.rows:
        maturity = _cell(row, "maturity", partial(table.number, read=_years))
        rate = _cell(row, column, partial(_share, table))
        if rates.setdefault(maturity, rate) != rate:
            raise InputError(f"{row.place}: {column}: is {rate:g}, but {rates[maturity]:g} above for the same maturity")
    times = sorted(rates)
    return Curve.from_zero_rates(times, [rates[time] for time in times])
