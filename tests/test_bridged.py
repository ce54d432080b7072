"""The schemes that draw an integral given both ends of the variance: each law against its transform or its moments."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import splitsim as ss
from splitsim.sampling import bessel
from splitsim.sampling.inversion import TERMS, get, new_batch, put
from splitsim.sampling.streams import Streams
from splitsim.schemes import baldeaux, broadie_kaya, gamma_expansion, malham, moment_matched
from splitsim.schemes.bridged import Bridge, ConditionalCumulants, Ends
from splitsim.schemes.hilbert_transform import log_bessel
from splitsim.schemes.quantile_table import WEIGHTS
from splitsim.simd.compiler import compiled
from tests.cases import CASES, HESTON, THREE_HALVES
from tests.checks import SIGMAS, assert_near, seeded

ANDERSEN = CASES["heston-andersen1-c100"].model
SCORES = np.linspace(-5, 5, 401)
CHANCES = stats.norm.pdf(SCORES) / stats.norm.pdf(SCORES).sum()

STATES = [
    (HESTON, 1, HESTON.v0, 0.02),
    (HESTON, 1 / 252, 0.02, 0.021),
    (HESTON.replace(sigma=0.02), 1 / 252, 0.02, 0.0201),
    (HESTON, 1 / 12, 0.0, 0.003),
    (ANDERSEN, 2, 0.04, 0.3),
    (ANDERSEN, 1 / 12, 1e-5, 1e-9),
]
"""A model, h, v and v'."""
every_state = pytest.mark.parametrize(("model", "h", "v", "after"), STATES)


def streams():
    return Streams(np.random.SeedSequence(1))


def ends(bridge, v, after, size=1):
    return Ends(*np.repeat([[after], [v + after], [v * after * math.exp(2 * bridge.log_unit)]], size, axis=1))


def laplace(model, h, v, after, s):
    """E exp(-s I) as Broadie and Kaya print it."""

    def log_weight(gamma):
        z, order = 2 * gamma * math.sqrt(max(v * after, 1e-200)) / np.sinh(gamma * h / 2) / model.sigma**2, shape - 1
        bessel_part = np.log(special.ive(order, z)) + z
        return np.log(z) - (v + after) * gamma / np.tanh(gamma * h / 2) / model.sigma**2 + bessel_part

    shape = 2 * model.kappa * model.theta / model.sigma**2
    return np.exp(log_weight(np.sqrt(model.kappa**2 + 2 * model.sigma**2 * s)) - log_weight(model.kappa))


def assert_mean(sample, value):
    assert (abs(sample.mean(axis=-1) - value) < SIGMAS * sample.std(axis=-1) / math.sqrt(sample.shape[-1])).all()


def test_the_checks_of_the_formulas():
    bridge = Bridge(HESTON, 1)
    cumulants, state = ConditionalCumulants(bridge), ends(bridge, HESTON.v0, 0.02)
    expected = [1.77478907e-2, 1.12900383e-4, 2.20651464e-6, 7.05238271e-8]
    np.testing.assert_allclose(cumulants(state, 4)[:, 0], expected, rtol=1e-6)
    assert laplace(HESTON, 1, HESTON.v0, 0.02, 50) == pytest.approx(0.458686826, abs=1e-9)
    assert broadie_kaya.quantiles(bridge, cumulants, state, np.array([0.690969])) == pytest.approx(0.02, abs=5e-7)


@settings(seeded, max_examples=30)
@given(log_shape=st.floats(-13, 13), log_z=st.floats(-15, 14))
def test_the_bessel_laws_tabulated_cumulants(log_shape, log_z):
    shape, z = math.exp(log_shape), math.exp(log_z)
    centre = z * z / 2 / (shape + math.hypot(shape, z))
    n = np.arange(max(int(centre - 12 * centre**0.5), 0), centre + 12 * centre**0.5 + 30)
    p = special.softmax(log_weights(n, shape, z))
    second, third, fourth = ((n - p @ n) ** k @ p for k in (2, 3, 4))
    found = np.empty((4, 1))
    bessel.look_up(bessel.tabulate(shape), np.array([z * z / 4]), found)
    assert found[0, 0] == pytest.approx(p @ n, abs=1e-4 * min(p @ n, 1 + math.sqrt(second)))
    np.testing.assert_allclose(found[1:, 0], [second, third, fourth - 3 * second**2], atol=1e-3 * second)


def log_weights(n, shape, z):
    return np.append(0, np.log(z * z / 4 / ((n[:-1] + 1) * (n[:-1] + shape))).cumsum())


@pytest.mark.parametrize(("shape", "z"), [(0.04, 0.3), (0.63, 5), (2, 400), (500, 30)])
def test_bessel_variates_have_no_cap(shape, z):
    draws = bessel.bessel(streams(), shape, np.full(50_000, z * z / 4))
    cdf = special.softmax(log_weights(np.arange(400), shape, z)).cumsum()
    observed = np.bincount(draws.astype(int), minlength=400).cumsum() / draws.size
    assert np.abs(observed - cdf).max() < 2.3 / math.sqrt(draws.size)


