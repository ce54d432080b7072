"""Inputs on which a price is easily wrong without any sign of it. `ask` is the tolerance to ask for."""

import json
import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import splitsim as ss
from splitsim.contracts import CONTRACTS
from splitsim.dynamics import dynamics_of
from splitsim.models import MODELS
from splitsim.pricing.path_grid import path_grid
from splitsim.schemes.grid import time_grid
from tests.cases import DATA, HESTON, HULL_WHITE, LIFTED, ROUGH
from tests.checks import SIGMAS, assert_near, seeded

HARD = {case["id"]: case for case in json.loads((DATA / "hard_prices.json").read_text())}
CALL = ss.European(strike=100, maturity=1)


def problem(name):
    model, contract = MODELS.read(HARD[name]["model"]), HARD[name]["contract"]
    if "function" in contract:
        return model, ss.Payoff(**contract | {"function": eval(contract["function"])})
    return model, CONTRACTS.read(contract)


def of_kind(*kinds):
    return pytest.mark.parametrize("name", [name for name, case in HARD.items() if case["fault"] in kinds])


def assert_mean(values, expected):
    assert abs(values.mean() - expected) < SIGMAS * values.std() / math.sqrt(values.size)


@of_kind("unrefined_interval", "hull_white_variance_swap", "named_exact_scheme")
def test_the_tolerance_is_met(name):
    case = HARD[name]
    estimate = ss.price(*problem(name), tolerance=case["ask"], scheme=case.get("scheme"), seed=1)
    assert abs(estimate.value - case["value"]) < 3 * case["ask"] + case["tolerance"]


def test_a_short_interval_is_refined_with_the_long_one():
    """The first date's bias is known exactly, and it is the whole bias."""
    model, payoff = problem("first-heston")
    put = ss.European(strike=100, maturity=payoff.dates[0], kind="put")
    assert ss.reference_price(model, put, scheme="splitting", h=1) - ss.reference_price(model, put) < -2e-3
    errors = [
        ss.price(model, payoff, tolerance=2e-3, seed=seed).value - HARD["first-heston"]["value"] for seed in range(8)
    ]
    assert abs(np.mean(errors)) < 2e-3 * (0.3 + SIGMAS * 0.8 / math.sqrt(8))


@pytest.mark.parametrize("scheme", ["splitting", "trapezoid"])
@pytest.mark.parametrize("rho", [-1, 0.4])
def test_a_tilted_swap_agrees_with_the_moments_of_a_lognormal_variance(scheme, rho):
    """With many fixings E r^2 is gap E V + gap^2 (E V^2 / 4 - rho xi E V^1.5 / 2 + mu E V / 2), to order gap^3."""
    model, gap = HULL_WHITE.replace(r=0, mu=0, xi=1.5, rho=rho), 1 / 200
    times = gap * (np.arange(1000) + 0.5)
    mean, root, square = (model.v0**p * np.exp(p * (p - 1) * 1.5**2 / 2 * times) for p in (1, 1.5, 2))
    expected = np.mean(mean + gap * (square / 4 - rho * 1.5 * root / 2))
    swap = ss.VarianceSwap(maturity=5, fixings=1000)
    estimate = ss.price(model, swap, scheme=scheme, h=gap, paths=5000, estimator="control", seed=1)
    assert_near(estimate, expected, slack=2e-3 * expected)
    assert estimate.stderr < 0.002 * expected


