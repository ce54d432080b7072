"""Reads some columns of a table, from a DataFrame or from a CSV file as spreadsheets save it."""

import csv
import io
import json
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from splitsim.errors import InputError
from splitsim.fields import folded, shown, to_number
from splitsim.fields.files import read_bytes

MAX_BYTES = 10_000_000
_DELIMITERS = ",;\t|"
_TITLE_LINES = 100
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_BLANKS = str.maketrans("\u00a0\u202f\u2009\u2212\u2019", "   -'", "\ufeff\u200b\u200e\u200f\x1a")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""A number such as 4.400, whose mark may set off decimals or thousands."""
_DECIMAL_MARK = re.compile(r"[+-]?(?:\d*|[\d ']+|[\d.]+(?=,)|[\d,]+(?=\.))([.,])\d+(?:[eE][+-]?\d+)?")


class Row(NamedTuple):
    place: str
    """What messages call the row."""
    cells: dict[str, Any]
    """The cells that are not empty, by column."""


class Table(NamedTuple):
    source: str
    header: list[str]
    """The names of the columns, as they were given."""
    rows: list[Row]
    decimal_mark: str | None

    def number(self, cell: Any, read: Callable[[Any], float] = to_number) -> float:
        """The number in a cell. Text is given a decimal point and no marks of thousands before `read` gets it."""
        if not isinstance(cell, str):
            return read(cell)
        if _AMBIGUOUS.fullmatch(cell) and not self.decimal_mark:
            whole, decimal = re.sub("[.,]", "", cell), cell.replace(",", ".")
            raise InputError(f"{cell!r} may be {whole} or a decimal; write {whole} or {decimal}0")
        mark = _own_mark(cell) or self.decimal_mark or "."
        grouping = "[ '.]" if mark == "," else "[ ',]"
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}({grouping}\d{{3}})+([{mark}]\d*)?", cell):
            cell = re.sub(grouping, "", cell)
        return read(cell.replace(",", ".") if mark == "," and re.fullmatch(r"[^,.]*,[^,.]*", cell) else cell)


def _own_mark(cell: str) -> str | None:
    """The decimal mark, if the number itself shows which it is."""
    number = cell.removesuffix("%").strip()
    found = None if len(cell) > 100 or _AMBIGUOUS.fullmatch(cell) else _DECIMAL_MARK.fullmatch(number)
    return found[1] if found else None


def _cleaned(cell: Any) -> Any:
    return cell.translate(_BLANKS).strip() if isinstance(cell, str) else cell


def _table(
    source: str,
    header: Sequence[str],
    records: Iterator[tuple[str, Sequence[Any]]],
    columns: Collection[str],
    most: int,
    usual_mark: str | None,
) -> Table:
    spelt, places = [folded(_cleaned(name)) for name in header], {}
    for column in columns:
        if spelt.count(folded(column)) > 1:
            raise InputError(f"{source}: more than one column is called {column}; remove or rename all but one")
        if folded(column) in spelt:
            places[column] = spelt.index(folded(column))
    rows = []
    for place, record in records:
        cells = {name: _cleaned(record[i]) for name, i in places.items() if i < len(record)}
        if cells := {name: cell for name, cell in cells.items() if not isinstance(cell, str) or cell}:
            rows.append(Row(f"{source}, {place}", cells))
        if len(rows) > most:
            raise InputError(f"{source} has more than the limit of {most:,} rows")
    marks = {_own_mark(cell) for row in rows for cell in row.cells.values() if isinstance(cell, str)} - {None}
    return Table(source, list(header), rows, None if len(marks) > 1 else next(iter(marks), usual_mark))


def _text(path: Path) -> str:
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook or an archive; save the sheet as CSV")
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:  # the names and numbers that are read are the same in all legacy code pages
        return data.decode("cp1252", "replace")


def _header(lines: Sequence[str], columns: Collection[str]) -> tuple[int, int, str]:
    """How many of the columns the best line names, its index, and its delimiter."""
    wanted, best = set(map(folded, columns)), (0, 0, ",")
    for index, line in enumerate(lines[:_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            count = len(wanted & {folded(_cleaned(name).strip('"')) for name in line.split(delimiter)})
            if count > best[0]:
                best = count, index, delimiter
    return best


def _read_csv(path: Path, columns: Collection[str], most: int) -> Table:
    lines = io.StringIO(_text(path), newline=None).readlines()
    count, first, delimiter = _header(lines, columns)
    if not count:
        raise InputError(f"{path}: no row names the columns; it needs a header such as {','.join([*columns][:3])}")
    # Strict, or a quotation mark that is never closed would swallow the rows after it; but it may have spaces after it.
    padding = re.compile(rf'" +(?=[{delimiter}]|$)')
    trimmed = (padding.sub('"', line) for line in lines[first:])
    reader = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=True)

    def records(header: list[str]) -> Iterator[tuple[str, list[str]]]:
        for row, record in enumerate(reader, first + 2):
            if record == header or "".join(record[:1]).startswith("# "):
                continue
            if any(map(_cleaned, record[len(header) :])):
                hint = "; a decimal comma needs quotes, or semicolons between the cells" * (delimiter == ",")
                raise InputError(f"{path}, row {row}: has {len(record)} cells, and the header {len(header)}{hint}")
            yield f"row {row}", record

    try:
        header = next(reader)
        return _table(str(path), header, records(header), columns, most, "." if delimiter == "," else None)
    except csv.Error as error:
        raise InputError(f"{path}, line {first + reader.line_num}: {error}; check the quotation marks") from None


def read_table(given: Any, name: str, columns: Collection[str], most: int) -> Table:
    """Read those `columns` that the table has, however they are spelt, from at most `most` rows with entries."""
    if isinstance(given, str | os.PathLike):
        return _read_csv(Path(given).expanduser(), columns, most)
    import pandas as pd

    try:
        frame = pd.DataFrame(given) if isinstance(given, Mapping | list) else given
    except (ValueError, TypeError) as error:
        raise InputError(f"{name}: {error}") from None
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name}: must be a DataFrame or the path of a CSV file, got {shown(given)}")
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    whole = frame.reset_index(levels) if levels else frame
    cells = whole.astype(object).where(whole.notna(), "").itertuples(index=False, name=None)
    records = ((f"row {label}", record) for label, record in zip(frame.index, cells, strict=True))
    return _table(name, [str(column) for column in whole.columns], records, columns, most, ".")
