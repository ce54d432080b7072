"""What a `Dynamics` does for a model that leaves a hook out, or that has been bumped."""

import pytest

import splitsim as ss
from splitsim.dynamics.heston import HestonDynamics
from splitsim.pricing import make_job
from tests.cases import HESTON


@pytest.mark.parametrize("estimator", ["plain", "control", "sobol"])
def test_a_model_that_knows_nothing_within_a_step_refuses_a_continuous_barrier_at_once(estimator, monkeypatch):
    barrier = ss.Barrier(strike=100, maturity=1, fixings="continuous", lower=85)
    monkeypatch.delattr(HestonDynamics, "step_variances")
    with pytest.raises(ss.InputError, match="heston does not say how the spot moves within a step"):
        make_job(HESTON, barrier, "splitting", 0.25, estimator)
