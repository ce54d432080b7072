"""Chooses scheme, step and number of paths so that the root mean square error is within a tolerance."""

import math
import warnings
from contextlib import suppress

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Contract
from splitsim.dynamics import dynamics_of, find, first_scheme
from splitsim.errors import InputError, NoReference
from splitsim.estimators import CONTROL, Estimator
from splitsim.models import Model
from splitsim.pricing.defaults import coarse_step, scheme_and_step
from splitsim.pricing.expectation import expected_columns
from splitsim.pricing.job import Job, at_step, make_job, seconds_per_path
from splitsim.pricing.sample import ChunkRunner, Sample
from splitsim.schemes.base import Scheme
from splitsim.schemes.grid import MAX_STEPS

NOISE, BIAS = 0.8, 0.3
"""Shares of the tolerance. Their squares leave room for the error of estimating them."""
PILOT = 2048
"""Paths, about the fewest for which a regression's standard error is reliable."""

_MEANS = 30  # the deterministic means of controls may add the tolerance over this
_UNKNOWN_TOLERANCE = 1e-3  # of the standard deviation of a payoff whose size is not known
_UNKNOWN_PATHS = 32 * PILOT  # the least for such a payoff, since nothing is known of where it pays
_DOMINANT = 0.2  # a path with this share of the variance makes the standard error untrustworthy,
_OUTWEIGHED = 4  # until it moves the price by less than that error over this
_LONG_WAY, _FIRST_STRIDE = 50, 6  # a pilot's variance is a poor guide to 50 times its paths, so go a sixth of the way
_SPARE_PATHS, _SPARE_STEPS = 1.05, 1.15  # overshoot a little, so as seldom to need another round

_LEAST_BIAS = 40  # a bias keeps pace with a small standard error only down to the tolerance over this
_DRIFTING_SLOPES = 1.3  # the bias moves with the slopes as the sample grows, which alone is no reason to start anew
_MOST_CUT = 8  # far from the limit the bias is a poor guide to the step

_RATIO = 4  # between the steps that a refinement compares
_SURE = 2  # standard errors by which a difference must be too large before the step is refined early
_FAR = 3  # a bias so many times too large skips a halving
_BEST_ORDER = 1.5  # times the assumed order: the most that may be hoped for when the cost ahead is estimated
_GAIN_PER_SHARE, _COARSE_NOISE = 6, 1.2  # the coarse error may be gain / 6 tolerances, which adds 1/6 to the bias


def default_tolerance(model: Model, contract: Contract, runner: ChunkRunner, engine: str) -> float:
    if sizes := contract.sizes(dynamics_of(model, contract.maturity).moves()):
        return sizes.tolerance
    scheme, h = scheme_and_step(dynamics_of(model, contract.horizon), contract.dates)
    pilot = Sample(make_job(model, contract, scheme.name, h, CONTROL.name, engine=engine), runner)
    pilot.grow_to(PILOT)
    return _UNKNOWN_TOLERANCE * (math.sqrt(pilot.tallies[0].comoment[0, 0] / PILOT) or abs(pilot.values[0]) or 1.0)


class ToleranceSearch:
    """One `price` call's way to its tolerance."""

    def __init__(
        self,
        model: Model,
        contract: Contract,
        tolerance: float,
        estimator: Estimator,
        engine: str,
        max_seconds: float,
        runner: ChunkRunner,
    ) -> None:
        self.model, self.contract, self.tolerance, self.estimator = model, contract, tolerance, estimator
        self.engine, self.max_seconds, self.runner = engine, max_seconds, runner
        self.dynamics = dynamics_of(model, contract.horizon)
        moves = self.dynamics.moves()
        self.sizes = contract.sizes(moves)
        self._rare_payoff = self.sizes.rare_payoff if self.sizes else 0.0
        self._precision = tolerance / (self.sizes.price if self.sizes else moves.at_the_money)
        # Where few paths are needed, the pilot has enough to finish with.
        self._pilot_paths = math.ceil(min(max(self._rare_payoff / tolerance, PILOT), 2 * PILOT))

    def run(self, scheme: str | None, h: float | None) -> tuple[Sample, Array]:
        """The final sample, and its bias for each strike."""
        sample = self._choose_scheme(h) if scheme is None else self._start(find(self.model, scheme), h)
        if not sample.job.response.is_reliable():
            doubt = "the payoff may have infinite variance under this model, which would fool the error estimate"
            if not self.estimator.controlled:
                raise InputError(f"estimator: with {self.estimator.name} {doubt}; use control")
            warnings.warn(f"{doubt}: the price may be too low by more than the tolerance", RuntimeWarning, 3)
        if sample.job.scheme.order is None or not self.contract.dates:
            while self._advance(sample, NOISE * self.tolerance):
                pass
            return sample, np.zeros(len(sample.tallies))
        with suppress(NoReference):
            return self._by_transform(sample, fixed=h is not None)
        return self._by_refinement(sample, fixed=h is not None)

    def _start(self, scheme: Scheme, h: float | None) -> Sample:
        h = coarse_step(self.dynamics, scheme, self.contract.dates) if h is None else h
        names, accuracy = (scheme.name, h, self.estimator.name), self.tolerance / _MEANS
        return self._pilot(make_job(self.model, self.contract, *names, engine=self.engine, accuracy=accuracy))

    def _choose_scheme(self, h: float | None) -> Sample:
        for candidate in self.dynamics.candidates(self.contract, self._precision):
            with suppress(InputError):
                sample = self._start(candidate.scheme, h)
                if sample.tallies[0].truncated <= candidate.most_floored:
                    return sample
        return self._start(first_scheme(self.model), h)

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
        return at_step(job, job.longest_step / factor)

    def _afford(self, job: Job, paths: float) -> None:
        """Costs are estimated and not measured, so that a seed always gives the same outcome."""
        if (seconds := self.runner.estimated_seconds + paths * seconds_per_path(job)) > self.max_seconds:
            cost = f"{seconds:.3g} CPU seconds" if seconds < 7200 else f"{seconds / 3600:.3g} CPU hours"
            raise InputError(
                f"tolerance: {self.tolerance:g} would take about {cost} ({paths * job.steps:.2g} path-steps of "
                f"{job.scheme.name}); ask for a larger tolerance, or raise max_cpu_seconds from {self.max_seconds:g}"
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
            f"h: the bias of {job.scheme.name} at h = {job.h:g} is about {np.abs(bias).max():.2g}, too much for the "
            f"tolerance {self.tolerance:g}; take a smaller h, or leave it out"
        )

    def _by_transform(self, sample: Sample, fixed: bool) -> tuple[Sample, Array]:
        """The bias is exact, given the slopes on the controls, so only the step that is kept needs many paths."""
        job, tolerance = sample.job, self.tolerance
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
                job = self._finer(job, min(factor, _MOST_CUT), max(paths, PILOT))
                errors, sample = expected_columns(job) - truth, self._pilot(job)

    def _by_refinement(self, sample: Sample, fixed: bool) -> tuple[Sample, Array]:
        """The bias comes from comparing with a step _RATIO times as long, at an order lower than the declared one."""
        order = self.dynamics.assumed_order(sample.job.scheme, self._precision)
        gain = _RATIO**order - 1
        paths = max(self._paths_for(sample, NOISE * self.tolerance), PILOT)
        coarse, fine = sample, self._pilot(self._finer(sample.job, _RATIO, paths))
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
            finer = self._pilot(self._finer(fine.job, _RATIO if excess > _FAR else 2, paths))
            coarse = other = fine if excess > _FAR else self._pilot(at_step(fine.job, _RATIO * finer.job.h))
            fine = kept = finer