@every_state
def test_broadie_kayas_quantiles_have_the_transform_and_the_cumulants(model, h, v, after):
    bridge = Bridge(model, h)
    cumulants, state = ConditionalCumulants(bridge), ends(bridge, v, after, SCORES.size)
    values = broadie_kaya.quantiles(bridge, cumulants, state, stats.norm.cdf(SCORES))
    mean, variance = cumulants(state, 2)[:, 0]
    s = np.array([0.3, 1, 3]) / mean
    np.testing.assert_allclose(np.exp(-np.outer(s, values)) @ CHANCES, laplace(model, h, v, after, s), atol=1e-4)
    assert values @ CHANCES == pytest.approx(mean, abs=2e-4 * math.sqrt(variance))
    assert (values - mean) ** 2 @ CHANCES == pytest.approx(variance, rel=5e-3)


@every_state
@pytest.mark.parametrize("sampler", [lambda bridge: gamma_expansion.Series(bridge, 10), malham.Sampler])
def test_the_series_have_the_transform(sampler, model, h, v, after):
    bridge = Bridge(model, h)
    draws = sampler(bridge).draw(streams(), ends(bridge, v, after, 200_000 if model.sigma > 0.1 else 5000))
    cumulants = ConditionalCumulants(bridge)(ends(bridge, v, after), 4)[:, 0]
    s = np.array([0.3, 1]) / cumulants[0]
    assert_mean(np.exp(-np.outer(s, draws)), laplace(model, h, v, after, s))
    assert_mean((draws - cumulants[0]) ** np.array([[1], [2], [3]]), [0, *cumulants[1:3]])


@pytest.mark.parametrize("a", [0.01, 0.04, 0.634, 1, 64, 2**22])
def test_malhams_tables_have_their_transform(a):
    scores = np.linspace(-5.5, 5.5, 40_001)
    quantiles = malham.tabulate(a)
    values, chances = np.interp(scores, np.linspace(-5.5, 5.5, WEIGHTS.size), quantiles), stats.norm.pdf(scores)
    deviation = math.sqrt(2 * a / 45)
    root = np.sqrt(2 * np.array([0.3, 1]) / deviation)
    found = np.exp(-np.outer(root**2 / 2, values - a / 3)) @ chances / chances.sum()
    np.testing.assert_allclose(
        found, np.exp(a * (np.log(root / np.sinh(root)) + root**2 / 6)), rtol=malham.MALHAM.table_error
    )


@pytest.mark.parametrize(
    "law", [stats.beta(2, 5, 1), stats.beta(0.3, 0.9, 1), stats.gamma(3, 1), stats.betaprime(4, 20, 1)]
)
def test_pearson_recovers_each_of_its_types(law):
    mean, variance, skew, excess = law.stats("mvsk")
    cumulants = np.repeat([[mean], [variance], [skew * variance**1.5], [excess * variance**2]], 50_000, axis=1)
    assert stats.kstest(moment_matched.pearson_variates(streams(), cumulants), law.cdf).pvalue > 1e-5


def test_pearson_falls_back_on_an_inverse_gaussian_for_type_iv_and_counts_it():
    state = np.zeros((4, 50_000))
    type_iv = np.repeat([[0.02], [1e-5], [1e-9], [2e-10]], 50_000, axis=1)
    moment_matched._pearson_step(Bridge(HESTON.replace(rho=0), 1), lambda *_: type_iv, streams(), state)
    assert (state[3] == 1).all()
    assert stats.kstest(state[1], stats.invgauss(1e-5 / 0.02**2, scale=0.02**3 / 1e-5).cdf).pvalue > 1e-5


@pytest.mark.parametrize(
    ("scheme", "model", "h", "value"),
    [
        ("tse_wan", HESTON, 1, 3.67265),
        ("tse_wan", ANDERSEN, 10, 13.152),
        ("pearson", HESTON, 1, 3.66736),
        ("pearson", ANDERSEN, 10, 12.132),
        ("gamma_expansion", ANDERSEN, 10, 13.084670),
        ("malham", ANDERSEN, 10, 13.084670),
        ("malham", HESTON.replace(kappa=30, sigma=0.9), 1, None),  # in pieces
    ],
)
def test_one_step_gives_the_put_that_the_scheme_should(scheme, model, h, value):
    """The values of the two approximate schemes are from separate programs."""
    put = ss.European(strike=100, maturity=h, kind="put")
    estimate = ss.price(
        model, put, scheme=scheme, h=h, paths=300_000 if value else 30_000, estimator="conditional", seed=1
    )
    assert_near(estimate, value or ss.reference_price(model, put))


@compiled
def scaled_bessel(order, log_z, s, batch):
    for j in range(TERMS):
        put(batch, 0, j, s)
    baldeaux._bessel(order, log_z, batch)
    return np.log(get(batch, 0, 0) / math.sqrt(2 * math.pi)) + get(batch, 1, 0)


