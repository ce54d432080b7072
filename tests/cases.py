"""Published and independently computed prices, and the paper's parameter sets."""

import json
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

import splitsim as ss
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


def read(name):
    model, contract = TypeAdapter(AnyModel).validate_python, TypeAdapter(AnyContract).validate_python
    for entry in json.loads((DATA / name).read_text()):
        yield Case(**{**entry, "model": model(entry["model"]), "contract": contract(entry["contract"])})


CASES = {case.id: case for case in read("reference_prices.json")}

HESTON = CASES["heston-asian-paper"].model
THREE_HALVES = CASES["four-halves-paper-put"].model
FOUR_HALVES = CASES["four-halves-zeng-c100"].model
HULL_WHITE = CASES["hull-white-B-c100"].model
LIFTED = CASES["lifted-paper-c1"].model
ROUGH = CASES["rough-ql-1y-c100"].model

MODELS = {
    "heston": HESTON.replace(q=0.01),
    "bates": ss.Bates(**HESTON.model_dump(exclude={"type"}), intensity=0.8, jump_mean=-0.1, jump_std=0.15),
    "four_halves": FOUR_HALVES,
    "three_halves": ss.ThreeHalves(s0=100, v0=0.06, kappa=20, theta=0.08, sigma=3, rho=-0.6, r=0.02),
    "hull_white": HULL_WHITE,
    "lifted_heston": LIFTED.replace(s0=100, v0=0.04, kappa=2, nodes=[0.1, 1, 6], weights=[0.3, 0.4, 0.5]),
    "rough_heston": ROUGH.replace(sigma=0.2, hurst=0.3, factors=3),
    "schobel_zhu": ss.SchobelZhu(s0=100, v0=0.0625, kappa=3, theta=0.2, xi=0.3, rho=-0.6, r=0.03, q=0.01),
    "sabr": ss.SABR(s0=100, v0=4, beta=0.5, nu=0.6, rho=-0.5, r=0.03, q=0.01),
    "sabr (beta = 1)": ss.SABR(s0=100, v0=0.04, beta=1, nu=0.6, rho=-0.5, r=0.03, q=0.01),
    **{
        f"bns ({driver})": CASES[f"bns-european-{driver.replace('_', '-')}-K1.0"].model
        for driver in ("ou_gamma", "gamma_ou", "ou_ts", "ts_ou")
    },
}
"""One for each family of schemes."""
