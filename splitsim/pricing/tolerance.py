"""Chooses scheme, step and number of paths so that the root mean square error is within a tolerance."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Contract, Payoff, VarianceSwap, VixOption
from splitsim.errors import InputError, NoReference
from splitsim.estimators.scales import assumed_order, rare_payoff, typical_variance
from splitsim.models import BNS, FourHalves, LiftedHeston, Model
from splitsim.pricing.defaults import default_job, first_job
from splitsim.pricing.job import Job
from splitsim.pricing.sample import ChunkRunner, Sample
from splitsim.schemes.base import Scheme
from splitsim.schemes.grid import MAX_STEPS
from splitsim.schemes.table import find

PILOT = 2048
NOISE, BIAS = 0.8, 0.3
"""Shares of the tolerance. Their squares leave room for the error of estimating them."""
_RATIO = 4  # between the steps that a refinement compares
_FLOORED = 0.02  # the share of floored steps beyond which inverse_gaussian gives way to splitting
_TABLE_ERROR = 1e-4  # of the price, about; hilbert is not chosen for a smaller tolerance


def default_tolerance(model: Model, contract: Contract, runner: ChunkRunner, engine: str) -> float:
    if isinstance(contract, Payoff):
        pilot = Sample(default_job(model, contract, None, None, "control", engine), runner)
        pilot.grow_to(PILOT)
        return 1e-3 * (math.sqrt(pilot.tallies[0].comoment[0, 0] / PILOT) or abs(pilot.values[0]) or 1.0)
    if isinstance(contract, VarianceSwap):
        return 1e-3 * typical_variance(model, contract.maturity)
    return 1e-4 * (1 if isinstance(contract, VixOption) else model.s0)


@dataclass
class ToleranceSearch:
    """One `price` call's way to its tolerance."""

    model: Model
    contract: Contract
    tolerance: float
    estimator: str
    engine: str
    max_seconds: float
    runner: ChunkRunner

    def run(self, scheme: str | None, h: float | None) -> tuple[Sample, Array]:
        """The final sample, and its bias for each strike."""
        sample = self._start_best(h) if scheme is None else self._start(scheme, h)
        if not sample.job.statistic.is_reliable():
            doubt = "the payoff may have infinite variance under this model, which would fool the error estimate"
            if not self.estimator.startswith("control"):
                raise InputError(f"estimator: with {self.estimator} {doubt}; use control")
            warnings.warn(f"{doubt}: the price may be too low by more than the tolerance", RuntimeWarning, 3)
        if sample.job.order is None or not self.contract.dates:
            while self._advance(sample, NOISE * self.tolerance):
                pass
            return sample, np.zeros(len(sample.tallies))
        with suppress(NoReference):
            return self._by_transform(sample, fixed=h is not None)
        return self._by_refinement(sample, fixed=h is not None)

    def _start(self, scheme: str, h: float | None) -> Sample:
        options = {"engine": self.engine, "accuracy": self.tolerance / 30}
        return self._pilot(first_job(self.model, self.contract, scheme, h, self.estimator, **options))

    def _start_best(self, h: float | None) -> Sample:
        canonical, may_be_exact = self.model.canonical(self._horizon), not self.estimator.endswith("richardson")
        if isinstance(canonical, BNS) and isinstance(self.contract, VixOption) and may_be_exact:
            return self._start("qu", h)
        if isinstance(canonical, LiftedHeston):
            sample = self._start("inverse_gaussian", h)
            stiff = max(canonical.nodes) * self._horizon > 1000  # splitting needs h below 1 / the largest node
            if stiff or sample.tallies[0].truncated <= _FLOORED:
                return sample
        slow = isinstance(canonical, FourHalves) and self._order(find(self.model, "splitting")) < 1
        if slow and may_be_exact and self.tolerance >= _TABLE_ERROR * self._scale:
            with suppress(InputError):
                return self._start("hilbert", h)
        return self._start("splitting", h)

    @property
    def _horizon(self) -> float:
        return (self.contract.dates or (self.contract.maturity,))[-1]

    @property
    def _scale(self) -> float:
        """About the size of the price."""
        variance = typical_variance(self.model, self._horizon)
        if isinstance(self.contract, VarianceSwap):
            return variance
        return 0.4 * self.model.s0 * math.sqrt(min(variance * self._horizon, 1))

    def _order(self, scheme: Scheme) -> float:
        return assumed_order(self.model, scheme, self._horizon, self.tolerance / self._scale)

    @cached_property
    def _rare_payoff(self) -> float:
        return rare_payoff(self.model, self.contract)

    @property
    def _pilot_paths(self) -> int:
        """Where few paths are needed, enough to finish with."""
        return math.ceil(min(max(self._rare_payoff / self.tolerance, PILOT), 2 * PILOT))

    def _pilot(self, job: Job) -> Sample:
        sample = Sample(job, self.runner)
        self._afford(job, PILOT)
        sample.grow_to(self._pilot_paths)
        return sample

    def _finer(self, job: Job, factor: int, paths: float) -> Job:
        """The same job with more steps, unless that many paths of it are out of reach."""
        self._afford(job, paths * factor)
        if job.steps * factor > MAX_STEPS:
            raise InputError(f"tolerance: {self.tolerance:g} needs more than {MAX_STEPS:,} steps per path")
        return job.at_step(job.longest_step / factor)

    def _afford(self, job: Job, paths: float) -> None:
        """Costs are estimated and not measured, so that a seed always gives the same outcome."""
        if (seconds := self.runner.estimated_seconds + paths * job.seconds_per_path) > self.max_seconds:
            cost = f"{seconds:.3g} CPU seconds" if seconds < 7200 else f"{seconds / 3600:.3g} CPU hours"
            raise InputError(
                f"tolerance: {self.tolerance:g} would take about {cost} ({paths * job.steps:.2g} path-steps of "
                f"{job.scheme}); ask for a larger tolerance, or raise max_cpu_seconds from {self.max_seconds:g}"
            )

    def _paths_for(self, sample: Sample, stderr: float) -> float:
        # The second is enough paths that what none of them has met counts for little.
        needed = [sample.count * (sample.stderrs.max() / stderr) ** 2, self._rare_payoff / max(stderr, self.tolerance)]
        for tally in sample.tallies:
            # While one path makes up much of the variance, the standard error cannot be trusted.
            if (tally.peak - abs(tally.mean[0])) ** 2 > 0.2 * tally.comoment[0, 0] > 0:
                needed.append(4 * tally.peak / stderr)
        if isinstance(self.contract, Payoff):
            needed.append(32 * PILOT)  # nothing is known of where it pays
        return max(needed)

    def _advance(self, sample: Sample, stderr: float) -> bool:
        """Take a stride towards this standard error. False once it is reached."""
        needed = self._paths_for(sample, stderr)
        if needed <= sample.count:
            return False
        self._afford(sample.job, needed - sample.count)
        # A small sample's variance is a poor guide, so a long way is gone in two strides.
        sample.grow_to(math.ceil(needed / 6 if needed > 50 * sample.count else 1.05 * needed))
        return True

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
            allowed = BIAS * (self.tolerance if fixed else min(max(stderr, self.tolerance / 40), self.tolerance))
            worst = np.abs(bias(errors)).max()
            if worst <= allowed * (1 if sample.count == self._pilot_paths else 1.3):
                if not self._advance(sample, NOISE * self.tolerance):
                    return sample, bias(errors)
            elif fixed:
                raise self._too_coarse(job, bias(errors))
            else:
                factor = min(math.ceil(1.15 * (worst / allowed) ** (1 / max(job.order or 1, 2))), 8)
                job = self._finer(job, factor, max(paths, PILOT))
                errors, sample = job.expected_columns() - truth, self._pilot(job)

    def _by_refinement(self, sample: Sample, fixed: bool) -> tuple[Sample, Array]:
        """The bias comes from comparing with a step _RATIO times as long, at an order lower than the declared one."""
        order = self._order(sample.job.method)
        gain = _RATIO**order - 1
        paths = max(self._paths_for(sample, NOISE * self.tolerance), PILOT)
        coarse, fine = sample, self._pilot(self._finer(sample.job, _RATIO, paths))
        # With h given it is the coarse sample that is kept, and its bias is nearly the whole difference.
        kept, other, weight = (coarse, fine, 1 + 1 / gain) if fixed else (fine, coarse, 1 / gain)
        share = 0.3 / weight if fixed else min(gain / 6, 1.2)
        kept_share = share if fixed else min(share, NOISE)
        while True:
            difference = coarse.values - fine.values
            noise = np.hypot(np.hypot(coarse.stderrs, fine.stderrs), self._rare_payoff / min(coarse.count, fine.count))
            finished = False
            excess = weight * (np.abs(difference) - 2 * noise).max() / (BIAS * self.tolerance)
            if excess <= 1:
                advanced = self._advance(other, share * self.tolerance)
                if self._advance(kept, kept_share * self.tolerance) or advanced:
                    continue
                finished = weight * (np.abs(difference) - noise / 2).max() <= BIAS * self.tolerance
            if finished or (fixed and excess <= 1):
                return kept, weight * difference
            if fixed:
                raise self._too_coarse(kept.job, weight * difference)
            paths = max(self._paths_for(fine, NOISE * self.tolerance), PILOT)
            # Even at a better order than was assumed, the way left may be too long.
            self._afford(fine.job, paths * math.exp(min(math.log(max(excess, 1)) / (1.5 * order), 50)))
            finer = self._pilot(self._finer(fine.job, _RATIO if excess > 3 else 2, paths))
            coarse = other = fine if excess > 3 else self._pilot(fine.job.at_step(_RATIO * finer.job.h))
            fine = kept = finer
