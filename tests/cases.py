"""Published and independently computed prices, and the paper's parameter sets."""

import json
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

from splitsim.contracts import AnyContract
from splitsim.models import AnyModel

DATA = Path(__file__).parent / "data"


class Case(NamedTuple):
    """`tolerance` is the uncertainty of `value`. With a scheme and h, `value` is that scheme's expectation."""

    id: str
    model: object
    contract: object
    value: float
    tolerance: float
    source: str
    scheme: str | None = None
    h: float | None = None
    needs_simulation: bool = False


def _read():
    model, contract = TypeAdapter(AnyModel).validate_python, TypeAdapter(AnyContract).validate_python
    for entry in json.loads((DATA / "reference_prices.json").read_text()):
        yield Case(**{**entry, "model": model(entry["model"]), "contract": contract(entry["contract"])})


CASES = {case.id: case for case in _read()}

HESTON = CASES["heston-asian-paper"].model
THREE_HALVES = CASES["four-halves-paper-put"].model
FOUR_HALVES = CASES["four-halves-zeng-c100"].model
HULL_WHITE = CASES["hull-white-B-c100"].model
LIFTED = CASES["lifted-paper-c1"].model
ROUGH = CASES["rough-ql-1y-c100"].model
