"""`splitsim price` and `splitsim implied-volatility`."""

import json
import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from splitsim.cli.terminal import say, show_table
from splitsim.dynamics import find
from splitsim.errors import InputError, NoReference
from splitsim.fields import argument, naming, shown, to_number
from splitsim.pricing import price
from splitsim.reference import reference_price
from splitsim.sweep.cells import as_text, step_text
from splitsim.sweep.config import Problem, with_model_file
from splitsim.sweep.reading import read_file, read_text, validated

CHOICES = ("tolerance", "scheme", "estimator", "h", "paths", "seed", "truncated", "cpu_seconds")
_STYLES: dict[str, Callable[[Any], str]] = {
    **dict.fromkeys(("stderr", "bias", "volatility_stderr", "tolerance"), "{:.2g}".format),
    **dict.fromkeys(("greek", "h", "paths"), str),
    "strike": as_text,
}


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


def show_price(problem: Problem, options: dict[str, Any], format: str, volatilities: bool) -> None:
    if volatilities:
        _volatilities(problem, None)
    estimate = price(problem.model, problem.contract, **options)
    implied = _volatilities(problem, estimate.value, estimate.stderr) if volatilities else {}
    if format == "json":
        numbers = {name: getattr(estimate, name) for name in ("value", "stderr", "bias")}
        names = (*CHOICES, "caveat") if estimate.caveat else CHOICES
        show_json(terms(problem) | numbers | implied, **{name: getattr(estimate, name) for name in names})
        return
    show_columns(**terms(problem), price=estimate.value, stderr=estimate.stderr, bias=estimate.bias, **implied)
    say(
        f"{estimate.scheme}, {estimate.estimator} estimator, h = {step_text(estimate.h)}, {estimate.paths:,} paths, "
        f"seed {estimate.seed}, {estimate.cpu_seconds:.2g} s of CPU time"
    )
    if estimate.caveat:
        say(f"This is {estimate.caveat}")


def show_reference(problem: Problem, options: dict[str, Any], format: str, volatilities: bool) -> None:
    """The model's price; or a scheme's exact mean, and its bias."""
    if unused := [f"--{name.replace('_', '-')}" for name in options if name not in ("scheme", "h")]:
        raise InputError(f"--reference simulates nothing, so it takes no {' or '.join(unused)}")
    value = reference_price(problem.model, problem.contract, **options)
    scheme = find(problem.model, options["scheme"]).name if options else None
    h = argument("h", options["h"]) if "h" in options else None
    bias, implied = None, _volatilities(problem, value) if volatilities else {}
    if scheme:
        with suppress(NoReference):
            bias = value - reference_price(problem.model, problem.contract)
    if format == "json":
        show_json(terms(problem) | {"value": value, "bias": bias} | implied, scheme=scheme, h=h)
        return
    show_columns(**terms(problem), price=value, bias=bias, **implied)
    step = f" at h = {step_text(h)}" if h else ""
    say(f"The exact mean of {scheme}{step}, without simulation" if scheme else "The model's price, without simulation")


def show_volatilities(problem: Problem, prices: list[str], format: str) -> None:
    """Of the prices given, one for each option."""
    with naming("--price"):
        given = [read_text(f"[{text.strip().strip('[]')}]", "the list") for text in prices]
        numbers = np.array([to_number(price) for some in given for price in some])
        if (count := len(problem.contract.strikes)) > 1 and len(numbers) != count:
            raise InputError(f"must give one price for each of the {count} options, got {len(numbers)}")
    shaped = problem.contract.shaped(numbers) if len(numbers) == count else numbers
    columns = terms(problem) | {"price": shaped} | _volatilities(problem, shaped)
    if format == "json":
        show_json(columns)
    else:
        show_columns(**columns)


def _volatilities(problem: Problem, prices: Any, stderr: Any = None) -> dict[str, Any]:
    """With no prices, it only checks that the contract has volatilities."""
    from splitsim.market.implied import implied_volatility, vanillas_of

    options, shape = vanillas_of(problem.model, problem.contract, np.shape(terms(problem)["strike"]))
    if prices is None:
        return {}
    found = {"implied_volatility": implied_volatility(problem.model, problem.contract, prices)}
    if stderr is not None:
        vegas = options.vegas(np.ravel(found["implied_volatility"])).reshape(shape)
        found["volatility_stderr"] = stderr / np.where(vegas > 0, vegas, math.nan)
    return found


def terms(problem: Problem) -> dict[str, Any]:
    """What tells a contract's values apart, shaped as they are."""
    contract = problem.contract
    found = {"strike": contract.shaped(np.array(contract.strikes or [math.nan]))}
    if (vanillas := contract.vanilla_terms()) and len(set(vanillas.maturities)) > 1:
        return {"maturity": contract.shaped(vanillas.maturities)} | found
    return found


def show_columns(**columns: Any) -> None:
    known = {name: column for name, column in columns.items() if column is not None}
    rows = zip(*(column.flat for column in np.broadcast_arrays(*known.values())), strict=True)
    styles = [_STYLES.get(name, "{:.8g}".format) for name in known]
    cells = ([style(cell) for style, cell in zip(styles, row, strict=True)] for row in rows)
    show_table(list(known), cells, ["greek"])


def show_json(numbers: dict[str, Any], **choices: Any) -> None:
    print(json.dumps({name: plain(value) for name, value in numbers.items()} | choices, indent=1))


def plain(numbers: Any) -> Any:
    if np.ndim(numbers):
        return [plain(number) for number in numbers]
    return None if numbers is None or math.isnan(numbers) else float(numbers)
