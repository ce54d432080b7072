"""What every scheme must do. A scheme is covered by being listed in the table."""

import re

import numpy as np
import pytest

import splitsim as ss
from splitsim.dynamics import TABLE
from splitsim.engine import levels
from splitsim.engine.backends import Compiled, NumPy, add_normals_loop, exp_loop
from splitsim.pricing import make_job
from splitsim.pricing.expectation import expectation
from splitsim.sampling.streams import Streams
from splitsim.sampling.variates import COSINE, EXPONENTIAL, NORMAL, UNIFORM
from splitsim.schemes.base import Step
from tests.cases import HESTON, LIFTED, MODELS
from tests.checks import assert_near

ENTRIES = [
    pytest.param(MODELS[name], scheme, id=f"{name}-{scheme.name}")
    for name, schemes in TABLE.items()
    for scheme in schemes.values()
]
every_scheme = pytest.mark.parametrize(("model", "scheme"), ENTRIES)
every_time_step = pytest.mark.parametrize(
    ("model", "scheme"),
    [e for e in ENTRIES if e.values[1].order and isinstance(e.values[1].build(e.values[0].canonical(1), 0.1), Step)],
)


def puts(model, scheme):
    if scheme.variance_only:
        return ss.VixOption(strike=[0.3, 0.6], maturity=1, kind="put")
    return ss.European(strike=model.s0 * np.array([0.85, 1, 1.15]), maturity=1, kind="put")


def paths(scheme, wanted):
    return min(wanted, int(1e9 / scheme.nanoseconds))


@every_scheme
@pytest.mark.parametrize("engine", ["compiled", "numpy"])
def test_the_same_seed_gives_the_same_finite_answer(model, scheme, engine):
    run = {"scheme": scheme.name, "h": 1 / 8 if scheme.order else 1, "paths": 150, "engine": engine}
    first, again, other = (ss.price(model, puts(model, scheme), seed=seed, **run) for seed in (1, 1, 2))
    assert np.isfinite([first.value, first.stderr]).all()
    assert np.array_equal(first.value, again.value)
    assert not np.array_equal(first.value, other.value)


@every_scheme
def test_it_converges_to_the_models_price(model, scheme):
    contract, h = puts(model, scheme), {None: 1, 1: 1 / 512, 2: 1 / 128}[scheme.order]
    estimate = ss.price(
        model, contract, scheme=scheme.name, h=h, paths=paths(scheme, 60_000), estimator="conditional", seed=1
    )
    assert_near(estimate, ss.reference_price(model, contract))


WITH_TRANSFORM = {
    "heston-splitting",
    *(f"{model}_heston-{scheme}" for model in ("lifted", "rough") for scheme in ("splitting", "inverse_gaussian")),
    *(f"{model}-{scheme}" for model in MODELS if model.startswith("bns") for scheme in ("splitting", "euler")),
}
with_transform = pytest.mark.parametrize(("model", "scheme"), [e for e in ENTRIES if e.id in WITH_TRANSFORM])


def test_just_these_time_steps_have_a_transform():
    jobs = {e.id: make_job(e.values[0], puts(*e.values), e.values[1].name, 0.25) for e in ENTRIES if e.values[1].order}
    assert {name for name, job in jobs.items() if expectation(job) is not None} == WITH_TRANSFORM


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


class NumPyOnCompiledVariates(NumPy):
    def fill(self, variate, streams, out):
        variate.fill(streams, out)


@every_time_step
def test_both_engines_give_the_same_paths_from_the_same_variates(model, scheme, monkeypatch):
    monkeypatch.setattr(
        "splitsim.engine.workspace.BATCH", 512
    )  # one tile and one step at a time, so both draw in the same order
    contract = ss.VarianceSwap(maturity=1, fixings=[0.1, 0.2, 0.3, 0.75, 1])
    blocks = []
    for backend in (None, NumPyOnCompiledVariates()):
        ((_, simulator),) = make_job(model, contract, scheme.name, 0.05).levels
        simulator.backend = backend or simulator.backend
        blocks += next(levels.blocks([simulator], 500, Streams(np.random.SeedSequence(1))))
    compiled, numpy = blocks
    for name in ("mean", "cond_var", "variance", "log_return", "growth", "truncated"):
        np.testing.assert_allclose(getattr(compiled, name), getattr(numpy, name), rtol=1e-8, atol=1e-9, err_msg=name)


def computes_in_vectors(function):
    """Whether each compiled form has a loop that LLVM vectorised, with floating-point arithmetic in it."""
    bodies = (re.findall(r"^vector\.body.*?\n\n", ir, re.S | re.M) for ir in function.inspect_llvm().values())
    found = [any(re.search(r"f(mul|add|sub) [\w ]*<(vscale x )?\d+ x double>", b) for b in each) for each in bodies]
    return bool(found) and all(found)


@every_time_step
def test_the_compiled_step_loop_contains_vector_instructions(model, scheme):
    ss.price(model, puts(model, scheme), scheme=scheme.name, h=0.1, paths=2, seed=1)
    step = scheme.build(model.canonical(1), 0.1)
    assert computes_in_vectors(Compiled().loop(step, Compiled().draws(step)))


def test_the_shared_loops_contain_vector_instructions():
    ss.price(HESTON, ss.European(strike=100, maturity=1), paths=2, seed=1)
    ss.price(LIFTED, ss.European(strike=1, maturity=1), scheme="weak", paths=2, seed=1)
    for loop in (add_normals_loop, exp_loop, *(variate.kernel for variate in (UNIFORM, COSINE, EXPONENTIAL, NORMAL))):
        assert computes_in_vectors(loop)
