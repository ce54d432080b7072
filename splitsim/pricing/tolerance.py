"""Chooses scheme, step and number of paths so that the root mean square error is within a tolerance."""

import math
from contextlib import AbstractContextManager, suppress
from dataclasses import replace

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Contract
from splitsim.dynamics import dynamics_of, find, first_scheme
from splitsim.errors import InputError, NoReference, warn
from splitsim.estimators import Estimator
from splitsim.estimators.plain import HEAVY_TAILS
from splitsim.models import Model
from splitsim.pricing.chunks import set_up
from splitsim.pricing.defaults import DIVISION, PILOT, SLOW_ORDER, coarse_step, payoff_deviation, slow_convergence
from splitsim.pricing.expectation import expected_columns
from splitsim.pricing.job import Job, at_step, make_job, seconds_per_path
from splitsim.pricing.sample import ChunkRunner, Sample
from splitsim.schemes.base import Scheme
from splitsim.schemes.grid import MAX_STEPS
from splitsim.simd.budget import Budget, OverBudget

NOISE, BIAS = 0.8, 0.3
"""Shares of the tolerance. Their squares leave room for the error of estimating them."""

_MEANS = 30  # the means of controls, and a scheme's series, may each add the tolerance over this
_UNKNOWN_TOLERANCE = 1e-3  # of the standard deviation of a payoff whose size is not known
_UNKNOWN_PATHS = 32 * PILOT  # the least for such a payoff, since nothing is known of where it pays
_DOMINANT = 0.2  # a path with this share of the variance makes the standard error untrustworthy,
_OUTWEIGHED = 4  # until it moves the price by less than that error over this
_LONG_WAY, _FIRST_STRIDE = 50, 6  # a pilot's variance is a poor guide to 50 times its paths, so go a sixth of the way
_SPARE_PATHS, _SPARE_STEPS = 1.05, 1.15  # overshoot a little, so as seldom to need another round

_LEAST_BIAS = 40  # a bias keeps pace with a small standard error only down to the tolerance over this
_DRIFTING_SLOPES = 1.3  # the bias moves with the slopes as the sample grows, which alone is no reason to start anew
_MOST_CUT = 8  # far from the limit the bias is a poor guide to the step

_SURE = 2  # standard errors by which a difference must be too large before the step is refined early
_FAR = 3  # a bias so many times too large skips a halving
_BEST_ORDER = 1.5  # times the assumed order: the most that may be hoped for when the cost ahead is estimated
_GAIN_PER_SHARE, _COARSE_NOISE = 6, 1.2  # the coarse error may be gain / 6 tolerances, which adds 1/6 to the bias


def default_tolerance(model: Model, contract: Contract, runner: ChunkRunner, engine: str) -> float:
    if sizes := contract.sizes(dynamics_of(model, contract.maturity).moves()):
        return sizes.tolerance
    return _UNKNOWN_TOLERANCE * payoff_deviation(model, contract, runner, engine)


