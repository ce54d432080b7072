"""Prints the rows of a query."""

import json
import math
import sys
from typing import Any

import pandas as pd

from splitsim.cli.terminal import say, show_table
from splitsim.sweep.cells import as_text, step_text
from splitsim.sweep.names import csv_text

_IF_VARYING = ("experiment", "variant", "strike", "estimator")
_PER_CELL = ("completed", "mean", "bias", "stdev", "rmse", "mean_cpu_seconds")
_PER_REPLICATION = ("replication", "price", "stderr", "cpu_seconds")


def _readable(name: str, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "-"
    if name == "h":
        return step_text(value)
    if name == "strike" or "." in name:
        return as_text(value)
    return f"{value:.7g}" if name in ("mean", "price", "reference", "exact_price") else f"{value:.3g}"


def _tells_apart(name: str, rows: pd.DataFrame, everything: pd.DataFrame) -> bool:
    """Whether the field is needed to place these rows among all the experiments, or within their own."""
    peers = everything if name == "experiment" else everything[everything.experiment.isin(rows.experiment)]
    return peers[name].nunique(dropna=False) > 1


def _show_table(rows: pd.DataFrame, columns: list[str], everything: pd.DataFrame) -> None:
    if rows.empty:
        say("No rows match.")
        return
    if not columns:
        numbers = _PER_REPLICATION if "replication" in rows else _PER_CELL
        varying = [name for name in _IF_VARYING if _tells_apart(name, rows, everything)]
        columns = [*varying, "scheme", "h", "paths", *numbers, *(["failure"] if (rows.failure != "").any() else [])]
        rows = rows.assign(completed=rows.completed.astype(str) + "/" + rows.replications.astype(str))
    header = [{"mean_cpu_seconds": "CPU s", "completed": "done"}.get(name, name) for name in columns]
    text = [name for name in columns if not pd.api.types.is_numeric_dtype(rows[name])]
    show_table(header, ([_readable(name, row[name]) for name in columns] for row in rows.to_dict("records")), text)


def show_rows(rows: pd.DataFrame, columns: list[str], format: str, everything: pd.DataFrame) -> None:
    """With no `columns`, a table has the main ones, and CSV and JSON have all."""
    columns = list(dict.fromkeys(columns))
    if format == "table":
        _show_table(rows, columns, everything)
        return
    rows = rows[columns] if columns else rows.drop(columns="specification")
    if format == "csv":
        rows.map(lambda value: csv_text(value) if isinstance(value, str) else value).to_csv(sys.stdout, index=False)
    else:
        records = [{name: None if pd.isna(v) else v for name, v in row.items()} for row in rows.to_dict("records")]
        print(json.dumps(records, indent=1))
