"""The exact mean of what a job simulates, where a deterministic method gives it."""

from contextlib import suppress

import numpy as np

from splitsim.arrays import Array
from splitsim.engine.simulator import Simulator
from splitsim.errors import NoReference, Unconverged
from splitsim.models.pieces import stops_of
from splitsim.pricing.job import Job
from splitsim.reference import Solved, solve
from splitsim.schemes.grid import time_grid

_FIRST_ACCURACY, _LAST_ACCURACY = 1e-6, 1e-11  # of the spot
_CLEAR = 10  # times its error: as errors are cautious, a bias this large is right to a percent or so


def same_grid(job: Job, simulator: Simulator) -> float:
    """The h that `time_grid` turns into the simulator's grid."""
    stops = stops_of(job.model, job.contract.dates)
    for h in job.h, max((interval.h for interval in simulator.grid), default=job.h):
        if [steps for steps, _ in time_grid(stops, h)] == [steps for steps, _ in simulator.grid]:
            return h
    raise NoReference("no single h gives this grid")


def expected_columns(job: Job) -> Array:
    """The exact means of the response and the controls under the scheme. Raises NoReference."""
    means = [w * job.response.expected(each.scheme.name, same_grid(job, each)) for w, each in job.levels]
    return np.sum(means, 0)


def exact_mean(job: Job, accuracy: float | None = None) -> Solved:
    """The exact mean of the estimate, by any method. Raises NoReference."""
    if job.estimator.controlled:
        raise NoReference("the mean of an estimate with controls depends on the size of the sample")
    parts = [(w, solve(job.model, job.contract, s.scheme.name, same_grid(job, s), accuracy)) for w, s in job.levels]
    return Solved(np.sum([w * part.prices for w, part in parts], 0), sum(abs(w) * part.error for w, part in parts))


def exact_bias(job: Job) -> Solved:
    """The exact mean less the model's price, both refined until the difference has digits of its own, if it can."""

    def within(accuracy: float) -> Solved:
        mean = exact_mean(job, accuracy)
        price = Solved(np.zeros(1), 0.0) if job.benchmark_steps else solve(job.model, job.contract, accuracy=accuracy)
        return Solved(mean.prices - price.prices, mean.error + price.error)

    bias = within(accuracy := _FIRST_ACCURACY * job.model.s0)
    with suppress(Unconverged):
        while (size := np.abs(bias.prices).min()) < _CLEAR * bias.error and accuracy > _LAST_ACCURACY * job.model.s0:
            accuracy = min(max(size, bias.error / _CLEAR), _CLEAR * accuracy) / (3 * _CLEAR)
            if not (finer := within(accuracy)).error < bias.error:
                break
            bias = finer
    return bias
