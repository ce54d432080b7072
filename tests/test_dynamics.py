"""What a `Dynamics` does for a model that leaves a hook out, or that has been bumped."""

import re
from pathlib import Path

import pytest

import splitsim as ss
from splitsim.dynamics import dynamics_of
from splitsim.dynamics.heston import HestonDynamics
from splitsim.pricing import make_job
from tests.cases import HESTON


@pytest.mark.parametrize("estimator", ["plain", "control", "sobol"])
def test_a_model_that_knows_nothing_within_a_step_refuses_a_continuous_barrier_at_once(estimator, monkeypatch):
    barrier = ss.Barrier(strike=100, maturity=1, fixings="continuous", lower=85)
    monkeypatch.delattr(HestonDynamics, "step_variances")
    with pytest.raises(ss.InputError, match="heston does not say how the spot moves within a step"):
        make_job(HESTON, barrier, "splitting", 0.25, estimator)


def test_a_bumped_model_has_the_tails_and_moves_of_its_original():
    calm = ss.HullWhite(s0=100, v0=0.04, mu=0, xi=0, rho=0.5)
    original, wild = dynamics_of(calm, 1), calm.replace(v0=0.09, xi=3)

    def answers(dynamics):
        return [dynamics.tails.is_light(), dynamics.tails.has_variance(), dynamics.tails.variance_is_light(1.0)]

    assert answers(dynamics_of(wild, 1)) == [False] * 3
    bumped = dynamics_of(wild, 1).like(original)
    assert answers(bumped) == [True] * 3
    assert (bumped.moves().variance, bumped.typical_variance()) == pytest.approx((0.04, 0.09))


def test_estimators_ask_about_tails_only_in_the_way_that_no_bump_moves():
    files = list((Path(ss.__file__).parent / "estimators").glob("*.py"))
    direct = re.compile(r"(?<!\.tails)\.(is_light|has_variance|variance_is_light)\(")
    assert files
    assert [file.name for file in files if direct.search(file.read_text())] == []
