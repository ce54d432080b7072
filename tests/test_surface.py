"""A surface is its Europeans."""

import json

import numpy as np
import pytest

import splitsim as ss
from splitsim.sweep import store
from tests.cases import MODELS
from tests.sweeps import config, invoke, run_inline

RATES = ss.Curve(times=[0.3, 1], values=[0.2, 0.05])
MODEL = MODELS["heston"].replace(r=RATES)
SURFACE = ss.Surface(strike=[85, 100, 110], maturities=[0.1, 0.75, 2])


def europeans(model, surface):
    return np.array([ss.reference_price(model, row) for row in surface.rows()])


@pytest.mark.parametrize("name", ["heston", "three_halves", "lifted_heston", "bns (gamma_ou)"])
def test_both_prices_are_those_of_the_europeans(name):
    model = MODELS[name].replace(s0=100, r=RATES)
    exact = europeans(model, SURFACE)
    assert ss.reference_price(model, SURFACE) == pytest.approx(exact, abs=1e-8)
    found = ss.price(model, SURFACE, tolerance=0.02, seed=1, threads=1)
    assert found.value.shape == found.stderr.shape == found.bias.shape == (3, 3)
    assert np.abs(found.value - exact).max() < 3 * 0.02


@pytest.mark.parametrize("estimator", ["plain", "conditional"])
@pytest.mark.parametrize("name", ["heston", "hull_white"])
def test_a_schemes_mean_is_that_on_the_surfaces_own_grid(name, estimator):
    model, puts = MODELS[name].replace(r=RATES), SURFACE.replace(kind="put", strike=100)
    found = ss.price(model, puts, paths=400_000, scheme="splitting", h=2, estimator=estimator, seed=1, threads=1)
    exact = ss.reference_price(model, puts, scheme="splitting", h=2)
    assert exact.shape == (3,)
    assert (np.abs(found.value - exact) < 4.5 * found.stderr).all()


def test_the_last_maturity_follows_a_change():
    assert SURFACE.replace(maturities=["1/4", 3]).maturity == 3


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"maturities": [1, 0.5]}, "increasing, got 0.5 after 1"),
        ({"maturities": [0, 1]}, "strictly between 0 and"),
        ({"maturities": []}, "at least one"),
        ({"maturity": 1}, "did you mean 'maturities'"),
        ({"maturities": range(1, 200), "strike": range(100)}, "at most 10,000"),
    ],
)
def test_refusals_name_their_cause(fields, message):
    with pytest.raises(ss.InputError, match=message):
        SURFACE.replace(**fields)


def test_the_shell_gives_each_volatility_with_its_error(capsys):
    command = "price", "--model", MODEL.model_dump_json(), "--contract", SURFACE.model_dump_json(), "--seed=1"
    _, out, _ = invoke(capsys, *command, "--implied-volatility", "--format=json")
    found = {name: np.array(value) for name, value in json.loads(out).items()}
    assert (found["maturity"][2, 0], found["strike"][2, 0]) == (2, 85)
    shifted = (
        ss.implied_volatility(MODEL, SURFACE, found["value"] + found["stderr"] / 1000) - found["implied_volatility"]
    )
    assert found["volatility_stderr"] == pytest.approx(1000 * shifted, rel=1e-3)
    assert invoke(capsys, *command)[1].splitlines()[5].split()[:2] == ["0.75", "85"]


def test_a_sweep_has_a_cell_for_each_option(tmp_path):
    schemes = {"splitting": {"h": 0.05, "paths": 4000}}
    run_inline(config(model=MODEL.stored(), contract=SURFACE.stored(), schemes=schemes), tmp_path)
    results = store.rebuild(tmp_path)
    assert list(results["contract.maturity"].values) == list(np.repeat(SURFACE.maturities, 3))
    assert results.reference.values == pytest.approx(europeans(MODEL, SURFACE).ravel())
    assert (abs(results.bias) < 4.5 * results.bias_stderr).all()
