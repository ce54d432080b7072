"""The BN-S model: its constants, deterministic prices, simulated prices and the coupled study."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import spence

import splitsim as ss
from splitsim.errors import InputError
from splitsim.pricing import make_job, run_chunk
from splitsim.pricing.job import estimate
from splitsim.reference import log_moments
from splitsim.reference.moments import cumulants
from splitsim.schemes.bns import SCHEMES
from splitsim.transforms.bns_sums import accumulate
from tests.cases import CASES, DATA
from tests.checks import squared_vix

NAMES = ["ou-gamma", "gamma-ou", "ou-ts", "ts-ou"]
BNS_CASES = [case for case in CASES.values() if isinstance(case.model, ss.BNS)]
UNITS = {entry["id"]: entry for entry in json.loads((DATA / "bns_unit_values.json").read_text())}
VIX_MODELS = {name: CASES[f"bns-vix-{name}"].model for name in NAMES}
ASIAN_MODELS = {name: CASES[f"bns-asian-{name}-with-S0"].model for name in NAMES}
VIX = ss.VixOption(strike=0.15, maturity=1)
ASIAN = ss.Asian(strike=1, maturity=1, fixings=4, include_spot=True)
GEOMETRIC = ASIAN.replace(average="geometric")


def assert_near(estimate, value, slack=0.0):
    assert np.all(np.abs(estimate.value - value) <= 4.5 * estimate.stderr + slack)


def levy_density(model, x):
    d, tempering = model.driver, math.exp(-model.driver.beta * x)
    if d.type == "ou_gamma":
        return d.alpha * tempering / x
    if d.type == "gamma_ou":
        return model.lam * d.alpha * d.beta * tempering
    return d.theta * x ** (-1 - d.alpha) * tempering * (1 if d.type == "ou_ts" else model.lam * (d.alpha + d.beta * x))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("rho", [-10, 1])
def test_constants_are_integrals_of_the_levy_density(name, rho):
    model = VIX_MODELS[name].replace(rho=rho)

    def integral(f):
        return quad(lambda t: 4 * t**3 * f(t**4) * levy_density(model, t**4), 0, 3, epsabs=1e-12, limit=200)[0]

    assert model.compensator == pytest.approx(integral(lambda x: math.expm1(rho * x)), rel=1e-9)
    for n in range(1, 5):
        assert model.jump_moment(n) == pytest.approx(integral(lambda x, n=n: x**n), rel=1e-9)


def unit_value(model, what):
    law, discount = squared_vix(model, VIX), math.exp(-model.r)
    found = cumulants(law.log_mgf, law.radius) + np.array([law.floor, 0, 0, 0])
    match what["type"]:
        case "vix_coefficient_A" | "vix_coefficient_B":
            return model.vix_coefficients(what["tau_vix"])[what["type"].endswith("B")]
        case "kappa_at_rho":
            return model.compensator
        case "vix_squared_cumulant":
            return found[what["order"] - 1]
        case "vix_call_discounted_payoff_sd":
            return math.sqrt(discount**2 * found[0] - ss.reference_price(model, VIX.replace(strike=0)) ** 2)
        case "innovation_laplace_transform":
            return math.exp(law.log_mgf(np.array([-what["u"] / VIX.coefficients(model)[0]]))[0])
        case "vix_call_with_misprinted_B":
            return ss.reference_price(model, VIX.replace(offset=what["B"]))


@pytest.mark.parametrize("key", [key for key in UNITS if "bias" not in key])
def test_unit_values(key):
    entry = UNITS[key]
    found = unit_value(VIX_MODELS[entry["model"].lower()], entry["contract"])
    assert found == pytest.approx(entry["value"], abs=entry["tolerance"])


@pytest.mark.parametrize("case", [case for case in BNS_CASES if not case.needs_simulation], ids=lambda case: case.id)
def test_deterministic_prices(case):
    found = ss.reference_price(case.model, case.contract, scheme=case.scheme, h=case.h)
    assert found == pytest.approx(case.value, abs=case.tolerance)


@pytest.mark.parametrize("case", [case for case in BNS_CASES if case.scheme], ids=lambda case: case.id)
def test_schemes_have_their_exact_expectations(case):
    paths = int(1e6 * case.h)
    assert_near(ss.price(case.model, case.contract, scheme=case.scheme, h=case.h, paths=paths, seed=1), case.value)


@pytest.mark.parametrize("case", [case for case in BNS_CASES if not case.scheme], ids=lambda case: case.id)
def test_simulated_prices(case):
    """At this step the bias of splitting is below 2e-5 for the VIX, and 3e-6 for the rest."""
    estimator = "control" if case.needs_simulation else "plain"
    estimate = ss.price(case.model, case.contract, h=1 / 16, paths=10**5, estimator=estimator, seed=2)
    assert_near(estimate, case.value, case.tolerance + (2e-5 if case.contract.type == "vix" else 3e-6))


EXACT = [(name, s.name) for name in NAMES for s in SCHEMES[name.replace("-", "_")] if s.order is None]


@pytest.mark.parametrize(("name", "scheme"), EXACT)
@pytest.mark.parametrize("h", [1, 1 / 3])
def test_exact_schemes_price_the_vix_without_bias(name, scheme, h):
    case = CASES[f"bns-vix-{name}-near-money"]
    paths = int(h * (3e5 if scheme == "james" else 2e6))
    assert_near(ss.price(case.model, case.contract, scheme=scheme, h=h, paths=paths, seed=3), case.value)
    assert ss.reference_price(case.model, case.contract, scheme=scheme) == pytest.approx(case.value, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "scheme", "paths"), [("gamma-ou", "jump_times", 10**6), ("ou-gamma", "james", 20_000)]
)
def test_joint_schemes_price_asians(name, scheme, paths):
    case = CASES[f"bns-asian-{name}-with-S0"]
    estimate = ss.price(case.model, case.contract, scheme=scheme, h=1, paths=paths, estimator="control", seed=4)
    assert_near(estimate, case.value, case.tolerance)


JOINT = [(name, s.name) for name in NAMES for s in SCHEMES[name.replace("-", "_")] if not s.variance_only]


@pytest.mark.parametrize(("name", "scheme"), JOINT)
@pytest.mark.parametrize("rho", [-1, 0.3])
def test_discounted_spot_is_a_martingale(name, scheme, rho):
    model = VIX_MODELS[name].replace(rho=rho, q=0.07)
    forward = ss.European(strike=0, maturity=0.5)
    assert_near(ss.price(model, forward, scheme=scheme, h=0.25, paths=200_000, seed=5), math.exp(-0.035))
    assert log_moments(model, [0.5], [1], 1.0, scheme, 0.25) == pytest.approx((model.r - model.q) / 2, abs=1e-14)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("scheme", ["splitting", "euler"])
def test_uneven_dates_and_both_engines(name, scheme):
    model = VIX_MODELS[name].replace(rho=0.2, lam=2.2, q=0.04)
    put = GEOMETRIC.replace(strike=[0.7, 1.2], fixings=[0.1, 0.55, 0.9], kind="put", past_fixings=[1.3])
    exact = ss.reference_price(model, put, scheme=scheme, h=0.4)
    for engine in ("compiled", "numpy"):
        assert_near(ss.price(model, put, scheme=scheme, h=0.4, paths=200_000, seed=6, engine=engine), exact)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("h", [1, 1 / 2])
def test_the_bias_of_the_mean_variance_is_that_of_proposition_5(name, h):
    """Jumps that all come in the middle of their step bring x / sinh(x) of their true mean, with x = lam h / 2."""
    model = VIX_MODELS[name].replace(lam=2)
    left, x = model.v0 * math.exp(-model.lam), model.lam * h / 2
    variances = ss.simulate(model, times=[1], paths=200_000, scheme="splitting", h=h, seed=1).variance.values
    exact, stderr = left + (model.mean_variance(1) - left) * x / math.sinh(x), variances.std() / math.sqrt(200_000)
    assert variances.mean() == pytest.approx(exact, abs=4.5 * stderr)
    assert model.mean_variance(1) - exact > 4.5 * stderr


@pytest.mark.parametrize("name", NAMES)
def test_mean_variance(name):
    model = VIX_MODELS[name]
    law, (slope, offset) = squared_vix(model, VIX), VIX.coefficients(model)
    mean = law.floor + cumulants(law.log_mgf, law.radius)[0]
    assert slope * model.mean_variance(1) + offset == pytest.approx(mean, abs=1e-11)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("scheme", "order"), [("splitting", 2), ("euler", 1)])
def test_exact_biases_have_the_declared_order(name, scheme, order):
    for model, contract in [(VIX_MODELS[name], VIX), (ASIAN_MODELS[name], GEOMETRIC)]:
        exact = ss.reference_price(model, contract)
        biases = [ss.reference_price(model, contract, scheme=scheme, h=1 / n) - exact for n in (32, 64, 128)]
        np.testing.assert_allclose(-np.diff(np.log2(np.abs(biases))), order, atol=0.03)
        assert ss.reference_price(model, contract, scheme=scheme, h=1e-6) == pytest.approx(
            exact, abs=0.1e-6**order + 1e-10
        )


@pytest.mark.parametrize("name", NAMES)
def test_coupled_study_measures_the_exact_bias(name):
    model, cells = ASIAN_MODELS[name], [("splitting", 4), ("splitting", 8), *(("euler", 2**k) for k in range(2, 7))]

    def study(contract):
        jobs = [make_job(model, contract, scheme, 1 / n, benchmark_steps=240) for scheme, n in cells]
        tallies = run_chunk(jobs, 20_000, np.random.SeedSequence(7))
        return [estimate(job, tally) for job, tally in zip(jobs, tallies, strict=True)]

    benchmark = ss.reference_price(model, GEOMETRIC, scheme="splitting", h=1 / 960)
    for (scheme, n), geometric, arithmetic in zip(cells, study(GEOMETRIC), study(ASIAN), strict=True):
        assert_near(geometric, ss.reference_price(model, GEOMETRIC, scheme=scheme, h=1 / n) - benchmark)
        published = UNITS[f"asian-{name}-with-S0-bias-{scheme}-n{n}"]
        assert abs(arithmetic.value - published["value"]) < 4.5 * math.hypot(arithmetic.stderr, published["stderr"])
        assert geometric.stderr < 3e-4 / n  # on separate paths it would be 5e-4 at every step


@settings(derandomize=True, deadline=None, max_examples=60)
@given(steps=st.integers(1, 5000), rate=st.floats(-9, 5).map(math.exp), pole=st.floats(-12, 2).map(math.exp))
def test_adaptive_sums_equal_plain_ones(steps, rate, pole):
    def term(rows, x):
        return np.exp(-rate * x) / (pole * 1j**rows - np.expm1(-rate * x))

    plain = term(np.arange(2)[:, None], np.arange(steps) + 0.5).sum(axis=1)
    np.testing.assert_allclose(accumulate(term, 2, rate, steps), plain, rtol=1e-11)


@pytest.mark.parametrize("lam", [0.01, 2.5, 1e5])
def test_variance_transforms_equal_their_closed_forms(lam):
    u, a = np.array([1e-3, 2, 1e6, -1.9, 40j, -30 - 50j]), math.exp(-lam)
    closed = {
        "ou-gamma": 2 / lam * (spence(1 + a * u / 2) - spence(1 + u / 2)),
        "gamma-ou": 2 * np.log((2 + u) / (2 + a * u)),
        "ts-ou": math.gamma(0.75) * ((2 + u) ** 0.25 - (2 + a * u) ** 0.25),
    }
    for name, exponent in closed.items():
        model = VIX_MODELS[name].replace(lam=lam)
        found = squared_vix(model, VIX).log_mgf(-u / VIX.coefficients(model)[0])
        np.testing.assert_allclose(-found, exponent, rtol=1e-10, atol=1e-13)


@pytest.mark.parametrize("name", NAMES)
def test_moments_explode_where_the_jumps_allow(name):
    model = ASIAN_MODELS[name]
    span = -math.expm1(-model.lam) / model.lam
    # rho z + span (z^2 - z) / 2 reaches beta at these two.
    edges = np.roots([span / 2, model.rho - span / 2, -model.driver.beta])
    assert np.isfinite(log_moments(model, [1], [1], edges * (1 - 1e-9))).all()
    assert (log_moments(model, [1], [1], edges * (1 + 1e-9)) == np.inf).all()
    assert log_moments(model, [1], [1], 1e3, "euler", 0.25) == np.inf


def test_euler_at_its_longest_step():
    model = VIX_MODELS["gamma-ou"].replace(lam=10, rho=-0.5)
    for contract in (VIX.replace(strike=1.5), GEOMETRIC.replace(fixings=2)):
        exact = ss.reference_price(model, contract, scheme="euler", h=0.1)
        assert_near(ss.price(model, contract, scheme="euler", h=0.1, paths=400_000, seed=8), exact)


def test_vanishing_jumps_and_decay_give_black_scholes():
    model = ss.BNS(s0=1, v0=0.04, lam=1e-14, rho=-1, driver=ss.OUGamma(alpha=1e-14, beta=1))
    call, exact = ss.European(strike=1, maturity=1), math.erf(0.1 / math.sqrt(2))
    assert ss.reference_price(model, call) == pytest.approx(exact, abs=1e-11)
    assert_near(ss.price(model, call, h=0.5, paths=200_000, seed=9), exact)


def price(name, scheme, h, contract=VIX, **driver):
    model = VIX_MODELS[name]
    return ss.price(model.replace(driver=model.driver.replace(**driver)), contract, scheme=scheme, h=h, paths=10)


@pytest.mark.parametrize(
    ("attempt", "reason"),
    [
        (lambda: VIX_MODELS["ou-gamma"].replace(rho=2), "rho must be less than the driver's beta = 2"),
        (lambda: VIX_MODELS["ou-ts"].replace(rho=3), "finite mean"),
        (lambda: VIX_MODELS["ts-ou"].replace(lam=0), "lam: must be greater than 0"),
        (lambda: ss.OUTS(alpha=1, beta=2, theta=1), "alpha: must be strictly between 0 and 1"),
        (lambda: ss.TSOU(alpha=0, beta=2, theta=1), "alpha: must be strictly between 0 and 1"),
        (lambda: price("ou-gamma", "splitting", 1, beta=1e-200), "overflow"),
        (lambda: price("ou-ts", "splitting", 1, alpha=1e-200), "overflow"),
        (lambda: ss.price(ASIAN_MODELS["ou-ts"], VIX, scheme="euler", h=0.5, paths=10), "lam h = 1.25 is above 1"),
        (lambda: ss.reference_price(ASIAN_MODELS["ou-ts"], VIX, scheme="euler", h=0.5), "h of at most 0.4"),
        (lambda: price("gamma-ou", "sabino", 1, ASIAN), "VIX options only"),
        (lambda: price("ts-ou", "qu", 1, ss.European(strike=1, maturity=1)), "VIX options only"),
        (lambda: price("ou-ts", "james", 1), "allowed: splitting, euler, qu, sabino"),
        (lambda: price("ou-gamma", "james", 1e-5), "steps of Double CFTP.*larger h"),
        (lambda: price("ou-gamma", "james", 1, alpha=1e9), "steps of Double CFTP.*smaller h"),
        (lambda: price("gamma-ou", "jump_times", 1, alpha=1e9), "jumps per path"),
        (lambda: price("gamma-ou", "splitting", 1, alpha=1e30), "jumps per path"),
        (lambda: price("ts-ou", "qu", 1, theta=1e9), "jumps per path"),
    ],
)
def test_refusals(attempt, reason):
    with pytest.raises(InputError, match=reason):
        attempt()
