"""Builds the xarray dataset from the journal alone."""

import json
import math
from typing import Any

import numpy as np
import xarray as xr

from splitsim.sweep import machine
from splitsim.sweep.cells import Cell, Plan, as_text, flatten
from splitsim.sweep.journal import NUMBERS, Journal, Origin, Value, pooled_stderr
from splitsim.sweep.lines import FORMAT
from splitsim.sweep.variables import VARIABLES


def _column(values: list[Any]) -> tuple[str, np.ndarray]:
    """Numbers with NaN for None, or else text. Text is of dtype object, which Zarr stores without complaint."""
    if all(value is None or type(value) in (int, float) for value in values):
        return "cell", np.array([math.nan if value is None else value for value in values])
    return "cell", np.array(["" if value is None else as_text(value) for value in values], dtype=object)


def _specification(cell: Cell, seed: int) -> str:
    names = "model", "contract", "scheme", "estimator", "benchmark_steps", "h", "paths", "chunks", "key"
    return json.dumps({**cell.spec, **{name: getattr(cell, name) for name in names}, "seed": seed})


def _coordinates(cell: Cell, seed: int) -> dict[str, Any]:
    return {
        "experiment": cell.experiment,
        "variant": cell.variant,
        "model": cell.model["type"],
        "contract": cell.contract["type"],
        "strike": cell.strike,
        "scheme": cell.scheme,
        "estimator": cell.estimator,
        "h": cell.h,
        "paths": cell.paths,
        "steps": cell.steps,
        "order": None if cell.order is None else float(cell.order),
        "benchmark_steps": cell.benchmark_steps or 0,
        "specification": _specification(cell, seed),
    }


def _number(value: Value | None) -> float:
    return math.nan if value is None or value.value is None else value.value


def _reference(cell: Cell, journal: Journal) -> tuple[float, float, str]:
    """The price that the cell's bias is measured against, its error, and its source."""
    if cell.benchmark_steps:
        return 0.0, 0.0, "coupled"
    if cell.reference is not None:
        return cell.reference, cell.reference_error, "stated"
    if not journal.needs_simulation(cell):
        price = _number(journal.values.get(cell.price_key))
        return price, 0.0 if math.isfinite(price) else math.nan, "deterministic"
    simulated = journal.values.get(cell.simulated_key)
    return _number(simulated), simulated.error if simulated else math.nan, "simulated"


def _exact_bias(cell: Cell, mean: Value | None, price: Value | None) -> tuple[float, float]:
    """The bias and its error. The `mean` of a coupled cell, or of one with no paths, is a difference already."""
    truth = Value(0.0) if cell.benchmark_steps or not cell.paths else price
    bias = _number(mean) - _number(truth)
    return bias, mean.error + truth.error if mean and truth and math.isfinite(bias) else math.nan


def _summary(cell: Cell, journal: Journal) -> dict[str, Any]:
    results = list(journal.finished(cell).values())
    count = len(results)
    mean = stdev = stderr = seconds = math.nan
    if results:
        prices = np.array([result.price for result in results])
        mean, stdev = prices.mean(), prices.std(ddof=1) if count > 1 else results[0].stderr
        stderr = pooled_stderr(results)
        seconds = sum(result.cpu_seconds + result.setup_seconds for result in results) / count
    reference, error, source = _reference(cell, journal)
    price = None if cell.benchmark_steps else journal.values.get(cell.price_key)
    exact_bias, exact_error = _exact_bias(cell, journal.values.get(cell.expectation_key), price)
    return {
        "replications": cell.replications,
        "completed": count,
        "failure": journal.failure(cell),
        "reference": reference,
        "reference_error": error,
        "reference_source": source,
        "exact_price": _number(price),
        "mean": float(mean),
        "bias": float(mean - reference),
        "bias_stderr": math.hypot(stderr, error),
        "exact_bias": exact_bias,
        "exact_bias_error": exact_error,
        "stdev": float(stdev),
        "rmse": math.hypot(stdev, mean - reference),
        "mean_cpu_seconds": seconds,
    }


def _columns(rows: list[dict[str, Any]]) -> dict[str, tuple[str, np.ndarray]]:
    return {name: _column([row[name] for row in rows]) for name in rows[0]}


def _varied(plan: Plan) -> dict[str, tuple[str, np.ndarray]]:
    """Each field that some experiment varies, with the value that it has in every cell."""
    paths = dict.fromkeys(path for cell in plan.cells for path in cell.varied or ())
    fields = (flatten({"model": cell.model, "contract": cell.contract}) for cell in plan.cells)
    return _columns([{path: values.get(path) for path in paths} for values in fields])


def build(journal: Journal, plan: Plan | None = None) -> xr.Dataset:
    """The plan's cells with their results; by default, the cells of the journal's latest run."""
    plan = plan or journal.plan()
    versions = journal.run.get("versions") or machine.versions()
    cells = plan.cells
    depth = max(1, *(cell.replications for cell in cells))
    table = np.full((len(NUMBERS), len(cells), depth), np.nan)
    origins = np.full((len(Origin._fields), len(cells), depth), "", dtype=object)
    complete = np.zeros((len(cells), depth), dtype=bool)
    for i, cell in enumerate(cells):
        if results := journal.finished(cell):
            table[:, i, list(results)] = np.array([result[:-1] for result in results.values()]).T
            origins[:, i, list(results)] = np.array([result.origin for result in results.values()], dtype=object).T
            complete[i, list(results)] = True

    both = "cell", "replication"
    dataset = xr.Dataset(
        {
            **{name: (both, values) for name, values in zip(NUMBERS, table, strict=True)},
            "complete": (both, complete),
            **_columns([_summary(cell, journal) for cell in cells]),
            **{name: (both, values) for name, values in zip(Origin._fields, origins, strict=True)},
        },
        coords={
            "cell": np.arange(len(cells)),
            "replication": np.arange(depth),
            **_columns([_coordinates(cell, plan.seed) for cell in cells]),
            **_varied(plan),
        },
        attrs={
            "format_version": FORMAT,
            "splitsim_version": versions["splitsim"],
            "versions": json.dumps(versions),
            "cpu_model": machine.joined(origins[0].ravel()),
            "seed": plan.seed,
            "config": json.dumps(plan.config),
        },
    )
    for name, variable in dataset.variables.items():
        description, units = VARIABLES.get(str(name), (f"Value of the varied field {name}", "as in the config"))
        variable.attrs.update(description=description, units=units)
    return dataset
