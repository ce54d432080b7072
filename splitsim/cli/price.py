"""`splitsim price` and `splitsim implied-volatility`."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from splitsim.cli.columns import CHOICES, option_terms, show_columns, show_json
from splitsim.cli.terminal import say
from splitsim.dynamics import find
from splitsim.errors import InputError, NoReference
from splitsim.fields import argument, naming, to_number
from splitsim.pricing import price
from splitsim.reference import reference_price
from splitsim.sweep.cells import step_text
from splitsim.sweep.config import Problem
from splitsim.sweep.reading import read_text


def show_price(problem: Problem, options: dict[str, Any], format: str, volatilities: bool) -> None:
    if volatilities:
        _volatilities(problem, None)
    estimate = price(problem.model, problem.contract, **options)
    implied = _volatilities(problem, estimate.value, estimate.stderr) if volatilities else {}
    if format == "json":
        numbers = {name: getattr(estimate, name) for name in ("value", "stderr", "bias")}
        names = (*CHOICES, "caveat") if estimate.caveat else CHOICES
        show_json(option_terms(problem) | numbers | implied, **{name: getattr(estimate, name) for name in names})
        return
    show_columns(**option_terms(problem), price=estimate.value, stderr=estimate.stderr, bias=estimate.bias, **implied)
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
        show_json(option_terms(problem) | {"value": value, "bias": bias} | implied, scheme=scheme, h=h)
        return
    show_columns(**option_terms(problem), price=value, bias=bias, **implied)
    step = f" at h = {step_text(h)}" if h else ""
    say(f"The exact mean of {scheme}{step}, without simulation" if scheme else "The model's price, without simulation")


def show_volatilities(problem: Problem, prices: list[str], format: str) -> None:
    """The implied volatilities of the prices given, of which there is one for each option."""
    with naming("--price"):
        given = [read_text(f"[{text.strip().strip('[]')}]", "the list") for text in prices]
        numbers = np.array([to_number(price) for some in given for price in some])
        if (count := len(problem.contract.strikes)) > 1 and len(numbers) != count:
            raise InputError(f"must give one price for each of the {count} options, got {len(numbers)}")
    shaped = problem.contract.shaped(numbers) if len(numbers) == count else numbers
    columns = option_terms(problem) | {"price": shaped} | _volatilities(problem, shaped)
    if format == "json":
        show_json(columns)
    else:
        show_columns(**columns)


def _volatilities(problem: Problem, prices: Any, stderr: Any = None) -> dict[str, Any]:
    """With no prices, it only checks that the contract has volatilities."""
    from splitsim.market.implied import implied_volatility, vanillas_of

    options, shape = vanillas_of(problem.model, problem.contract, np.shape(option_terms(problem)["strike"]))
    if prices is None:
        return {}
    found = {"implied_volatility": implied_volatility(problem.model, problem.contract, prices)}
    if stderr is not None:
        vegas = options.vegas(np.ravel(found["implied_volatility"])).reshape(shape)
        found["volatility_stderr"] = stderr / np.where(vegas > 0, vegas, math.nan)
    return found
