"""A price from a given number of paths. A step that the user leaves out is checked against the standard error."""

import math
from contextlib import suppress

import numpy as np

from splitsim.contracts import Contract
from splitsim.dynamics import dynamics_of, find
from splitsim.errors import InputError, warn
from splitsim.estimators import Estimator
from splitsim.estimators.responses import HEAVY_TAILS
from splitsim.fields import argument
from splitsim.models import Model
from splitsim.pricing.defaults import DIVISION, PILOT, SLOW_ORDER, check_tables, coarse_step, slow_convergence
from splitsim.pricing.job import Job, at_step, make_job, seconds_per_path
from splitsim.pricing.sample import ChunkRunner, Sample
from splitsim.schemes.base import Scheme
from splitsim.schemes.grid import MAX_STEPS

_BIAS = 0.5  # standard errors: a 95% interval then still covers 92%
_NEGLIGIBLE = 1e-6  # of the price, where the standard error is smaller still
_SURE = 3  # standard errors of a difference, so that noise alone hardly ever quadruples the work
_CHECKED = 4  # the check has this share of the paths and of the steps, and so costs a sixteenth
_MOST_DIVISION = DIVISION**4


def fixed_sample(
    model: Model,
    contract: Contract,
    paths: int,
    scheme: str | None,
    h: float | None,
    estimator: Estimator,
    engine: str,
    max_seconds: float,
    runner: ChunkRunner,
) -> Sample:
    dynamics = dynamics_of(model, contract.horizon)

    def job_of(scheme: Scheme) -> Job:
        step = coarse_step(dynamics, scheme, contract.dates) if h is None else argument("h", h)
        division = DIVISION if h is None and scheme.order else 1
        return make_job(model, contract, scheme.name, step, estimator.name, engine=engine, division=division)

    def run(job: Job, paths: int = paths) -> Sample:
        sample = Sample(job, runner)
        sample.grow_to(paths)
        return sample

    sample = run(job := job_of(dynamics.default_scheme() if scheme is None else find(model, scheme)))
    if not job.response.is_reliable():
        advice = "" if estimator.controlled else "; the estimator control avoids that where it can"
        warn(f"{HEAVY_TAILS}: the price may be too low by many standard errors{advice}")
    if h is not None or job.scheme.order is None or not contract.dates:
        return sample

    coarse = run(at_step(job, job.h), max(paths // _CHECKED, PILOT // 2))
    deviation = coarse.stderrs * math.sqrt(coarse.count)  # steadier than that of a small sample
    stderr = np.maximum(sample.stderrs, deviation / math.sqrt(paths))
    size = sizes.price if (sizes := contract.sizes(dynamics.moves())) else deviation.max() or 1.0
    precision = max(stderr.max() / size, _NEGLIGIBLE)
    order = dynamics.assumed_order(job.scheme, precision)
    gain = DIVISION**order - 1

    def is_biased() -> bool:
        excess = np.abs(coarse.values - sample.values) - _SURE * np.hypot(coarse.stderrs, stderr)
        return order < SLOW_ORDER or bool((excess / gain > _BIAS * stderr + _NEGLIGIBLE * size).any())

    def affords(job: Job, times: int = 1) -> bool:
        return runner.estimated_seconds + times * paths * seconds_per_path(job) <= max_seconds

    if scheme is None and not contract.is_continuous and is_biased():
        for candidate, *_ in dynamics.candidates(contract, precision):
            with suppress(InputError):
                if candidate.order is None and affords(exact := job_of(candidate)):
                    check_tables(candidate, exact.levels[0].simulator.grid)
                    return run(exact)
    if order < SLOW_ORDER:
        warn(f"{slow_convergence(dynamics, job.scheme, order)}, so its bias may be many standard errors")
        return sample
    while is_biased():
        if job.division >= _MOST_DIVISION or DIVISION * job.steps > MAX_STEPS or not affords(job, DIVISION):
            bias = np.abs(coarse.values - sample.values).max() / gain
            warn(
                f"the bias of {job.scheme.name} at h = {job.step:.3g} is about {bias:.2g}, and the standard error "
                f"{sample.stderrs.max():.2g}; give a smaller h, or a tolerance"
            )
            break
        coarse, sample = sample, run(job := at_step(job, job.h, DIVISION * job.division))
    return sample
