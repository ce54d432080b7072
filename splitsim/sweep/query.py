"""Filters the dataset by conditions typed at a shell. Nothing is evaluated."""

import operator
import re
import unicodedata

import numpy as np
import pandas as pd
import xarray as xr

from splitsim.contracts import CONTRACTS
from splitsim.errors import InputError
from splitsim.fields import choose, folded, shown, to_number, unknown
from splitsim.models import MODELS
from splitsim.sweep.journal import Origin
from splitsim.sweep.machine import joined

# All strict, since `_equal` decides what is equal.
_ORDER = {"<": operator.lt, "<=": operator.lt, ">": operator.gt, ">=": operator.gt}
_NAMES = ("model", "contract", "scheme", "estimator", "reference_source")


def table(dataset: xr.Dataset, *, replications: bool = False) -> pd.DataFrame:
    """A row for each cell, or for each finished replication."""
    if not replications:
        origins = [name for name in Origin._fields if name in dataset]  # a store of format 1 has none
        dataset = dataset.assign({name: ("cell", [joined(row) for row in dataset[name].values]) for name in origins})
    frame = (dataset if replications else dataset.drop_dims("replication")).to_dataframe(
        ["cell", "replication"] if replications else None
    )
    frame = frame.reset_index()
    if replications:
        frame = frame[frame.complete].drop(columns="complete")
    first = [name for name in dataset.coords if name in frame and name != "specification"]
    return frame[[*first, *(name for name in frame if name not in first)]]


def field(frame: pd.DataFrame, name: str) -> str:
    """The column that `name` spells. A varied field may be given by its last part: rho for model.rho."""
    name = name.strip().lower()
    matches = [name] if name in frame else [column for column in frame if column.endswith(f".{name}")]
    if name == "price" and not matches:
        raise InputError("price belongs to a replication: ask for mean, or add --each-replication")
    if len(matches) != 1:
        raise unknown("field", name, frame.columns)
    return matches[0]


def _real_names(column: str, text: str, present: list[str]) -> list[str]:
    """A name that exists but was not run matches no row, while a misspelt one is an error."""
    if folded(text) in map(folded, present):
        return []
    from splitsim.dynamics import TABLE
    from splitsim.estimators import ESTIMATORS

    names = {
        "model": list(MODELS.members),
        "contract": list(CONTRACTS.members),
        "scheme": [name for schemes in TABLE.values() for name in schemes],
        "estimator": list(ESTIMATORS),
    }
    return names.get(column, ["stated", "deterministic", "simulated", "coupled"])


def _equal(column: pd.Series, text: str) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column):
        return pd.Series(np.isclose(column, to_number(text), rtol=1e-5 * (column.name == "h"), atol=0), column.index)
    present = [value for value in column.unique() if value]
    if column.name in _NAMES:
        name = str(column.name)
        return column == choose(name, text, dict.fromkeys([*present, *_real_names(name, text, present)]))
    text = unicodedata.normalize("NFC", text)
    if column.name == "experiment" and text not in present:
        raise unknown("experiment", text, present)
    return column == text


def where(frame: pd.DataFrame, conditions: list[str]) -> pd.DataFrame:
    """The rows that meet every condition, except that several `=` on one field are alternatives."""
    tests: dict[tuple[str, int], pd.Series] = {}
    for i, condition in enumerate(conditions):
        match = re.fullmatch(r"([^=!<>]+)(==?|!=|<=|>=|<|>)(.*)", condition, re.DOTALL)
        try:
            if match is None:
                raise InputError("write FIELD=VALUE, or use one of != < <= > >=")
            name, sign, text = field(frame, match[1]), match[2], match[3].strip()
            equal = _equal(frame[name], text)
            if sign not in _ORDER:
                passes = ~equal if sign == "!=" else equal
            elif pd.api.types.is_numeric_dtype(frame[name]):
                beyond = _ORDER[sign](frame[name], to_number(text))
                passes = beyond | equal if sign.endswith("=") else beyond & ~equal
            else:
                raise InputError(f"{name} is text, so it takes = or != only")
        except InputError as error:
            raise InputError(f"--where {shown(condition)}: {error}") from None
        slot = name, -1 if sign.startswith("=") else i
        tests[slot] = tests[slot] | passes if slot in tests else passes
    return frame[np.logical_and.reduce(list(tests.values()))] if tests else frame