@seeded
@given(nu=st.floats(0.05, 50), z=st.floats(1e-6, 60), angle=st.floats(0, 3))
def test_baldeauxs_bessel_function_of_complex_order(nu, z, angle):
    s = -1j * angle * (z + nu + 1)
    expected = log_bessel(np.sqrt(nu * nu + s), complex(math.log(z / 2)))
    found = scaled_bessel(baldeaux.Order(nu, 1.0), math.log(z), s, new_batch())
    assert abs(np.exp(found - expected) - 1) < 1e-6


@pytest.mark.parametrize(
    ("model", "h", "v", "after"),
    [
        (THREE_HALVES, 1, THREE_HALVES.v0, 20),
        (THREE_HALVES, 1 / 12, 16, 20),
        (THREE_HALVES, 1 / 252, 16, 17),
        (THREE_HALVES, 1e-5, 16, 16.1),
        (THREE_HALVES, 300, 16, 20),
        (THREE_HALVES.replace(sigma=13), 1 / 4, 16, 9),  # near the Feller boundary
    ],
)
def test_baldeauxs_quantiles_have_the_transform(model, h, v, after):
    bridge = Bridge(model, h)
    values = baldeaux.quantiles(bridge, *np.repeat([[v], [after]], SCORES.size, axis=1), stats.norm.cdf(SCORES))
    s, log_half = np.array([0, 0.3, 1, 3]) / np.median(values), bridge.log_unit + math.log(v * after) / 2
    orders = np.sqrt((bridge.shape - 1) ** 2 + 8 * s / model.sigma**2)
    logs = np.array([log_bessel(complex(order), complex(log_half)).real for order in orders])
    np.testing.assert_allclose(np.exp(-np.outer(s, values)) @ CHANCES, np.exp(logs - logs[0]), atol=3e-5)
    if h == 1:
        assert np.exp(-10 * values) @ CHANCES == pytest.approx(0.477013956, abs=1e-5)


@pytest.mark.parametrize("scheme", ["broadie_kaya", "gamma_expansion", "malham", "tse_wan", "pearson", "baldeaux"])
def test_daily_steps(scheme):
    """There other libraries give NaN, or cap the Bessel variate and so misprice by several standard errors."""
    model = THREE_HALVES if scheme == "baldeaux" else HESTON
    swap = ss.VarianceSwap(maturity=1 / 12, fixings=21)
    estimate = ss.price(model, swap, scheme=scheme, h=1 / 252, paths=5000, estimator="conditional", seed=1)
    assert_near(estimate, ss.reference_price(model, swap))


@pytest.mark.parametrize(
    ("scheme", "model", "reason"),
    [
        *(
            (scheme, HESTON.replace(**changes), reason)
            for scheme in ("broadie_kaya", "gamma_expansion", "malham", "tse_wan", "pearson")
            for changes, reason in (
                ({"sigma": 0}, "sigma"),
                ({"sigma": 1e-5}, "Bessel"),
                ({"kappa": 0}, "here that is 0"),
            )
        ),
        ("broadie_kaya", HESTON.replace(sigma=6), ">= 0.01"),
        ("malham", HESTON.replace(sigma=6), ">= 0.01"),
        ("malham", HESTON.replace(sigma=0.02), "take h below 0.1"),
        ("baldeaux", THREE_HALVES.replace(a=0.1), "a = 0"),
        ("baldeaux", THREE_HALVES.replace(b=0), "b != 0"),
        ("baldeaux", THREE_HALVES.replace(sigma=13.8), ">= 1.05"),
        ("baldeaux", THREE_HALVES.replace(sigma=0), "sigma"),
    ],
)
def test_refusals(scheme, model, reason):
    with pytest.raises(ss.InputError, match=f"{scheme}: .*{reason}"):
        ss.price(model, ss.European(strike=100, maturity=1, kind="put"), scheme=scheme, h=1, paths=1000, seed=1)


@pytest.mark.parametrize(
    ("model", "exact"),
    [
        (ANDERSEN, "poisson_gamma"),
        (ss.SchobelZhu(s0=100, v0=0.06, kappa=4, theta=0.2, xi=0.3, rho=-0.6), "karhunen_loeve"),
    ],
)
def test_price_takes_an_exact_step_where_dates_are_far_apart_unless_told_how_to_step(model, exact):
    put = ss.European(strike=100, maturity=5, kind="put")
    estimate = ss.price(model, put, tolerance=0.02, seed=1)
    assert estimate.scheme == exact
    assert_near(estimate, ss.reference_price(model, put))
    monthly = ss.Asian(strike=100, maturity=5, fixings=60)
    for contract, options in (monthly, {}), (put, {"h": 1 / 32}), (put, {"estimator": "conditional"}):
        assert ss.price(model, contract, tolerance=0.3, seed=1, **options).scheme == "splitting"
    assert ss.greeks(model, put, "model.v0", tolerance=2, seed=1)["model.v0"].scheme == "splitting"  # its paths pair up


def test_a_step_that_its_parameters_make_dear_is_refused_in_time():
    put = ss.European(strike=100, maturity=10, kind="put")
    with pytest.raises(ss.InputError, match="would take about"):
        ss.price(ANDERSEN, put, scheme="broadie_kaya", tolerance=0.1, max_cpu_seconds=0.1)
