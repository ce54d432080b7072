"""Curves for the parameters of the variance, and the formulas that they share with Bates's model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import splitsim as ss
from splitsim.dynamics import DYNAMICS, TABLE, dynamics_of
from splitsim.pricing.job import at_step, make_job
from splitsim.reference import log_moments
from tests import riccati
from tests.cases import MODELS
from tests.checks import assert_near, seeded


def curve(*values, times=(0.3, 0.55, 2)):
    return ss.Curve(times=times, values=values)


HESTON = ss.Heston(
    s0=100, v0=0.03, r=curve(0.08, 0, 0.05, times=(0.1, 0.6, 1)), q=0.01, kappa=curve(4, 0.5, 2),
    theta=curve(0.02, 0.2, 0.06, times=(0.25, 0.8, 1.03)), sigma=curve(0.3, 0.7, 0.45), rho=curve(-0.8, 0.3, -0.5),
)  # fmt: skip
JUMPS = {"intensity": 1.5, "jump_mean": -0.08, "jump_std": 0.1}
BATES = ss.Bates(**HESTON.model_dump(exclude={"type"}), **JUMPS)
THETA = curve(0.01, 0.25, 0.04)
AFFINE = {
    "heston": HESTON,
    "bates": BATES,
    "variance jumps": BATES.replace(variance_jump=0.05, jump_slope=-1),
    "variance jumps, constant": MODELS["bates"].replace(intensity=3, variance_jump=0.04, jump_slope=2),
}
LIFTED = {name: MODELS[name].replace(theta=THETA) for name in ("lifted_heston", "rough_heston")}
PUTS = ss.European(strike=[85, 100, 115], maturity=1, kind="put")
GEOMETRIC = ss.Asian(strike=100, maturity=1, fixings=[0.25, 0.5, 1], average="geometric", kind="put")
SWAP = ss.VarianceSwap(maturity=1, fixings=[0.25, 0.7, 1])
VIX = ss.VixOption(strike=[0.2, 0.3], maturity=0.7, tenor=0.25)
BARRIER = ss.Barrier(strike=100, maturity=1, fixings=4, lower=80, kind="put")
ASIAN = ss.Asian(strike=100, maturity=1, fixings=4)


def each(name, values):
    if isinstance(values, dict):
        return pytest.mark.parametrize(name, values.values(), ids=list(values))
    return pytest.mark.parametrize(name, values, ids=lambda contract: contract.type)


def curves(*values):
    return st.lists(st.one_of(*values), min_size=3, max_size=3).map(lambda drawn: curve(*drawn))


@seeded
@given(
    st.builds(
        ss.Bates, s0=st.just(1), v0=st.sampled_from([0, 0.04]), r=curves(st.floats(-0.1, 0.1)),
        kappa=curves(st.just(0), st.floats(0.1, 8)), theta=curves(st.floats(0, 0.3)),
        sigma=curves(st.just(0), st.floats(0.1, 2)), rho=curves(st.floats(-1, 1)), intensity=st.sampled_from([0, 2]),
        jump_mean=st.floats(-0.3, 0.1), jump_std=st.floats(0, 0.3), variance_jump=st.sampled_from([0, 1e-6, 0.2]),
        jump_slope=st.floats(-3, 3),
    ),
    st.sampled_from([0.01, 1, 10]),
)  # fmt: skip
def test_the_transform_solves_its_equations(model, maturity):
    dates, weights = [0.4 * maturity, maturity], [0.3, 0.7]
    for z in 0.5 + 0.7j, 0.5 + 25j, 3j, -1.5, 2.5:
        expected = riccati.log_moment(model, dates, weights, z)
        assert log_moments(model, dates, weights, [z])[0] == pytest.approx(expected, rel=1e-6, abs=1e-8)


@each("model", AFFINE)
def test_joint_moments_agree_with_the_transform(model):
    dates, powers = [0.25, 0.5, 1], np.array([[0.2 + 1j], [1], [-0.4 + 0.5j]])
    expected = riccati.log_moment(model, dates, powers[:, 0], 1)
    assert dynamics_of(model, 1).joint_log_moments(dates, powers)[0] == pytest.approx(expected)


@each("model", AFFINE)
@each("contract", [GEOMETRIC, SWAP, VIX, BARRIER])
def test_splitting_has_its_exact_mean_at_a_coarse_step(model, contract):
    run = {"scheme": "splitting", "h": 0.5}
    estimate = ss.price(model, contract, paths=400_000, seed=1, **run)
    assert_near(estimate, ss.reference_price(model, contract, **run))


@each("model", AFFINE)
@each("contract", [GEOMETRIC, SWAP, VIX])
def test_splitting_is_of_order_2(model, contract):
    truth = ss.reference_price(model, contract)
    coarse, fine = (ss.reference_price(model, contract, scheme="splitting", h=1 / n) - truth for n in (100, 200))
    assert coarse / fine == pytest.approx(4, abs=0.2)


@each("model", AFFINE)
def test_the_induction_agrees_with_the_transform(model):
    unreachable = BARRIER.replace(lower=None, upper=1e4)
    expected = ss.reference_price(model, PUTS.replace(strike=100))
    assert ss.reference_price(model, unreachable) == pytest.approx(expected, abs=1e-4)


@each("model", AFFINE)
@each("contract", [PUTS, ASIAN, SWAP, VIX])
def test_prices_meet_their_tolerance(model, contract):
    truth = ss.reference_price(model, contract)
    tolerance = 1e-3 * np.max(truth)
    assert ss.price(model, contract, tolerance=tolerance, seed=1).value == pytest.approx(truth, abs=3.5 * tolerance)


@each("model", AFFINE)
def test_the_vix_is_the_price_of_a_log_contract(model):
    """On average, -2 E ln(S / forward) over the tenor."""
    dynamics, dates, step = dynamics_of(model, VIX.maturity), [VIX.maturity, VIX.maturity + VIX.tenor], 1e-6
    mean = log_moments(model.replace(r=0, q=0), dates, [-1, 1], [1j * step])[0].imag / step
    slope, offset = VIX.coefficients(model)
    assert slope * dynamics.mean_variance() + offset == pytest.approx(-2 * mean / VIX.tenor, rel=1e-7)


@pytest.mark.parametrize("scheme", TABLE["heston"].values(), ids=lambda scheme: scheme.name)
def test_a_heston_scheme_follows_the_curves_or_refuses(scheme):
    run = {"scheme": scheme.name, "h": {None: 1, 1: 1 / 256}.get(scheme.order, 1 / 48), "paths": 8000, "seed": 1}
    if not scheme.takes_curves:
        with pytest.raises(ss.InputError, match=f"{scheme.name}: it needs constant parameters"):
            ss.price(HESTON, PUTS, **run)
        return
    model = HESTON.replace(sigma=curve(0.2, 0.12, 0.3))  # some schemes need the Feller condition
    assert_near(ss.price(model, PUTS, estimator="conditional", engine="numpy", **run), ss.reference_price(model, PUTS))


def test_another_affine_scheme_has_its_exact_mean():
    run = {"scheme": "ivi", "h": 0.5}
    estimate = ss.price(BATES, GEOMETRIC, paths=200_000, estimator="conditional", seed=1, engine="numpy", **run)
    assert_near(estimate, ss.reference_price(BATES, GEOMETRIC, **run))


@each("model", LIFTED)
@pytest.mark.parametrize("scheme", TABLE["lifted_heston"])
def test_a_lifted_scheme_follows_the_curve(model, scheme):
    run = {"scheme": scheme, "h": 1 / 256, "paths": 20_000, "estimator": "conditional", "seed": 1}
    assert_near(ss.price(model, PUTS, **run), ss.reference_price(model, PUTS))


@pytest.mark.parametrize("scheme", ["splitting", "inverse_gaussian"])
def test_a_lifted_scheme_has_its_exact_mean_at_a_coarse_step(scheme):
    model, run = LIFTED["lifted_heston"].replace(sigma=0.1), {"scheme": scheme, "h": 0.5}
    estimate = ss.price(model, GEOMETRIC, paths=200_000, estimator="conditional", seed=1, **run)
    assert_near(estimate, ss.reference_price(model, GEOMETRIC, **run))


@each("contract", [PUTS, GEOMETRIC, SWAP])
def test_one_factor_with_a_curve_is_heston_with_it(contract):
    heston = MODELS["heston"].replace(theta=THETA)
    lifted = ss.LiftedHeston(**heston.model_dump(exclude={"type"}), nodes=[0], weights=[1])
    assert ss.reference_price(lifted, contract) == pytest.approx(ss.reference_price(heston, contract), rel=1e-8)
    assert dynamics_of(lifted, 1).typical_variance() == pytest.approx(dynamics_of(heston, 1).typical_variance())


@each("contract", [PUTS, SWAP, VIX, ASIAN])
def test_a_curve_that_changes_only_afterwards_is_its_first_value(contract):
    flat = MODELS["heston"]
    curved = flat.replace(sigma=ss.Curve(times=[0.5, 1, 2], values=[flat.sigma, flat.sigma, 3]))
    assert ss.reference_price(curved, contract) == pytest.approx(ss.reference_price(flat, contract), rel=1e-6)
    run = {"scheme": "trapezoid", "h": 0.1, "paths": 100, "seed": 1, "engine": "numpy"}
    assert ss.price(curved, contract, **run).value == pytest.approx(ss.price(flat, contract, **run).value)


def test_knots_are_on_the_grid_and_refinement_cuts_every_step():
    job = make_job(HESTON, PUTS, "splitting", 1)
    lengths = [0.25, 0.05, 0.25, 0.25, 0.2]
    for division in 1, 4:
        steps, h = zip(*at_step(job, 1, division).levels[0].simulator.grid, strict=True)
        assert steps == (division,) * 5
        assert division * np.array(h) == pytest.approx(lengths)


def test_a_knot_that_misses_a_date_by_rounding_adds_no_step():
    model = MODELS["heston"].replace(theta=curve(0.02, 0.09, times=(0.1 + 0.2, 1)))
    assert make_job(model, ASIAN.replace(fixings=[0.3, 1]), "splitting", 1).steps == 2


@each("model", AFFINE)
def test_simulated_paths_have_the_mean_variance(model):
    times = [0.2, 0.55, 0.9]
    variance = ss.simulate(model, times, paths=20_000, seed=1).variance.values
    expected = [dynamics_of(model, time).mean_variance() for time in times]
    assert (abs(variance.mean(0) - expected) < 4.5 * variance.std(0) / 20_000**0.5).all()


def test_tails_are_judged_on_every_piece():
    call = ss.European(strike=100, maturity=4)
    model = MODELS["heston"].replace(kappa=0.3, sigma=curve(0.1, 0.1, 1.5), rho=curve(-0.7, -0.7, 0.8))
    with pytest.raises(ss.InputError, match="infinite variance"):
        ss.price(model, call, tolerance=0.1, estimator="conditional")
    with pytest.raises(ss.InputError, match="forward price is infinite"):
        ss.price(model.replace(kappa=5, sigma=3), call, paths=10, h=2)
    assert ss.price(model, call, tolerance=0.02, seed=1).value == pytest.approx(
        ss.reference_price(model, call), abs=0.07
    )


def test_a_plugins_model_inherits_the_fields_but_takes_no_curve(monkeypatch):
    class Mine(ss.Heston):
        type: str = "mine"

    monkeypatch.setitem(DYNAMICS, Mine, DYNAMICS[ss.Heston])
    with pytest.raises(ss.InputError, match="Mine needs a number for theta, not a curve"):
        ss.price(Mine(**MODELS["heston"].replace(theta=THETA).model_dump(exclude={"type"})), PUTS)


@pytest.mark.parametrize(
    ("family", "field", "message"),
    [
        ("heston", "rho", "rho: values: must be between -1 and 1"),
        ("rough_heston", "theta", "theta: values: must be at least 0"),
        ("heston", "v0", "must be a number"),
        ("lifted_heston", "kappa", "must be a number"),
        ("four_halves", "theta", "must be a number"),
    ],
)
def test_a_curve_is_refused_outside_its_range_and_where_none_is_taken(family, field, message):
    with pytest.raises(ss.InputError, match=message):
        MODELS[family].replace(**{field: curve(0.1, -2, 0.1)})
