"""`splitsim price`."""

import json
import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from splitsim.cli.views import say, show_table
from splitsim.dynamics import find
from splitsim.errors import InputError, NoReference
from splitsim.fields import argument, naming, shown, to_number
from splitsim.pricing import price
from splitsim.reference import reference_price
from splitsim.sweep.cells import as_text, step_text
from splitsim.sweep.config import Problem
from splitsim.sweep.reading import read_file, read_text, validated, with_model_file

_CHOICES = ("tolerance", "scheme", "estimator", "h", "paths", "seed", "truncated", "cpu_seconds")


def read_part(name: str, text: str) -> Any:
    """The value of --model or --contract: inline YAML, or a file."""
    if ":" in text:
        text = text.strip()
        return read_text(text if text.startswith("{") or "\n" in text else f"{{{text}}}", f"--{name}")
    if not Path(text).expanduser().exists():
        raise InputError(f"--{name}: {shown(text)} is not a file, nor inline YAML such as 'type: NAME, FIELD: 1'")
    return read_file(Path(text).expanduser())


def read_problem(file: Path | None, **parts: str | None) -> Problem:
    """A model and a contract, from `file` or from the options, which take its place."""
    data = read_file(file) if file else {}
    if not isinstance(data, dict):
        raise InputError(f"{file}: must be a mapping with `model` and `contract`")
    data = {"model": data} if "s0" in data else with_model_file(data, Path(file or "").parent)
    for name, text in parts.items():
        if text:
            data[name] = read_part(name, text)
        elif name not in data:
            raise InputError(f"give --{name}, or a YAML file with `model` and `contract`")
    return validated(Problem, data, str(file or "price"))


def show_price(problem: Problem, options: dict[str, Any], format: str) -> None:
    estimate = price(problem.model, problem.contract, **options)
    strike = _strike(problem)
    if format == "json":
        numbers = {name: _plain(getattr(estimate, name)) for name in ("value", "stderr", "bias")}
        choices = {n: getattr(estimate, n) for n in _CHOICES}
        print(json.dumps({"strike": strike, **numbers, **choices}, indent=1))
        return
    _show_columns(strike=strike, price=estimate.value, stderr=estimate.stderr, bias=estimate.bias)
    say(
        f"{estimate.scheme}, {estimate.estimator} estimator, h = {step_text(estimate.h)}, {estimate.paths:,} paths, "
        f"seed {estimate.seed}, {estimate.cpu_seconds:.2g} s of CPU time"
    )


def show_reference(problem: Problem, options: dict[str, Any], format: str) -> None:
    """The model's price; or a scheme's exact mean, and its bias."""
    if unused := [f"--{name.replace('_', '-')}" for name in options if name not in ("scheme", "h")]:
        raise InputError(f"--reference simulates nothing, so it takes no {' or '.join(unused)}")
    value = reference_price(problem.model, problem.contract, **options)
    scheme = find(problem.model, options["scheme"]).name if options else None
    h = argument("h", options["h"]) if "h" in options else None
    bias = None
    if scheme:
        with suppress(NoReference):
            bias = value - reference_price(problem.model, problem.contract)
    if format == "json":
        numbers = {"strike": _strike(problem), "value": _plain(value), "bias": _plain(bias)}
        print(json.dumps({**numbers, "scheme": scheme, "h": h}, indent=1))
        return
    _show_columns(strike=_strike(problem), price=value, bias=bias)
    step = f" at h = {step_text(h)}" if h else ""
    say(f"The exact mean of {scheme}{step}, without simulation" if scheme else "The model's price, without simulation")


def show_volatilities(problem: Problem, prices: list[str], format: str) -> None:
    """Of the prices given, one for each option."""
    from splitsim.market.implied import implied_volatility

    with naming("--price"):
        given = [read_text(f"[{text.strip().strip('[]')}]", "the list") for text in prices]
        numbers = np.array([to_number(price) for some in given for price in some])
        if (count := len(problem.contract.strikes)) > 1 and len(numbers) != count:
            raise InputError(f"must give one price for each of the {count} options, got {len(numbers)}")
    shaped = problem.contract.shaped(numbers) if len(numbers) == count else numbers
    found = implied_volatility(problem.model, problem.contract, shaped)
    if format == "json":
        print(
            json.dumps(
                {"strike": _strike(problem), "price": _plain(shaped), "implied_volatility": _plain(found)}, indent=1
            )
        )
    else:
        _show_columns(strike=np.resize(_strike(problem), len(numbers)), price=shaped, implied_volatility=found)


def _strike(problem: Problem) -> Any:
    return _plain(problem.contract.shaped(np.array(problem.contract.strikes or [math.nan])))


def _show_columns(**columns: Any) -> None:
    known = {name: np.atleast_1d(column) for name, column in columns.items() if column is not None}
    styles = {"strike": as_text, "price": "{:.8g}".format, "stderr": "{:.2g}".format, "bias": "{:.2g}".format}
    styles["implied_volatility"] = styles["price"]
    show_table(list(known), zip(*(map(styles[name], column) for name, column in known.items()), strict=True), [])


def _plain(numbers: Any) -> Any:
    if np.ndim(numbers):
        return [_plain(number) for number in numbers]
    return None if numbers is None or math.isnan(numbers) else float(numbers)