def test_heavy_tails_of_the_variance_are_warned_of_wherever_the_payoff_grows_with_it():
    model, swap = problem("hw-3")
    quarterly = {"maturity": 5, "fixings": 20}
    logs = ss.Payoff(function=lambda spot: (np.diff(np.log(spot), axis=1) ** 2).sum(axis=1), **quarterly)
    for contract, options in [
        (swap, {"paths": 100}),
        (swap.replace(fixings=1), {"tolerance": 10}),
        (swap, {"paths": 100, "scheme": "euler", "h": 0.01, "estimator": "control"}),
        (logs, {"tolerance": 1}),
        (logs.replace(function=lambda spot: 1e4 - np.log(spot[:, -1])), {"paths": 100, "estimator": "control"}),
    ]:
        with pytest.warns(RuntimeWarning, match="too heavy to sample") as caught:
            ss.price(model, contract, seed=1, **options)
        assert caught[0].filename == __file__
    with pytest.raises(ss.InputError, match=r"too heavy to sample.*use control"):
        ss.price(model, swap, estimator="conditional")
    put = ss.Payoff(function=lambda spot: np.maximum(100 - spot.min(axis=1), 0), **quarterly)
    assert ss.price(model, put, tolerance=1, seed=1).value > 0  # bounded however large the variance gets


def test_a_variance_that_dies_out_has_light_tails():
    model, swap = HULL_WHITE.replace(xi=1, mu=-3), ss.VarianceSwap(maturity=5, fixings=60)
    estimate = ss.price(model, swap, tolerance=1e-4, estimator="conditional", seed=1)
    assert estimate.value == pytest.approx(ss.reference_price(model, swap), abs=3e-4)


def test_a_payoff_that_fails_on_the_crashes_that_it_is_tried_on_is_still_priced():
    table = ss.Payoff(function=lambda spot: np.ones(20)[np.log(spot[:, -1]).astype(int)], maturity=1, fixings=2)
    with pytest.warns(RuntimeWarning, match="too heavy to sample"):
        assert ss.price(HULL_WHITE.replace(r=0, rho=-0.9), table, paths=100, seed=1).value == 1


def test_a_few_paths_over_many_uneven_dates_make_no_tables():
    model = problem("smallb-0")[0].replace(sigma=0.3, b=0.01)
    asian = ss.Asian(strike=100, maturity=1, fixings=(np.arange(1, 21) / 20) ** 2, kind="put")
    assert ss.price(model, asian, paths=1000, seed=1).scheme == "splitting"
    assert ss.price(model.replace(sigma=1e-161), CALL.replace(maturity=1 / 365), paths=100, seed=1).value > 0


def test_a_scheme_that_cannot_afford_the_lift_says_so():
    with pytest.warns(RuntimeWarning, match="cannot afford the lift"):
        assert ss.simulate(ROUGH.replace(hurst=0.1), [1 / 252, 1], paths=20, scheme="splitting").attrs["h"] > 1e-5


@of_kind("four_halves_small_b", "four_halves_boundary_refused")
def test_on_the_feller_boundary_the_refusal_says_why_and_what_answers(name):
    with pytest.raises(ss.InputError, match=r"Feller boundary.*reference_price"):
        ss.price(*problem(name), tolerance=HARD[name]["ask"], seed=1)
    assert ss.reference_price(*problem(name)) == pytest.approx(HARD[name]["value"], abs=1e-6)


def test_on_the_feller_boundary_the_other_routes_warn():
    model, put = problem("smallb-0")
    with pytest.warns(RuntimeWarning, match="Feller boundary"):
        ss.price(model.replace(b=0.05), put, paths=999, seed=1)
    with pytest.warns(RuntimeWarning, match="Feller boundary"):
        ss.simulate(model, [1], paths=10)


@pytest.mark.parametrize(("model", "scheme"), [(HESTON, "hilbert"), (HULL_WHITE, "exact_cos")])
def test_a_table_refuses_a_tolerance_below_its_error(model, scheme):
    with pytest.raises(ss.InputError, match=f"the tables of {scheme} may be off by"):
        ss.price(model, CALL, scheme=scheme, tolerance=2e-5)


def test_transforms_and_tables_count_against_the_limit():
    uneven = ss.Asian(strike=100, maturity=1, fixings=np.linspace(0.3, 1, 200) ** 3)
    for model, contract, scheme in [(*problem("budget-arith"), None), (HESTON, uneven, "hilbert")]:
        with pytest.raises(ss.InputError, match=r"max_cpu_seconds: the transforms and tables .* 0.3 CPU"):
            ss.price(model, contract, scheme=scheme, tolerance=0.05, max_cpu_seconds=0.3, seed=1)


