"""The exact mean of what a job simulates, where a transform gives it."""

import numpy as np

from splitsim.arrays import Array
from splitsim.engine.simulator import Simulator
from splitsim.errors import NoReference
from splitsim.pricing.job import Job
from splitsim.schemes.grid import time_grid


def _bound(job: Job, simulator: Simulator) -> float:
    """The h that `time_grid` turns into the simulator's grid."""
    for h in job.h, max((interval.h for interval in simulator.grid), default=job.h):
        if [steps for steps, _ in time_grid(job.contract.dates, h)] == [steps for steps, _ in simulator.grid]:
            return h
    raise NoReference("no single h gives this grid")


def expected_columns(job: Job) -> Array:
    """The exact means of the response and the controls under the scheme. Raises NoReference."""
    means = [w * job.response.expected(each.scheme.name, _bound(job, each)) for w, each in job.levels]
    return np.sum(means, 0)


def expectation(job: Job) -> float | None:
    """The exact mean of the estimate."""
    if job.estimator.controlled:
        return None
    try:
        return float(expected_columns(job)[0, 0])
    except NoReference:
        return None
