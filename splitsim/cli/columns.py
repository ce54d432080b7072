"""Prints the numbers of one contract, as a table with a row for each option or as JSON."""

import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from splitsim.cli.terminal import show_table
from splitsim.sweep.cells import as_text
from splitsim.sweep.config import Problem

CHOICES = ("tolerance", "scheme", "estimator", "h", "paths", "seed", "truncated", "cpu_seconds")
"""The fields of an `Estimate` that say how it was made."""
_STYLES: dict[str, Callable[[Any], str]] = {
    **dict.fromkeys(("stderr", "bias", "volatility_stderr", "tolerance"), "{:.2g}".format),
    **dict.fromkeys(("greek", "h", "paths"), str),
    "strike": as_text,
}


def option_terms(problem: Problem) -> dict[str, Any]:
    """The strike of each of the contract's values, and its maturity if there are several, in the values' shape."""
    contract = problem.contract
    found = {"strike": contract.shaped(np.array(contract.strikes or [math.nan]))}
    if (vanillas := contract.vanilla_terms()) and len(set(vanillas.maturities)) > 1:
        return {"maturity": contract.shaped(vanillas.maturities)} | found
    return found


def show_columns(**columns: Any) -> None:
    """The columns are broadcast against each other, and those that are None are left out."""
    known = {name: column for name, column in columns.items() if column is not None}
    rows = zip(*(column.flat for column in np.broadcast_arrays(*known.values())), strict=True)
    styles = [_STYLES.get(name, "{:.8g}".format) for name in known]
    cells = ([style(cell) for style, cell in zip(styles, row, strict=True)] for row in rows)
    show_table(list(known), cells, ["greek"])


def show_json(numbers: dict[str, Any], **choices: Any) -> None:
    print(json.dumps({name: for_json(value) for name, value in numbers.items()} | choices, indent=1))


def for_json(numbers: Any) -> Any:
    """Arrays become lists, and NaN becomes None."""
    if np.ndim(numbers):
        return [for_json(number) for number in numbers]
    return None if numbers is None or math.isnan(numbers) else float(numbers)
