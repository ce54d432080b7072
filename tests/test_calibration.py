"""Calibration recovers the models that made its quotes."""

import json

import numpy as np
import pandas as pd
import pytest

import splitsim as ss
from splitsim.cli.launch import prepare
from splitsim.dynamics import dynamics_of
from splitsim.market import search
from splitsim.models.parameters import parameters
from tests.cases import MODELS
from tests.sweeps import invoke

RATES = ss.Curve.from_zero_rates([0.5, 2], [0.02, 0.04])
TRUE = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=RATES, q=0.01)
START = TRUE.replace(v0=0.1, kappa=1, theta=0.1, sigma=0.5, rho=-0.5)


def quotes_of(model, maturities=(1 / 12, 0.5, 2), deviations=(-2, -1, 0, 0.7, 1.5)):
    smiles = []
    for maturity in maturities:
        spread = (dynamics_of(model, maturity).typical_variance() * maturity) ** 0.5
        puts = ss.European(strike=model.s0 * np.exp(spread * np.array(deviations)), maturity=maturity, kind="put")
        smile = ss.implied_volatility(model, puts, ss.reference_price(model, puts))
        smiles.append(pd.DataFrame({"maturity": maturity, "strike": puts.strike, "implied_volatility": smile}))
    return pd.concat(smiles, ignore_index=True)


def numbers(model):
    return [value for parameter in parameters(model).values() for value in parameter.values]


QUOTES = quotes_of(TRUE)
ROUGH = ss.RoughHeston(s0=100, v0=0.04, kappa=1, theta=0.06, sigma=0.3, rho=-0.7, hurst=0.1)
HARD = {
    "rough": ROUGH,
    "wild": TRUE.replace(sigma=4, kappa=0.1, rho=0.9),
    "correlated": TRUE.replace(sigma=0.2, rho=-1),
    "constant": TRUE.replace(sigma=0),
}


@pytest.mark.parametrize("name", [*MODELS, *HARD])
def test_its_prices_are_the_reference_prices(name):
    model = (MODELS | HARD)[name]
    quotes = quotes_of(model, (1 / 52, 1), (-2, 0, 1))
    assert ss.calibrate(model, quotes, fixed=list(parameters(model))).rmse < 2e-6


@pytest.mark.parametrize("seed", range(10))
def test_heston_is_recovered_from_a_random_start(seed):
    random = np.random.default_rng(seed)
    v0, kappa, theta, sigma = 10 ** random.uniform([-3, -2, -3, -2], [0, 1.5, 0, 0.7])
    fit = ss.calibrate(TRUE.replace(v0=v0, kappa=kappa, theta=theta, sigma=sigma, rho=random.uniform(-1, 1)), QUOTES)
    assert fit.converged
    assert numbers(fit.model) == pytest.approx(numbers(TRUE), rel=1e-5)


def test_and_from_a_corner_where_every_slope_but_one_vanishes():
    fit = ss.calibrate(TRUE.replace(v0=0, kappa=0, theta=0, sigma=0, rho=0), QUOTES)
    assert numbers(fit.model) == pytest.approx(numbers(TRUE), rel=1e-5)


BNS = ss.BNS(s0=100, v0=0.04, lam=2, rho=-2, driver=ss.GammaOU(alpha=1, beta=20))
BATES = ss.Bates(**dict(TRUE) | {"type": "bates"}, intensity=0.4, jump_mean=-0.1, jump_std=0.15)
PIECEWISE = TRUE.replace(theta=ss.Curve(times=[0.5, 2], values=[0.03, 0.08]))
SCHOBEL_ZHU = ss.SchobelZhu(s0=100, v0=0.04, kappa=2, theta=0.25, xi=0.3, rho=-0.6)


@pytest.mark.parametrize(
    ("model", "poor", "fixed"),
    [
        (BNS, {"v0": 0.2, "lam": 0.5, "rho": 0.5, "driver": ss.GammaOU(alpha=3, beta=8)}, []),
        (SCHOBEL_ZHU, {"v0": 0.2, "kappa": 0.5, "theta": 0.1, "xi": 0.1, "rho": 0.3}, []),
        (SCHOBEL_ZHU, {"v0": 0.24, "kappa": 24, "theta": -0.2, "xi": 0.7}, []),  # near a local minimum
        (BATES, {"v0": 0.2, "kappa": 0.3, "rho": 0.4, "intensity": 0.1, "jump_mean": 0.2, "jump_std": 0.4}, []),
        (PIECEWISE, {"theta": ss.Curve(times=[0.5, 2], values=[0.2, 0.2]), "sigma": 0.2}, []),
        (ROUGH.replace(factors=3), {"hurst": 0.5, "rho": 0.2}, ["v0", "Kappa", "model.theta", "sigma"]),
    ],
)
def test_other_models_are_recovered(model, poor, fixed):
    fit = ss.calibrate(model.replace(**poor), quotes_of(model), fixed)
    assert numbers(fit.model) == pytest.approx(numbers(model), rel=1e-3)


