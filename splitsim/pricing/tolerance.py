"""Chooses scheme, step and number of paths so that the root mean square error is within a tolerance."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from splitsim.contracts import Contract, Option, Payoff, VarianceSwap, VixOption
from splitsim.fields import InputError
from splitsim.models import BNS, LiftedHeston, Model
from splitsim.models.base import Array
from splitsim.pricing.job import Job
from splitsim.pricing.sample import Sample, Workshop
from splitsim.pricing.scales import coarse_step, typical_variance
from splitsim.reference import NoReference
from splitsim.schemes.grid import MAX_STEPS

PILOT = 4096
NOISE, BIAS = 0.85, 0.3
"""Shares of the tolerance. Their squares leave room for the error of estimating them."""
_RATIO = 4  # between the steps that a refinement compares
_FLOORED = 0.02  # the share of floored steps beyond which inverse_gaussian gives way to splitting


def default_tolerance(model: Model, contract: Contract, workshop: Workshop, engine: str) -> float:
    if isinstance(contract, Payoff):
        pilot = Sample(first_job(model, contract, "splitting", None, "control", engine=engine), workshop)
        pilot.grow_to(PILOT)
        return 1e-3 * (math.sqrt(pilot.tallies[0].comoment[0, 0] / PILOT) or abs(pilot.values[0]) or 1.0)
    if isinstance(contract, VarianceSwap):
        return 1e-3 * typical_variance(model, contract.maturity)
    return 1e-4 * (1 if isinstance(contract, VixOption) else model.s0)


def first_job(model: Model, contract: Contract, scheme: str, h: float | None, estimator: str, **options: Any) -> Job:
    """The job at the h given, or else at the coarsest step that suits the model and that the scheme accepts."""
    if h is not None:
        return Job(model, contract, scheme, h, estimator, **options)
    dates = contract._dates or (contract.maturity,)
    longest = float(np.diff(dates, prepend=0.0).max())
    coarse = longest / math.ceil(longest / coarse_step(model, dates[-1]) - 1e-9)
    refusals = []
    for step in (coarse / 2**halvings for halvings in range(10)):
        try:
            job = Job(model, contract, scheme, step, estimator, **options)
            return job if job.order else replace(job, h=longest)
        except InputError as error:
            refusals.append(error)
    try:
        return Job(model, contract, scheme, longest, estimator, **options)  # an exact scheme may need long steps
    except InputError:
        raise refusals[0] from None


@dataclass
class Search:
    """One `price` call's way to its tolerance."""

    model: Model
    contract: Contract
    tolerance: float
    estimator: str
    engine: str
    max_seconds: float
    workshop: Workshop

    def run(self, scheme: str | None, h: float | None) -> tuple[Sample, Array]:
        """The final sample, and its bias for each strike."""
        sample = self._start(scheme, h) if scheme else self._start_best(h)
        if sample.job.order is None or not self.contract._dates:
            self._finish(sample)
            return sample, np.zeros(len(sample.tallies))
        try:
            return self._by_transform(sample, fixed=h is not None)
        except NoReference:
            return self._by_refinement(sample, fixed=h is not None)

    def _start(self, scheme: str, h: float | None) -> Sample:
        options = {"engine": self.engine, "accuracy": self.tolerance / 30}
        return self._pilot(first_job(self.model, self.contract, scheme, h, self.estimator, **options))

    def _start_best(self, h: float | None) -> Sample:
        vix = isinstance(self.contract, VixOption)
        if vix and isinstance(self.model, BNS) and not self.estimator.endswith("richardson"):
            return self._start("qu", h)  # exact, in one step
        core = self.model._canonical(self.contract.maturity)
        if isinstance(core, LiftedHeston):
            sample = self._start("inverse_gaussian", h)
            stiff = max(core.nodes) * self.contract.maturity > 1000  # splitting needs h below 1 / the largest node
            if stiff or sample.tallies[0].truncated <= _FLOORED:
                return sample
        return self._start("splitting", h)

    def _pilot(self, job: Job) -> Sample:
        sample = Sample(job, self.workshop)
        self._afford(job, PILOT)
        sample.grow_to(PILOT)
        return sample

    def _at(self, sample: Sample, h: float, paths: float) -> Job:
        """The same job at another step, unless that many paths of it are out of reach."""
        job, factor = sample.job, sample.job.h / h
        self._afford(job, paths * max(factor, 1))
        if job.steps * factor > MAX_STEPS:
            raise InputError(f"tolerance: {self.tolerance:g} needs more than {MAX_STEPS:,} steps per path")
        return job.at_step(h)

    def _afford(self, job: Job, paths: float) -> None:
        if (seconds := paths * job.seconds_per_path) > self.max_seconds:
            cost = f"{seconds:.3g} CPU seconds" if seconds < 7200 else f"{seconds / 3600:.3g} CPU hours"
            raise InputError(
                f"tolerance: {self.tolerance:g} would take about {cost} ({paths * job.steps:.2g} path-steps of "
                f"{job.scheme}); ask for a larger tolerance, or raise max_cpu_seconds from {self.max_seconds:g}"
            )

    @cached_property
    def _unseen(self) -> float:
        """About what a path pays that lands where no sampled path has. So many paths make that count for little."""
        if not isinstance(self.contract, Option) or not self.contract._dates:
            return 0.0
        time = self.contract._dates[-1]
        volatility = math.sqrt(typical_variance(self.model, time))
        scale = volatility if isinstance(self.contract, VixOption) else self.model.s0 * min(volatility * time**0.5, 1)
        return scale / 4

    def _paths_for(self, sample: Sample, stderr: float) -> float:
        needed = [sample.count * (sample.stderrs.max() / stderr) ** 2, self._unseen / stderr]
        for tally in sample.tallies:
            # While one path makes up much of the variance, the standard error cannot be trusted.
            if (tally.peak - abs(tally.mean[0])) ** 2 > 0.2 * tally.comoment[0, 0] > 0:
                needed.append(4 * tally.peak / stderr)
        if isinstance(self.contract, Payoff):
            needed.append(16 * PILOT)  # nothing is known of where it pays
        return max(needed)

    def _advance(self, sample: Sample, stderr: float) -> bool:
        """Take a stride towards this standard error. False once it is reached."""
        needed = self._paths_for(sample, stderr)
        if needed <= sample.count:
            return False
        self._afford(sample.job, needed)
        # A small sample's variance is a poor guide, so a long way is gone in two strides.
        sample.grow_to(math.ceil(needed / 6 if needed > 50 * sample.count else 1.05 * needed))
        return True

    def _finish(self, sample: Sample, share: float = NOISE) -> None:
        while self._advance(sample, share * self.tolerance):
            pass

    def _too_coarse(self, job: Job, bias: Array) -> InputError:
        return InputError(
            f"h: the bias of {job.scheme} at h = {job.h:g} is about {np.abs(bias).max():.2g}, too much for the "
            f"tolerance {self.tolerance:g}; take a smaller h, or leave it out"
        )

    def _by_transform(self, sample: Sample, fixed: bool) -> tuple[Sample, Array]:
        """The bias is exact, given the slopes on the controls, so only the step that is kept needs many paths."""
        job = sample.job
        errors = job.expected_columns()
        errors -= (truth := job.statistic.expected(None, None))

        def bias(errors: Array) -> Array:
            return np.array(
                [error[0] - s.slopes @ error[1:] for error, s in zip(errors, sample.summaries, strict=True)]
            )

        while True:
            paths = self._paths_for(sample, NOISE * self.tolerance)
            # Where few paths already beat the tolerance, the bias keeps pace, so that the standard error is honest.
            stderr = sample.stderrs.max() * math.sqrt(sample.count / max(paths, sample.count))
            allowed = BIAS * (self.tolerance if fixed else min(max(stderr, self.tolerance / 8), self.tolerance))
            worst = np.abs(bias(errors)).max()
            if worst <= allowed * (1 if sample.count == PILOT else 1.3):
                if not self._advance(sample, NOISE * self.tolerance):
                    return sample, bias(errors)
            elif fixed:
                raise self._too_coarse(job, bias(errors))
            else:
                factor = min(math.ceil(1.15 * (worst / allowed) ** (1 / max(job.order or 1, 2))), 8)
                job = self._at(sample, job.h / factor, max(paths, PILOT))
                errors, sample = job.expected_columns() - truth, self._pilot(job)

    def _by_refinement(self, sample: Sample, fixed: bool) -> tuple[Sample, Array]:
        """The bias comes from comparing with a step _RATIO times as long, taking the order as lower than declared."""
        gain = _RATIO ** (1.5 if (sample.job.order or 1) > 1 else 1) - 1
        paths = max(self._paths_for(sample, NOISE * self.tolerance), PILOT)
        coarse, fine = sample, self._pilot(self._at(sample, sample.job.h / _RATIO, paths))
        # With h given it is the coarse sample that is kept, and its bias is nearly the whole difference.
        kept, other, weight = (coarse, fine, 1 + 1 / gain) if fixed else (fine, coarse, 1 / gain)
        share = 0.25 if fixed else min(gain / 6, 1.2)
        while True:
            difference, noise = coarse.values - fine.values, np.hypot(coarse.stderrs, fine.stderrs)
            finished = False
            excess = weight * (np.abs(difference) - 2 * noise).max() / (BIAS * self.tolerance)
            if excess <= 1:
                advanced = self._advance(other, share * self.tolerance)
                if self._advance(kept, (share if fixed else NOISE) * self.tolerance) or advanced:
                    continue
                finished = weight * (np.abs(difference) - noise / 2).max() <= BIAS * self.tolerance
            if finished or (fixed and excess <= 1):
                return kept, weight * difference
            if fixed:
                raise self._too_coarse(kept.job, weight * difference)
            paths = max(self._paths_for(fine, NOISE * self.tolerance), PILOT)
            step = fine.job.h / (_RATIO if excess > 3 else 2)
            finer = self._pilot(self._at(fine, step, paths))
            coarse = other = fine if excess > 3 else self._pilot(fine.job.at_step(_RATIO * step))
            fine = kept = finer
