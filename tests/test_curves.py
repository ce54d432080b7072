"""Curves of rates: what they mean, and that every route reads them."""

import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import splitsim as ss
from splitsim.models.curve import integral
from splitsim.report.study import read_points, read_studies
from splitsim.report.text import described
from tests import sweeps
from tests.cases import MODELS, read
from tests.checks import assert_near, seeded

CASES = list(read("curve_prices.json"))
HESTON = MODELS["heston"]
# So steep that a rate taken from the wrong period shows.
RATES = {"r": ss.Curve(times=[0.2, 0.7, 0.9], values=[0.4, -0.3, 0.1]), "q": ss.Curve(times=[0.45, 3], values=[0, 0.2])}
TO_ONE_YEAR = {"r": 0.4 * 0.2 - 0.3 * 0.5 + 0.1 * 0.3, "q": 0.2 * 0.55}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.id)
def test_known_prices(case):
    assert ss.reference_price(case.model, case.contract) == pytest.approx(case.value, abs=case.tolerance)
    assert ss.price(case.model, case.contract, tolerance=2e-3, seed=1).value == pytest.approx(case.value, abs=6e-3)


@seeded
@given(st.dictionaries(st.integers(1, 11_000), st.floats(-0.05, 0.5), min_size=1, max_size=12))
def test_a_curve_gives_back_the_quotes_that_it_was_made_from(quotes):
    days, zeros = np.array(sorted(quotes.items())).T
    times = days / 365
    for curve in ss.Curve.from_zero_rates(times, zeros), ss.Curve.from_discount_factors(times, np.exp(-zeros * times)):
        assert integral(curve, times) == pytest.approx(zeros * times, abs=1e-11)
        assert integral(curve, times[-1] + 2) == pytest.approx(zeros[-1] * times[-1] + 2 * curve.values[-1])


def test_a_table_may_begin_today():
    table = pd.DataFrame({"time": [0, 1, 2], "factor": [1, 0.97, 0.93]})
    curve = ss.Curve.from_discount_factors(table.time, table.factor)
    assert curve.times == (1, 2)
    assert curve.values == pytest.approx([-math.log(0.97), math.log(0.97 / 0.93)])


@pytest.mark.parametrize("family", MODELS)
def test_a_european_sees_only_the_mean_rates(family):
    model = MODELS[family]
    call = ss.European(strike=model.s0, maturity=1)
    curved, flat = (ss.reference_price(model.replace(**rates), call) for rates in (RATES, TO_ONE_YEAR))
    assert curved == pytest.approx(flat, rel=1e-7)


@pytest.mark.parametrize("family", MODELS)
def test_rates_only_scale_the_paths(family):
    def spots(**rates):
        model = MODELS[family].replace(**rates)
        return ss.simulate(model, [0.1, 0.5, 1], paths=8, h=1 / 16, seed=1, engine="numpy").spot.values

    growth = np.exp([0.04, 0.08 - 0.09 - 0.01, TO_ONE_YEAR["r"] - TO_ONE_YEAR["q"]])
    assert spots(**RATES) == pytest.approx(spots(r=0, q=0) * growth, rel=1e-12)


@pytest.mark.parametrize(
    "contract",
    [
        ss.Asian(strike=100, maturity=1, fixings=4),
        ss.Asian(strike=100, maturity=1, fixings=4, average="geometric"),
        ss.Barrier(strike=95, maturity=1, fixings=4, upper=115),
        ss.VarianceSwap(maturity=1, fixings=4),
    ],
    ids=lambda contract: contract.type,
)
@pytest.mark.parametrize("estimator", ["plain", "control"])
def test_path_dependent_references_agree_with_simulation(contract, estimator):
    model = HESTON.replace(**RATES)
    value = ss.reference_price(model, contract)
    estimate = ss.price(model, contract, paths=100_000, h=1 / 48, estimator=estimator, seed=1)
    assert_near(estimate, value, 5e-4 * value)


@pytest.mark.parametrize("family", ["heston", "hull_white", "lifted_heston", "bns (gamma_ou)", "four_halves"])
def test_a_level_curve_is_its_rate_in_a_variance_swap(family):
    swap, model = ss.VarianceSwap(maturity=1, fixings=3), MODELS[family].replace(r=0.5)
    level = model.replace(r=ss.Curve(times=[0.5, 2], values=[0.5, 0.5]))
    assert ss.reference_price(level, swap) == pytest.approx(ss.reference_price(model, swap), rel=1e-12)


