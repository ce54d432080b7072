"""`splitsim greeks`."""

import json
from typing import Any

import numpy as np

from splitsim.cli.columns import CHOICES, for_json, option_terms, show_columns
from splitsim.cli.inputs import comma_separated
from splitsim.cli.terminal import say
from splitsim.errors import InputError
from splitsim.pricing.greeks import greeks
from splitsim.sweep.cells import step_text
from splitsim.sweep.config import Problem


def _tolerance(texts: list[str]) -> Any:
    """One number, or NAME=X for some names."""
    if len(texts) <= 1 and "=" not in "".join(texts):
        return texts[0] if texts else None
    pairs = [part.partition("=") for part in comma_separated(texts)]
    if not all(sign for _, sign, _ in pairs):
        raise InputError("--tolerance: give one number, or NAME=X for each, such as delta=1e-4,model.v0=0.05")
    return {name: value for name, _, value in pairs}


def show_greeks(
    problem: Problem, names: list[str], tolerances: list[str], options: dict[str, Any], format: str
) -> None:
    found = greeks(problem.model, problem.contract, comma_separated(names), tolerance=_tolerance(tolerances), **options)
    fields, where = ("value", "stderr", "bias"), option_terms(problem)
    if format == "json":
        shown = {
            name: {field: for_json(value) for field, value in where.items()}
            | {field: for_json(getattr(estimate, field)) for field in fields}
            | {field: getattr(estimate, field) for field in (*CHOICES, "caveat")}
            for name, estimate in found.items()
        }
        print(json.dumps(shown, indent=1))
        return
    each, axes = list(found.values()), (-1, *[1] * np.ndim(where["strike"]))
    columns: dict[str, Any] = {field: [getattr(estimate, field) for estimate in each] for field in fields}
    choices: dict[str, Any] = {
        "tolerance": [estimate.tolerance for estimate in each],
        "h": [step_text(estimate.h) for estimate in each],
        "paths": [f"{estimate.paths:,}" for estimate in each],
    }
    columns |= {name: np.reshape(column, axes) for name, column in choices.items()}
    known = {name: column for name, column in columns.items() if np.ravel(column)[0] is not None}
    show_columns(greek=np.reshape(list(found), axes), **where, **known)
    say(f"Seed {each[0].seed}, {sum(estimate.cpu_seconds for estimate in each):.2g} s of CPU time")
    if each[0].caveat:
        say(f"They are the derivatives of {each[0].caveat}")