def test_the_fit_to_noisy_quotes_is_a_weighted_minimum_and_its_table_is_true():
    random = np.random.default_rng(1)
    noisy = QUOTES.assign(implied_volatility=random.normal(QUOTES.implied_volatility, 0.01), weight=np.arange(15) % 3)
    fit = ss.calibrate(START, noisy, fixed="kappa")

    def errors(model):
        options = [ss.European(strike=row.strike, maturity=row.maturity) for row in noisy.itertuples()]
        smiles = [ss.implied_volatility(model, option, ss.reference_price(model, option)) for option in options]
        return (smiles - noisy.implied_volatility).to_numpy()

    assert (fit.model.kappa, fit.model.r) == (1, RATES)
    assert fit.residuals.residual.to_numpy() == pytest.approx(errors(fit.model), abs=1e-6)
    assert fit.rmse**2 == pytest.approx(np.average(errors(fit.model) ** 2, weights=noisy.weight), rel=1e-4)
    for factor in 0.99, 1.01:
        moved = fit.model.replace(sigma=factor * fit.model.sigma)
        assert np.average(errors(moved) ** 2, weights=noisy.weight) > fit.rmse**2


def test_a_parameter_on_a_bound_is_warned_of():
    with pytest.warns(RuntimeWarning, match="on a bound .* rho = -1"):
        fit = ss.calibrate(START.replace(sigma=0.2), QUOTES, fixed=["sigma", "kappa"])
    assert fit.converged


def test_so_is_a_fit_that_has_not_converged(monkeypatch):
    monkeypatch.setattr(search, "_MOST_STEPS", 2)
    with pytest.warns(RuntimeWarning, match="not converged"):
        assert not ss.calibrate(START, QUOTES).converged


def test_a_quote_that_the_model_cannot_reach_is_warned_of_and_spoils_nothing():
    far = pd.DataFrame({"maturity": 1 / 365, "strike": 200, "implied_volatility": 0.3}, index=["far"])
    with pytest.warns(RuntimeWarning, match="row far: .* worth less than"):
        fit = ss.calibrate(START, pd.concat([QUOTES, far]))
    assert numbers(fit.model) == pytest.approx(numbers(TRUE), rel=1e-3)


@pytest.mark.parametrize(
    ("quotes", "fixed", "message"),
    [
        (QUOTES, ["xi"], r"fixed: unknown parameter 'xi' \(did you mean 'sigma'"),
        (QUOTES, {"kappa": 2}, "give their values in the model"),
        (QUOTES.assign(strike=QUOTES.strike / 100), (), "in the units of the spot"),
        (3, (), "must be a DataFrame or the path"),
    ],
)
def test_refusals_name_their_cause(quotes, fixed, message):
    with pytest.raises(ss.InputError, match=message):
        ss.calibrate(START, quotes, fixed)


def test_the_command_writes_a_model_that_price_and_configs_read(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    QUOTES.assign(rate=[-TRUE.log_discount(time) / time for time in QUOTES.maturity]).to_csv("quotes.csv")
    command = "calibrate", "quotes.csv", "--model", START.replace(r=0).model_dump_json(), "--zero-rates", "rate"
    status, out, _ = invoke(capsys, *command, "--residuals", "table.csv")
    assert (status, out.splitlines()[3].split()) == (0, ["kappa", "1", "1.5"])
    assert (tmp_path / "quotes.fit.png").read_bytes().startswith(b"\x89PNG")
    assert pd.read_csv("table.csv").residual.abs().max() < 1e-6

    call = ss.European(strike=100, maturity=1)
    for model in ["quotes.fit.yaml"], ["--model", "quotes.fit.yaml"]:
        _, out, _ = invoke(
            capsys, "price", *model, "--contract", call.model_dump_json(), "--reference", "--format=json"
        )
        assert json.loads(out)["value"] == pytest.approx(ss.reference_price(TRUE, call), rel=1e-6)
    assert invoke(capsys, *command, "--out", "quotes.csv")[::2] == (
        2,
        "Error: --out: quotes.csv would overwrite the quotes\n",
    )

    experiment = {"model": "quotes.fit.yaml", "contract": call.stored(), "schemes": {"qe": {"h": 1, "paths": 100}}}
    (tmp_path / "my.yaml").write_text(json.dumps({"experiments": {"fitted": experiment}}))
    monkeypatch.chdir(tmp_path.parent)
    assert prepare(tmp_path / "my.yaml").plan.cells[0].model["sigma"] == pytest.approx(0.7)