def test_a_model_with_curves_is_a_value():
    model = HESTON.replace(**RATES)
    assert model.stored()["q"] == {"times": [0.45, 3], "values": [0, 0.2]}
    assert len({model, ss.Heston(**model.stored()), pickle.loads(pickle.dumps(model))}) == 1
    assert "q=curve(times=[0.45, 3], values=[0, 0.2])" in described(model.stored())


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ({"times": [1, 2], "values": [0.1]}, "r: times and values must be equally long"),
        ({"times": [0, 1], "values": [0.1, 0.2]}, "r.times: must be greater than 0, since"),
        ({"times": [2, 1], "values": [0.1, 0.2]}, "increasing, got 1 after 2"),
        ({"times": [], "values": []}, "at least one"),
        ({"times": ["6M"], "values": [0.1]}, "no day count"),
        ({"times": [1], "values": [math.nan]}, "finite"),
        ({"times": [1], "values": [11]}, "r: values: must be between -10 and 10"),
        ({"times": [1], "rates": [0.1]}, "did you mean 'values'"),
        ([0.1, 0.2], "or a Curve"),
    ],
)
def test_a_bad_curve_is_refused(rate, message):
    with pytest.raises(ss.InputError, match=message):
        HESTON.replace(r=rate)


@pytest.mark.parametrize(
    ("times", "factors", "message"),
    [
        ([1], [0], "greater than 0"),
        ([0, 1], [0.9, 0.8], "1 at time 0"),
        ([1, 1], [1, 1], "increasing"),
        ([1], [], "long"),
    ],
)
def test_bad_discount_factors_are_refused(times, factors, message):
    with pytest.raises(ss.InputError, match=message):
        ss.Curve.from_discount_factors(times, factors)


def test_curves_get_the_guards_of_flat_rates():
    put = ss.European(strike=100, maturity=1, kind="put")
    with pytest.warns(ss.InputWarning, match="for 3% write 0.03"):
        ss.reference_price(HESTON.replace(r=ss.Curve(times=[2, 3], values=[0.03, 3])), put)
    with pytest.warns(ss.InputWarning, match="for 365 days"):
        ss.reference_price(HESTON.replace(r=ss.Curve(times=[90, 365], values=[0.03, 0.04])), put)
    with pytest.raises(ss.InputError, match="overflows"):
        ss.price(HESTON.replace(r=ss.Curve(times=[50, 100], values=[9, -9])), put.replace(maturity=100))


def test_a_sweep_varies_curves(tmp_path):
    curves = [0.02, RATES["r"].stored()]
    schemes = {"splitting": {"h": 1 / 16, "paths": 4000}}
    results = sweeps.run_inline(sweeps.config(vary={"model.r": curves}, schemes=schemes), tmp_path)
    assert [json.loads(text) for text in results["model.r"].values] == curves
    flat = [ss.Heston(**sweeps.HESTON, r=r) for r in (0.02, TO_ONE_YEAR["r"])]
    assert results.reference.values == pytest.approx([ss.reference_price(m, ss.European(**sweeps.CALL)) for m in flat])
    assert [case.label for case in read_studies(results)[0].cases] == ["r=0.02", "r=curve 1"]
    assert (abs(results.bias) < 4.5 * results.bias_stderr).all()


def test_a_report_counts_knots_in_the_step(tmp_path):
    model = sweeps.HESTON | {"theta": {"times": [0.5, 1], "values": [0.04, 0.09]}}
    results = sweeps.run_inline(sweeps.config(model=model, schemes={"splitting": {"h": 1, "paths": 100}}), tmp_path)
    assert [point.step for point in read_points(results)] == [0.5]


def test_the_shell_reads_curves(capsys):
    model, contract = (json.dumps(record.stored()) for record in (CASES[0].model, CASES[0].contract))
    _, out, _ = sweeps.invoke(capsys, "price", "--model", model, "--contract", contract, "--reference", "--format=json")
    assert json.loads(out)["value"] == pytest.approx(CASES[0].value)