def test_business_days_have_two_lengths_of_step():
    days = np.flatnonzero(np.arange(1, 3651) % 7 < 5) + 1
    assert len({interval.h for interval in time_grid(tuple(days / 365), 1)}) == 2


def test_a_default_step_with_a_visible_bias_is_replaced():
    case = HARD["fault-paths-32"]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*infinite variance")
        assert_near(ss.price(*problem("fault-paths-32"), **case["options"]), case["value"])
        assert_near(ss.price(*problem("fault-paths-32"), paths=10**5, scheme="splitting", seed=1), case["value"])
    put = problem("fault-paths-32")[1].replace(kind="put")
    with pytest.warns(RuntimeWarning, match="the bias of splitting at h = .* is about"):
        ss.price(problem("fault-paths-32")[0], put, paths=10**5, scheme="splitting", max_cpu_seconds=1e-3, seed=1)


def test_a_default_step_is_cut_until_a_small_standard_error_is_honest():
    model = HESTON.replace(v0=0.04, theta=0.04, kappa=1, sigma=0.3)
    estimate = ss.price(model, CALL, paths=10**6, estimator="control", seed=1)
    assert_near(estimate, ss.reference_price(model, CALL))
    assert estimate.h < ss.price(model, CALL, paths=1000, seed=1).h


def test_a_call_of_infinite_variance_is_warned_of_with_paths_too():
    model, call = problem("fault-paths-heavy-tail")
    with pytest.warns(RuntimeWarning, match="infinite variance.*control"):
        ss.price(model, call, paths=1000, seed=1)
    assert_near(
        ss.price(model, call, paths=10**5, estimator="control", seed=1), HARD["fault-paths-heavy-tail"]["value"]
    )


def test_simulate_gives_hestons_variance_its_law():
    model = ss.Heston(s0=100, v0=0.04, theta=0.04, kappa=0.5, sigma=1, rho=-0.7)
    paths = ss.simulate(model, [0.02, 1], paths=10**5, seed=1).compute()
    scale = -math.expm1(-0.5) / 2
    law = stats.ncx2(0.08, 0.04 * math.exp(-0.5) / scale, scale=scale)
    assert law.cdf(1e-4) == pytest.approx(0.690, abs=1e-3)
    for level in 1e-12, 1e-4, 0.1:
        assert_mean(paths.variance.values[:, 1] < level, law.cdf(level))
    for i, time in enumerate(paths.time.values):
        assert_mean(
            np.maximum(paths.spot.values[:, i] - 101, 0),
            ss.reference_price(model, ss.European(strike=101, maturity=time)),
        )


def test_simulate_suits_a_rough_model_to_every_date():
    model = ss.RoughHeston(s0=100, v0=0.0225, theta=0.0225, kappa=2, sigma=0.4, rho=-0.6, hurst=0.1)
    paths = ss.simulate(model, [0.01, 0.1, 1, 5], paths=200_000, seed=1).compute()
    for strike, value in (100, 0.514334), (103, 0.003707):
        assert_mean(np.maximum(paths.spot.values[:, 0] - strike, 0), value)
    for variance in paths.variance.values.T:
        assert_mean(variance, 0.0225)


@seeded
@given(st.lists(st.floats(-7, 1).map(math.exp), min_size=1, max_size=6))
def test_the_graded_steps_add_up_to_the_dates(gaps):
    dates = tuple(np.cumsum(gaps).tolist())
    plan = path_grid(dynamics_of(LIFTED, dates[-1]), dates, None, None)
    np.testing.assert_allclose(np.cumsum([steps * h for steps, h in plan.grid]), plan.dates, rtol=1e-9)
    assert tuple(plan.dates[i] for i in plan.shown) == dates
