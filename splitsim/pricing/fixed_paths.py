"""A price from a given number of paths. A step that the user leaves out is checked against the standard error."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from splitsim.contracts import Contract
from splitsim.dynamics import Dynamics, dynamics_of, find
from splitsim.errors import InputError, warn
from splitsim.estimators import Estimator
from splitsim.estimators.responses import HEAVY_TAILS
from splitsim.fields import argument
from splitsim.models import Model
from splitsim.pricing.defaults import DIVISION, PILOT, SLOW_ORDER, check_tables, coarse_step, slow_convergence
from splitsim.pricing.job import Job, at_step, make_job, seconds_per_path, with_order_for
from splitsim.pricing.sample import ChunkRunner, Sample
from splitsim.schemes.base import Scheme
from splitsim.schemes.grid import MAX_STEPS

_BIAS = 0.5  # standard errors: a 95% interval then still covers 92%
_NEGLIGIBLE = 1e-6  # of the price, where the standard error is smaller still
_SURE = 3  # standard errors of a difference, so that noise alone hardly ever quadruples the work
_CHECKED = 4  # the check has this share of the paths and of the steps, and so costs a sixteenth
_MOST_DIVISION = DIVISION**4


class _BiasCheck:
    """Judges a sample's bias by its difference from an independent sample whose steps are `DIVISION` times as long."""

    def __init__(self, dynamics: Dynamics, coarse: Sample, fine: Sample) -> None:
        deviation = coarse.stderrs * math.sqrt(coarse.count)  # steadier than that of a small sample
        self.stderr = np.maximum(fine.stderrs, deviation / math.sqrt(fine.count))
        sizes = fine.job.contract.sizes(dynamics.moves())
        self.size = sizes.price if sizes else deviation.max() or 1.0
        self.precision = max(self.stderr.max() / self.size, _NEGLIGIBLE)
        self.order = dynamics.assumed_order(fine.job.scheme, self.precision)
        self.gain = DIVISION**self.order - 1
        """The difference between the two samples, over the bias of the fine one."""

    def bias(self, coarse: Sample, fine: Sample) -> float:
        """About the fine sample's, at its worst strike."""
        return np.abs(coarse.values - fine.values).max() / self.gain

    def is_biased(self, coarse: Sample, fine: Sample) -> bool:
        if self.order < SLOW_ORDER:
            return True
        excess = np.abs(coarse.values - fine.values) - _SURE * np.hypot(coarse.stderrs, self.stderr)
        return bool((excess / self.gain > _BIAS * self.stderr + _NEGLIGIBLE * self.size).any())


@dataclass
class FixedPaths:
    """One `price` call with a given number of paths. `max_seconds` limits only the work of removing a bias."""

    model: Model
    contract: Contract
    paths: int
    estimator: Estimator
    engine: str
    max_seconds: float
    runner: ChunkRunner

    def __post_init__(self) -> None:
        self.dynamics = dynamics_of(self.model, self.contract.horizon)

    def run(self, scheme: str | None, h: float | None) -> Sample:
        job = self._job(self.dynamics.default_scheme() if scheme is None else find(self.model, scheme), h)
        sample = self._sample(job, self.paths)
        if not job.response.is_reliable():
            advice = "" if self.estimator.controlled else "; the estimator control avoids that where it can"
            warn(f"{HEAVY_TAILS}: the price may be too low by many standard errors{advice}")
        if h is not None or job.scheme.order is None or not self.contract.dates:
            return sample
        return self._checked(sample, may_change_scheme=scheme is None and not self.contract.is_continuous)

    def _job(self, scheme: Scheme, h: float | None) -> Job:
        scheme = with_order_for(self.contract, scheme)
        step = coarse_step(self.dynamics, scheme, self.contract.dates) if h is None else argument("h", h)
        division = DIVISION if h is None and scheme.order else 1
        return make_job(
            self.model, self.contract, scheme.name, step, self.estimator.name, engine=self.engine, division=division
        )

    def _sample(self, job: Job, paths: int) -> Sample:
        sample = Sample(job, self.runner)
        sample.grow_to(paths)
        return sample

    def _affords(self, job: Job, times: int = 1) -> bool:
        return self.runner.estimated_seconds + times * self.paths * seconds_per_path(job) <= self.max_seconds

    def _checked(self, sample: Sample, *, may_change_scheme: bool) -> Sample:
        """The sample if its bias is small. Otherwise one by an exact scheme or on a finer grid, or else a warning."""
        job = sample.job
        coarse = self._sample(at_step(job, job.h), max(self.paths // _CHECKED, PILOT // 2))
        check = _BiasCheck(self.dynamics, coarse, sample)
        if may_change_scheme and check.is_biased(coarse, sample) and (exact := self._exact_sample(check.precision)):
            return exact
        if check.order < SLOW_ORDER:
            warn(f"{slow_convergence(self.dynamics, job.scheme, check.order)}, so its bias may be many standard errors")
            return sample
        while check.is_biased(coarse, sample):
            if job.division >= _MOST_DIVISION or DIVISION * job.steps > MAX_STEPS or not self._affords(job, DIVISION):
                warn(
                    f"the bias of {job.scheme.name} at h = {job.step:.3g} is about {check.bias(coarse, sample):.2g}, "
                    f"and the standard error {sample.stderrs.max():.2g}; give a smaller h, or a tolerance"
                )
                break
            job = at_step(job, job.h, DIVISION * job.division)
            coarse, sample = sample, self._sample(job, self.paths)
        return sample

    def _exact_sample(self, precision: float) -> Sample | None:
        """By the first exact scheme that the model proposes, that accepts it, and that is affordable."""
        for candidate, *_ in self.dynamics.candidates(self.contract, precision):
            with suppress(InputError):
                if candidate.order is None and self._affords(job := self._job(candidate, None)):
                    check_tables(candidate, job.levels[0].simulator.grid)
                    return self._sample(job, self.paths)
        return None
