"""The tables, each written once for both CSV and the page."""

import csv
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from splitsim.report.findings import KINDS, Findings, Order
from splitsim.report.printed import Judged
from splitsim.report.study import Study
from splitsim.report.verdicts import VERDICTS, Verdict
from splitsim.sweep.names import csv_text

Row = dict[str, Any]

_CELL_COLUMNS = (
    *("experiment", "variant", "strike", "scheme", "estimator", "h", "paths", "completed", "replications", "mean"),
    *("reference", "reference_error", "reference_source", "bias", "bias_stderr", "exact_bias", "stdev", "rmse"),
    *("rmse_stderr", "mean_cpu_seconds", "state", "failure", "cpu_type", "exact_bias_error"),
)


def cells(study: Study) -> list[Row]:
    return [{name: getattr(point, name) for name in _CELL_COLUMNS} for point in study.points]


def _order(order: Order) -> Row:
    case, series, slope = order
    return {
        "case": case.label,
        "scheme": series.scheme,
        "estimator": series.estimator,
        "declared_order": series.points[0].order,
        "slope": slope.value if slope else math.nan,
        "low": slope.value - slope.margin if slope else math.nan,
        "high": slope.value + slope.margin if slope else math.nan,
        "basis": "not resolved" if slope is None else "exact" if slope.exact else "simulated",
        "finest_h": slope.biases[0].h if slope else math.nan,
        "coarsest_h": slope.biases[-1].h if slope else math.nan,
        "note": order.note,
    }


def orders(findings: Findings) -> list[Row]:
    return [_order(order) for order in findings.orders]


def races(findings: Findings) -> list[Row]:
    return [
        {"case": case.label, "scheme": first.label, "rival": rival.label, **race._asdict()}
        | dict(zip(("low", "high"), race.interval, strict=True))
        for case, first, rival, race in findings.duels
    ]


def rankings(findings: Findings) -> list[Row]:
    return [
        {
            "case": ranking.case.label,
            "scheme": entry.series.scheme,
            "estimator": entry.series.estimator,
            "error": ranking.errors[column],
            "cpu_seconds": math.nan if cost.note else cost.seconds,
            "cpu_stderr": cost.stderr,
            "ratio": ranking.ratio(entry, column),
            "h": cost.h,
            "paths": math.nan if cost.note else math.ceil(cost.paths),
            "note": cost.note,
            "at_least_seconds": cost.at_least,
        }
        for ranking in findings.rankings
        for entry in ranking.entries
        for column, cost in enumerate(entry.costs)
    ]


def verdicts(findings: Findings) -> list[Row]:
    return [
        {"experiment": findings.study.name, **vars(verdict), "printed": float(verdict.printed or "nan")}
        for verdict in findings.verdicts
    ]


def layout(judged: Judged) -> list[dict[str, tuple[float, list[Verdict | None]] | None]]:
    """The article's shape: for each row and scheme, the step and one verdict a quantity.

    Schemes may have different steps in one row. The first scheme's CPU time, the base of the ratios, has no verdict.
    """
    table, found = judged.table, {(v.scheme, v.h, v.about): v for v in judged.verdicts}
    columns = {
        scheme: [(h, [found.get((scheme, h, quantity)) for quantity in table.units]) for h in rows]
        for scheme, rows in table.figures.items()
    }
    depth = max(map(len, columns.values()))
    return [{scheme: own[i] if i < len(own) else None for scheme, own in columns.items()} for i in range(depth)]


def printed_table(judged: Judged) -> list[Row]:
    """Our figures in the article's shape and units, each beside the printed one."""
    rows = []
    for line in layout(judged):
        row: Row = {}
        for scheme, entry in line.items():
            row[f"{scheme} h"], own = entry or (math.nan, [None] * len(judged.table.units))
            for (quantity, unit), verdict in zip(judged.table.units.items(), own, strict=True):
                name = f"{scheme} cpu_ratio" if quantity == "cpu_seconds" else f"{scheme} {quantity} / {unit:g}"
                row[name] = verdict.ours if verdict else math.nan
                row[f"{name} printed"] = float(verdict.printed) if verdict else math.nan
            row[f"{scheme} cpu_seconds"] = judged.seconds[scheme, entry[0]] if entry else math.nan
        rows.append(row)
    return rows


def summary(everything: Iterable[Findings]) -> list[Row]:
    return [
        {
            "experiment": findings.study.name,
            "title": findings.study.title,
            "cells": len(findings.study.points),
            "state": findings.trouble or "finished",
            "cpu_seconds": round(findings.cpu_seconds, 3),
            "equal_cpu_time": findings.race_text(),
            "observed_order": findings.order_text(),
            **{f"{which}: {verdict}": findings.count(which)[verdict] for which in KINDS for verdict in VERDICTS},
            "cpu_note": findings.cpu_note,
        }
        for findings in everything
    ]


def _field(value: Any) -> Any:
    if isinstance(value, str):
        return csv_text(value)
    return "" if isinstance(value, float) and math.isnan(value) else value


def write_csv(path: Path, rows: list[Row]) -> None:
    """With no rows there is no file."""
    if not rows:
        path.unlink(missing_ok=True)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([map(_field, rows[0]), *(map(_field, row.values()) for row in rows)])
