"""Finds the step where the bias is known without simulation: exactly, or by a bound.

Each method takes a pilot, and returns the finished sample with its bias for each strike. If `fixed`, the user chose the
step, and it is never refined.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from splitsim.arrays import Array
from splitsim.errors import NoReference
from splitsim.pricing.defaults import DIVISION
from splitsim.pricing.expectation import expected_columns, same_grid
from splitsim.pricing.job import at_step
from splitsim.pricing.sample import Sample
from splitsim.pricing.target import BIAS, Target
from splitsim.simd.budget import limited_work

_SPARE_STEPS = 1.15  # overshoot a little, so as seldom to need another round
_LEAST_BIAS = 40  # a bias keeps pace with a small standard error only down to the tolerance over this
_DRIFTING_SLOPES = 1.3  # the bias moves with the slopes as the sample grows, which alone is no reason to start anew
_MOST_CUT = 8  # far from the limit the bias is a poor guide to the step
_BOUNDED_CUTS = 1, 2, 3  # beyond them it is cheaper to compare two grids
_SOLVER_SECONDS, _PER_DATE = 0.2, 0.01  # of simulation, below which no solver repays its time
_SLOW_SOLVER_SECONDS = 2.0  # what a solver may have where the order is so low that two grids tell little


def by_transform(target: Target, sample: Sample, fixed: bool) -> tuple[Sample, Array]:
    """The bias is exact, given the slopes on the controls, so only the step that is kept needs many paths.

    A solver stands in for a transform if it takes no longer than comparing two grids would. Raises NoReference.
    """
    job, tolerance = sample.job, target.tolerance
    is_slow = target.dynamics.assumed_order(job.scheme, target.precision) < 1
    least = _SOLVER_SECONDS + _PER_DATE * len(job.contract.dates)

    @contextmanager
    def solving() -> Iterator[None]:
        seconds = max(DIVISION * target.seconds_for(sample), _SLOW_SOLVER_SECONDS * is_slow)
        with target.setting_up(), limited_work(seconds * (seconds > least)):
            yield

    def bias(errors: Array) -> Array:
        return np.array([error[0] - s.slopes @ error[1:] for error, s in zip(errors, sample.summaries, strict=True)])

    with solving():
        errors = expected_columns(job)
    with solving():
        errors -= (truth := job.response.expected(None, None))
    if np.isnan(truth).any():
        raise NoReference("the mean of a control is unknown")
    while True:
        paths = target.paths_for(sample)
        # Where few paths already beat the tolerance, the bias keeps pace, so that the standard error is honest.
        stderr = sample.stderrs.max() * math.sqrt(sample.count / max(paths, sample.count))
        paces = not fixed and target.dynamics.has_quick_transform and paths < 4 * sample.count
        allowed = BIAS * (min(max(stderr, tolerance / _LEAST_BIAS), tolerance) if paces else tolerance)
        worst = np.abs(bias(errors)).max()
        if worst <= allowed * (1 if sample.count == target.pilot_paths(job) else _DRIFTING_SLOPES):
            if not target.advance(sample):
                return sample, bias(errors)
        elif fixed:
            raise target.too_coarse(job, worst)
        else:
            factor = _SPARE_STEPS * (worst / allowed) ** (1 / max(job.scheme.order or 1, 2))
            factor = math.ceil(factor) if paces else factor
            target.afford_finer(job, factor := min(factor, _MOST_CUT), paths)
            with solving():
                job = at_step(job, job.longest_step / factor)
                errors = expected_columns(job) - truth
            sample = target.pilot(job)


def by_bound(target: Target, sample: Sample, fixed: bool) -> tuple[Sample, Array]:
    """For a grid that is about fine enough already, as daily dates make it. Raises NoReference."""
    first = sample.job
    for factor in _BOUNDED_CUTS[: 1 if fixed else None] if len(first.levels) == 1 else ():
        with target.setting_up():
            job = at_step(first, first.h, factor) if factor > 1 else first
            bound = job.response.bias_bound(job.scheme, same_grid(job, job.levels[0].simulator))
        if bound <= BIAS * target.tolerance:
            kept = target.finish(sample if job is first else target.pilot(job))
            return kept, np.full(len(kept.tallies), bound)
        if bound * (factor / _BOUNDED_CUTS[-1]) ** (job.scheme.order or 1) > BIAS * target.tolerance:
            break
    raise NoReference("the bound on the bias is too large")
