"""What every scheme must do. A scheme is covered by being listed in the table."""

import numpy as np
import pytest

import splitsim as ss
from splitsim.dynamics import TABLE, dynamics_of
from splitsim.engine.backends import add_normals_loop, exp_loop
from splitsim.engine.diagnosis import computes_in_vectors
from splitsim.extend import conformance
from splitsim.pricing import make_job
from splitsim.sampling.variates import COSINE, EXPONENTIAL, NORMAL, UNIFORM
from tests.cases import HESTON, LIFTED, MODELS, THREE_HALVES
from tests.checks import assert_near, expectation

OWN_MODELS = {
    "four_halves-baldeaux": THREE_HALVES,
    **{f"heston-euler_{fix}": HESTON.replace(sigma=0.3) for fix in ("absorption", "reflection")},  # slow near V = 0
}
"""For the schemes that cannot take their family's."""
ENTRIES = [
    pytest.param(OWN_MODELS.get(f"{name}-{scheme.name}", MODELS[name]), scheme, id=f"{name}-{scheme.name}")
    for name, schemes in TABLE.items()
    for scheme in schemes.values()
    if name != "bates" or scheme.name == "splitting"  # the others are Heston's, and test_bates.py holds them to that
]
every_scheme = pytest.mark.parametrize(("model", "scheme"), ENTRIES)


def puts(model, scheme):
    if scheme.variance_only:
        return ss.VixOption(strike=[0.3, 0.6], maturity=1, kind="put")
    return ss.European(strike=model.s0 * np.array([0.85, 1, 1.15]), maturity=1, kind="put")


@every_scheme
@pytest.mark.parametrize(
    "check", [conformance.finite_and_reproducible, conformance.engines_agree, conformance.vectorised]
)
def test_it_conforms(model, scheme, check):
    assert check(dynamics_of(model, 1), scheme)


@every_scheme
def test_it_converges_to_the_models_price(model, scheme):
    contract, h = puts(model, scheme), {None: 1, 1: 1 / 512, 2: 1 / 128}[scheme.order]
    paths = min(60_000, int(3e8 * h / scheme.nanoseconds))
    estimate = ss.price(model, contract, scheme=scheme.name, h=h, paths=paths, estimator="conditional", seed=1)
    assert_near(estimate, ss.reference_price(model, contract))


WITH_TRANSFORM = {
    *(f"heston-{scheme}" for scheme in ("splitting", "ivi", "ninomiya_victoir")),
    "bates-splitting",
    *(f"schobel_zhu-{scheme}" for scheme in ("splitting", "euler")),
    *(f"{model}_heston-{scheme}" for model in ("lifted", "rough") for scheme in ("splitting", "inverse_gaussian")),
    *(f"{model}-{scheme}" for model in MODELS if model.startswith("bns") for scheme in ("splitting", "euler")),
}
WITH_KERNEL = {"four_halves-splitting", "three_halves-splitting", "hull_white-splitting", "hull_white-trapezoid"}
WITH_KERNEL |= {"heston-trapezoid", "sabr (beta = 1)-splitting"}
"""test_induction.py holds these to their exact means."""
with_transform = pytest.mark.parametrize(("model", "scheme"), [e for e in ENTRIES if e.id in WITH_TRANSFORM])


def test_just_these_time_steps_have_an_exact_mean():
    jobs = {e.id: make_job(e.values[0], puts(*e.values), e.values[1].name, 0.25) for e in ENTRIES if e.values[1].order}
    assert {name for name, job in jobs.items() if expectation(job) is not None} == WITH_TRANSFORM | WITH_KERNEL


@with_transform
def test_a_coarse_step_matches_the_schemes_exact_expectation(model, scheme):
    contract, run = puts(model, scheme), {"scheme": scheme.name, "h": 1 / 3}
    if scheme.name == "inverse_gaussian":
        model = model.replace(sigma=0.1)  # the transform leaves floored steps out
    for estimator in ("plain", "conditional"):
        estimate = ss.price(model, contract, paths=1_000_000, estimator=estimator, seed=1, **run)
        assert_near(estimate, ss.reference_price(model, contract, **run))


@with_transform
def test_the_exact_bias_has_the_declared_order(model, scheme):
    contract = ss.European(strike=model.s0, maturity=1)
    truth = ss.reference_price(model, contract)
    coarse, fine = (ss.reference_price(model, contract, scheme=scheme.name, h=1 / n) - truth for n in (128, 256))
    assert np.log2(coarse / fine) == pytest.approx(scheme.order, abs=0.15)


def test_the_shared_loops_contain_vector_instructions():
    ss.price(HESTON, ss.European(strike=100, maturity=1), paths=2, seed=1)
    ss.price(LIFTED, ss.European(strike=1, maturity=1), scheme="weak", paths=2, seed=1)
    for loop in (add_normals_loop, exp_loop, *(variate.kernel for variate in (UNIFORM, COSINE, EXPONENTIAL, NORMAL))):
        assert computes_in_vectors(loop)
