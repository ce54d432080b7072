"""The exact schemes for Schoebel-Zhu."""

import math

import numpy as np
import pytest

import splitsim as ss
from splitsim.sampling.inversion import new_batch
from splitsim.schemes import karhunen_loeve, li_wu, ou_bridge
from tests.cases import MODELS
from tests.checks import assert_near

MODEL = MODELS["schobel_zhu"]
CHECKED = MODEL.replace(kappa=8, theta=0.25)
BEFORE, AFTER = 0.05, -0.02
PATHS = {"karhunen_loeve": 400_000, "li_wu": 30_000, "hilbert": 400_000}


def test_the_sine_series_has_the_moments_of_the_squared_bridge():
    bridge, waves = ou_bridge.bridge(CHECKED, 1), ou_bridge.modes(CHECKED, 1)
    linear = (BEFORE + AFTER) * waves.per_sum + (BEFORE - AFTER) * waves.per_change
    assert ou_bridge.mean_square(bridge, BEFORE + AFTER, (BEFORE - AFTER) ** 2) == pytest.approx(0.0051025, abs=1e-7)
    assert linear @ linear + 2 * waves.square @ waves.square == pytest.approx(6.181e-6, abs=1e-9)
    assert math.hypot(*waves.integral) == pytest.approx(bridge.deviation, rel=1e-9)


def test_the_series_grows_with_the_step_and_the_accuracy():
    counts = [karhunen_loeve.count_terms(CHECKED, h, error) for h, error in ((1 / 12, 1e-5), (1, 1e-5), (1, 1e-7))]
    assert counts == sorted(set(counts))
    with pytest.raises(ss.InputError, match="more than 32 terms"):
        karhunen_loeve.count_terms(CHECKED, 30, 1e-5)


def test_the_law_that_li_and_wu_invert():
    j, noise = 0.01, CHECKED.xi**2
    given, origin = ((BEFORE + AFTER - 2 * j) ** 2 / noise, (BEFORE - AFTER) ** 2 / noise), li_wu.origin(CHECKED, 1)
    batch = new_batch()
    batch[:] = 0
    batch[0] = 100 * noise
    li_wu.laplace(origin, given, batch)
    assert batch[0] * math.exp(-100 * j * j) == pytest.approx(0.680191133, abs=1e-9)
    uniforms = (np.arange(2000) + 0.5) / 2000
    quantiles = li_wu.quantiles(origin, *np.outer(given, np.ones(2000)), uniforms)
    assert np.exp(-100 * noise * quantiles).mean() == pytest.approx(batch[0], abs=3e-5)


@pytest.mark.parametrize("scheme", PATHS)
@pytest.mark.parametrize(
    ("model", "maturity", "fixings"),
    [
        (MODEL.replace(kappa=1.5, theta=-0.2, rho=-0.9), 2, 2),
        (MODEL.replace(v0=0, kappa=0, xi=0.5, rho=0.6), 1, 1),
        (MODEL, 5 / 252, 5),
    ],
    ids=["negative level", "no reversion", "daily"],
)
def test_a_step_from_date_to_date_has_no_bias(scheme, model, maturity, fixings):
    strikes = 100 * np.exp(0.2 * math.sqrt(maturity) * np.array([-1, 0, 1]))
    puts = ss.Asian(strike=strikes, maturity=maturity, fixings=fixings, average="geometric", kind="put")
    found = ss.price(model, puts, scheme=scheme, h=1, paths=PATHS[scheme] // fixings, estimator="conditional", seed=1)
    assert_near(found, ss.reference_price(model, puts))


def test_only_the_series_copes_without_noise():
    model, put = MODEL.replace(xi=0), ss.European(strike=100, maturity=1, kind="put")
    found = ss.price(model, put, scheme="karhunen_loeve", paths=100_000, estimator="conditional", seed=1)
    assert_near(found, ss.reference_price(model, put))
    for scheme in "li_wu", "hilbert":
        with pytest.raises(ss.InputError, match="divides by xi"):
            ss.price(model, put, scheme=scheme, paths=10)
