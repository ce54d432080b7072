"""`splitsim price`."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from splitsim.cli.views import say, show_table
from splitsim.errors import InputError
from splitsim.fields import shown
from splitsim.pricing import price
from splitsim.sweep.cells import as_text, step_text
from splitsim.sweep.config import Problem
from splitsim.sweep.reading import read_file, read_text, validated

_CHOICES = ("tolerance", "scheme", "estimator", "h", "paths", "seed", "truncated", "cpu_seconds")


def read_problem(file: Path | None, **parts: str | None) -> Problem:
    """A model and a contract, from `file` or from the options, which take its place."""
    data = read_file(file) if file else {}
    if not isinstance(data, dict):
        raise InputError(f"{file}: must be a mapping with `model` and `contract`")
    for name, text in parts.items():
        if text and ":" in text:
            text = text.strip()
            data[name] = read_text(text if text.startswith("{") or "\n" in text else f"{{{text}}}", f"--{name}")
        elif text and not Path(text).expanduser().exists():
            raise InputError(f"--{name}: {shown(text)} is not a file, nor inline YAML such as 'type: NAME, FIELD: 1'")
        elif text:
            data[name] = read_file(Path(text).expanduser())
        elif name not in data:
            raise InputError(f"give --{name}, or a YAML file with `model` and `contract`")
    return validated(Problem, data, str(file or "price"))


def show_price(problem: Problem, options: dict[str, Any], format: str) -> None:
    estimate = price(problem.model, problem.contract, **options)
    strike = _plain(problem.contract.shaped(np.array(problem.contract.strikes or [math.nan])))
    if format == "json":
        numbers = {name: _plain(getattr(estimate, name)) for name in ("value", "stderr", "bias")}
        choices = {n: getattr(estimate, n) for n in _CHOICES}
        print(json.dumps({"strike": strike, **numbers, **choices}, indent=1))
        return
    columns = {"strike": strike, "price": estimate.value, "stderr": estimate.stderr, "bias": estimate.bias}
    known = {name: np.atleast_1d(column) for name, column in columns.items() if column is not None}
    styles = {"strike": as_text, "price": "{:.8g}".format, "stderr": "{:.2g}".format, "bias": "{:.2g}".format}
    show_table(list(known), zip(*(map(styles[name], column) for name, column in known.items()), strict=True), [])
    say(
        f"{estimate.scheme}, {estimate.estimator} estimator, h = {step_text(estimate.h)}, {estimate.paths:,} paths, "
        f"seed {estimate.seed}, {estimate.cpu_seconds:.2g} s of CPU time"
    )


def _plain(numbers: Any) -> Any:
    if np.ndim(numbers):
        return [_plain(number) for number in numbers]
    return None if numbers is None or math.isnan(numbers) else float(numbers)
