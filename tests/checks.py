"""Assertions that the tests share."""

import numpy as np
from hypothesis import settings

from splitsim.dynamics import dynamics_of, find
from splitsim.errors import NoReference
from splitsim.pricing.expectation import exact_mean
from splitsim.reference import vix

SIGMAS = 4.5

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=50)


def assert_near(estimate, value, slack=0.0):
    """Within 4.5 standard errors, and the uncertainty of `value` itself."""
    error = np.abs(estimate.value - np.asarray(value))
    assert np.all(error <= SIGMAS * estimate.stderr + slack + 1e-12), f"{estimate} is not near {value}"


def squared_vix(model, contract, scheme=None, h=None):
    return vix.squared_vix(dynamics_of(model, contract.maturity), contract, scheme and find(model, scheme), h)


def expectation(job):
    try:
        return float(exact_mean(job).prices[0])
    except NoReference:
        return None