class ToleranceSearch:
    """One `price` call's way to its tolerance."""

    def __init__(
        self,
        model: Model,
        contract: Contract,
        tolerance: float,
        estimator: Estimator,
        engine: str,
        budget: Budget,
        runner: ChunkRunner,
        spent: float = 0.0,
    ) -> None:
        """`spent` is the part of the tolerance that an approximation of the model has taken."""
        self.asked, tolerance = tolerance, tolerance - spent
        self.model, self.contract, self.tolerance, self.estimator = model, contract, tolerance, estimator
        self.engine, self.budget, self.runner = engine, budget, runner
        self.dynamics = dynamics_of(model, contract.horizon)
        self.moves = self.dynamics.moves()
        self.sizes = contract.sizes(self.moves)
        self._rare_payoff = self.sizes.rare_payoff if self.sizes else 0.0
        size = self.sizes.price if self.sizes else payoff_deviation(model, contract, replace(runner), engine)
        self._precision = tolerance / size
        # Where few paths are needed, the pilot has enough to finish with.
        self._pilot_paths = math.ceil(min(max(self._rare_payoff / tolerance, PILOT), 2 * PILOT))

    def run(self, scheme: str | None, h: float | None) -> tuple[Sample, Array]:
        """The final sample, and its bias for each strike."""
        sample = self._choose_scheme(h) if scheme is None else self._start(find(self.model, scheme), h)
        with self._setting_up():
            reliable = sample.job.response.is_reliable()
        if not (reliable or self.estimator.controlled):
            raise InputError(f"estimator: with {self.estimator.name} {HEAVY_TAILS}; use control")
        found = self._finish(sample, fixed=h is not None)
        if not reliable:
            warn(f"{HEAVY_TAILS}: the price may be too low by more than the tolerance")
        return found

    def _finish(self, sample: Sample, fixed: bool) -> tuple[Sample, Array]:
        if sample.job.scheme.order is None or not self.contract.dates:
            while self._advance(sample, NOISE * self.tolerance):
                pass
            return sample, np.zeros(len(sample.tallies))
        with suppress(NoReference):
            return self._by_transform(sample, fixed)
        return self._by_refinement(sample, fixed)

    def _setting_up(self) -> AbstractContextManager[None]:
        return self.budget.setting_up(self.runner.estimated_seconds)

    def _start(self, scheme: Scheme, h: float | None) -> Sample:
        if scheme.table_error > self._precision:
            least = self.tolerance * scheme.table_error / self._precision
            raise InputError(
                f"tolerance: the tables of {scheme.name} may be off by {least:.2g}, which is more than "
                f"{self.asked:g}; leave the scheme out, or ask for a larger tolerance"
            )
        accuracy = self.tolerance / _MEANS
        series_error = self._precision / _MEANS * self.moves.at_the_money / self.model.s0
        with self._setting_up():
            if h is None:
                fitted = scheme.fitted(series_error) if scheme.fitted else scheme
                h = coarse_step(self.dynamics, fitted, self.contract.dates)
            names = scheme.name, h, self.estimator.name
            job = make_job(self.model, self.contract, *names, None, self.engine, accuracy, series_error)
        return self._pilot(job)

    def _choose_scheme(self, h: float | None) -> Sample:
        for candidate in self.dynamics.candidates(self.contract, self._precision):
            try:
                sample = self._start(candidate.scheme, h)
            except OverBudget:
                raise
            except InputError:
                continue
            if sample.tallies[0].truncated <= candidate.most_floored:
                return sample
        return self._start(first_scheme(self.model), h)

    def _pilot(self, job: Job) -> Sample:
        self._afford(job, PILOT)
        with self._setting_up():
            set_up(job)
        sample = Sample(job, self.runner)
        sample.grow_to(self._pilot_paths)
        return sample

    def _check_finer(self, job: Job, factor: int, paths: float) -> None:
        """Refuse if so many paths of the job with `factor` times the steps are out of reach."""
        self._afford(job, paths * factor)
        if job.steps * factor > MAX_STEPS:
            raise InputError(f"tolerance: {self.asked:g} needs more than {MAX_STEPS:,} steps per path")

    def _divided(self, job: Job, factor: int, paths: float) -> Sample:
        """A pilot with every step cut, so that a short interval's bias shows in the difference too."""
        self._check_finer(job, factor, paths)
        return self._pilot(at_step(job, job.h, job.division * factor))

    def _afford(self, job: Job, paths: float) -> None:
        seconds = self.budget.setup_seconds + self.runner.estimated_seconds + paths * seconds_per_path(job)
        if seconds <= self.budget.limit:
            return
        cost = f"{seconds:.3g} CPU seconds" if seconds < 7200 else f"{seconds / 3600:.3g} CPU hours"
        advice = f"ask for a larger tolerance, or raise max_cpu_seconds from {self.budget.limit:g}"
        if job.scheme.order and (order := self.dynamics.assumed_order(job.scheme, self._precision)) < SLOW_ORDER:
            slow = slow_convergence(self.dynamics, job.scheme, order)
            advice = f"{slow}. reference_price needs no steps, and answers for a European; or {advice}"
        raise OverBudget(
            f"tolerance: {self.asked:g} would take about {cost} ({paths * job.steps:.2g} path-steps of "
            f"{job.scheme.name}); {advice}"
        )

    def _paths_for(self, sample: Sample, stderr: float) -> float:
        needed = [
            sample.count * (sample.stderrs.max() / stderr) ** 2,
            self._rare_payoff / max(stderr, self.tolerance),  # so that what no path has met counts for little
            0 if self.sizes else _UNKNOWN_PATHS,
        ]
        for tally in sample.tallies:
            if (tally.peak - abs(tally.mean[0])) ** 2 > _DOMINANT * tally.comoment[0, 0] > 0:
                needed.append(_OUTWEIGHED * tally.peak / stderr)
        return max(needed)

    def _advance(self, sample: Sample, stderr: float) -> bool:
        """Take a stride towards this standard error. False once it is reached."""
        needed = self._paths_for(sample, stderr)
        if needed <= sample.count:
            return False
        self._afford(sample.job, needed - sample.count)
        sample.grow_to(
            math.ceil(needed / _FIRST_STRIDE if needed > _LONG_WAY * sample.count else _SPARE_PATHS * needed)
        )
        return True

    def _too_coarse(self, job: Job, bias: Array) -> InputError:
        return InputError(
            f"h: the bias of {job.scheme.name} at h = {job.step:g} is about {np.abs(bias).max():.2g}, too much for the "
            f"tolerance {self.asked:g}; take a smaller h, or leave it out"
        )

    def _by_transform(self, sample: Sample, fixed: bool) -> tuple[Sample, Array]:
        """The bias is exact, given the slopes on the controls, so only the step that is kept needs many paths."""
        job, tolerance = sample.job, self.tolerance
        with self._setting_up():
            errors = expected_columns(job)
            errors -= (truth := job.response.expected(None, None))

        def bias(errors: Array) -> Array:
            return np.array(
                [error[0] - s.slopes @ error[1:] for error, s in zip(errors, sample.summaries, strict=True)]
            )

        while True:
            paths = self._paths_for(sample, NOISE * tolerance)
            # Where few paths already beat the tolerance, the bias keeps pace, so that the standard error is honest.
            stderr = sample.stderrs.max() * math.sqrt(sample.count / max(paths, sample.count))
            allowed = BIAS * (tolerance if fixed else min(max(stderr, tolerance / _LEAST_BIAS), tolerance))
            worst = np.abs(bias(errors)).max()
            if worst <= allowed * (1 if sample.count == self._pilot_paths else _DRIFTING_SLOPES):
                if not self._advance(sample, NOISE * tolerance):
                    return sample, bias(errors)
            elif fixed:
                raise self._too_coarse(job, bias(errors))
            else:
                factor = math.ceil(_SPARE_STEPS * (worst / allowed) ** (1 / max(job.scheme.order or 1, 2)))
                self._check_finer(job, factor := min(factor, _MOST_CUT), max(paths, PILOT))
                with self._setting_up():
                    job = at_step(job, job.longest_step / factor)
                    errors = expected_columns(job) - truth
                sample = self._pilot(job)

    def _by_refinement(self, sample: Sample, fixed: bool) -> tuple[Sample, Array]:
        """The bias comes from comparing with a step DIVISION times as long, at an order lower than the declared one."""
        order = self.dynamics.assumed_order(sample.job.scheme, self._precision)
        gain = DIVISION**order - 1
        paths = max(self._paths_for(sample, NOISE * self.tolerance), PILOT)
        coarse, fine = sample, self._divided(sample.job, DIVISION, paths)
        # With h given it is the coarse sample that is kept, and its bias is nearly the whole difference.
        kept, other, weight = (coarse, fine, 1 + 1 / gain) if fixed else (fine, coarse, 1 / gain)
        share = BIAS / weight if fixed else min(gain / _GAIN_PER_SHARE, _COARSE_NOISE)
        kept_share = share if fixed else min(share, NOISE)
        while True:
            difference = coarse.values - fine.values
            noise = np.hypot(np.hypot(coarse.stderrs, fine.stderrs), self._rare_payoff / min(coarse.count, fine.count))
            finished = False
            excess = weight * (np.abs(difference) - _SURE * noise).max() / (BIAS * self.tolerance)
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
            self._afford(fine.job, paths * math.exp(min(math.log(max(excess, 1)) / (_BEST_ORDER * order), 50)))
            finer = self._divided(fine.job, DIVISION if excess > _FAR else 2, paths)
            coarse = other = (
                fine if excess > _FAR else self._pilot(at_step(fine.job, fine.job.h, fine.job.division // 2))
            )
            fine = kept = finer
