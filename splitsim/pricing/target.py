"""What a tolerance asks of a sample: how many paths, and whether they can be afforded."""

import math
from contextlib import AbstractContextManager
from dataclasses import dataclass

from splitsim.dynamics import Dynamics
from splitsim.errors import InputError
from splitsim.pricing.chunks import set_up
from splitsim.pricing.defaults import PILOT, SLOW_ORDER, slow_convergence
from splitsim.pricing.job import Job, seconds_per_path
from splitsim.pricing.sample import ChunkRunner, Sample
from splitsim.pricing.tally import Tally
from splitsim.sampling.sobol import REPLICATES
from splitsim.schemes.grid import MAX_STEPS
from splitsim.simd.budget import Budget, OverBudget

NOISE, BIAS = 0.8, 0.3
"""The standard error's share of the tolerance, and the bias's. They leave room for the error of estimating them."""

_UNKNOWN_PATHS = 32 * PILOT  # the least for a payoff of unknown size, since nothing is known of where it pays
_DOMINANT = 0.2  # a path with this share of the variance makes the standard error untrustworthy,
_OUTWEIGHED = 4  # until it moves the price by less than that error over this
_UNDERSTATED, _TRUSTED = 3, 16 * PILOT  # how far heavy controls may understate the error, and up to how many paths
_LONG_WAY, _FIRST_STRIDE = 50, 6  # a pilot's variance is a poor guide to 50 times its paths, so go a sixth of the way
_SPARE_PATHS = 1.05  # overshoot a little, so as seldom to need another round
_SOBOL_PILOT = 256 * REPLICATES
_SHORT_OF = 0.85  # the scrambles give the paths needed only to a quarter, so long work is approached from below
_FINE_SIZES = 2**17  # paths, from which a sample need not be a power of 2


class Impatient(Exception):
    """The work has turned out long enough to repay the controls whose means are slow to compute."""


def _is_dominated(tally: Tally) -> bool:
    """Whether a single path holds much of the variance."""
    return bool((tally.peak - abs(tally.mean[0])) ** 2 > _DOMINANT * tally.comoment[0, 0] > 0)


def _rate(sample: Sample) -> float:
    """The standard error falls like paths^-rate. Sobol points are taken to go on gaining as they have."""
    worst = max(sample.summaries, key=lambda summary: summary.stderr)
    if not (sample.job.estimator.sobol and worst.stderr and worst.variance):
        return 0.5
    gain = math.sqrt(worst.variance / sample.count) / worst.stderr
    return 0.5 + min(max(math.log(gain, sample.count / REPLICATES), 0), 0.35)


@dataclass
class Target:
    """A tolerance and a budget. It starts samples, grows them, and refuses work that would cost too much."""

    asked: float
    """The user's tolerance."""
    tolerance: float
    """What an approximation of the model has left of the one asked."""
    precision: float
    """That as a share of the size of the price."""
    rare_payoff: float | None
    """See `Sizes`; None if the contract declares none."""
    dynamics: Dynamics
    budget: Budget
    runner: ChunkRunner
    patience: float = math.inf
    """The estimated seconds that the simulations may come to before `Impatient` is raised."""

    def setting_up(self) -> AbstractContextManager[None]:
        return self.budget.setting_up(self.runner.estimated_seconds)

    def pilot_paths(self, job: Job) -> int:
        """Where few paths are needed, the pilot has enough to finish with."""
        if job.estimator.sobol:
            return _SOBOL_PILOT
        return math.ceil(min(max((self.rare_payoff or 0.0) / self.tolerance, PILOT), 2 * PILOT))

    def pilot(self, job: Job) -> Sample:
        self.afford(job, PILOT)
        with self.setting_up():
            set_up(job)
        sample = Sample(job, self.runner)
        sample.grow_to(self.pilot_paths(job))
        return sample

    def afford(self, job: Job, paths: float) -> None:
        """Raise `OverBudget` if so many more paths exceed the budget, and `Impatient` if they exceed `patience`."""
        simulating = self.runner.estimated_seconds + paths * seconds_per_path(job)
        if simulating > self.patience and paths > _SOBOL_PILOT:  # no estimator spares a pilot
            raise Impatient
        if (seconds := self.budget.setup_seconds + simulating) <= self.budget.limit:
            return
        cost = f"{seconds:.3g} CPU seconds" if seconds < 7200 else f"{seconds / 3600:.3g} CPU hours"
        advice = f"ask for a larger tolerance, or raise max_cpu_seconds from {self.budget.limit:g}"
        if job.scheme.order and (order := self.dynamics.assumed_order(job.scheme, self.precision)) < SLOW_ORDER:
            slow = slow_convergence(self.dynamics, job.scheme, order)
            advice = f"{slow}. reference_price needs no steps, and answers for a European; or {advice}"
        raise OverBudget(
            f"tolerance: {self.asked:g} would take about {cost} ({paths * job.steps:.2g} path-steps of "
            f"{job.scheme.name}); {advice}"
        )

    def afford_finer(self, job: Job, factor: float, paths: float) -> None:
        """Refuse if so many paths of the job with `factor` times the steps are out of reach."""
        self.afford(job, max(paths, PILOT) * factor)
        if job.steps * factor > MAX_STEPS:
            raise InputError(f"tolerance: {self.asked:g} needs more than {MAX_STEPS:,} steps per path")

    def _awaits_jumps(self, sample: Sample) -> bool:
        """Whether controls that could explain the jumps have met too few to be fitted to."""
        tally, rare = sample.tallies[0], self.rare_payoff or 0.0
        is_calm = tally.peak - tally.mean[0] < rare / _OUTWEIGHED
        return sample.job.response.spans_jumps and (is_calm or _is_dominated(tally))

    def unseen(self, sample: Sample) -> float:
        """About what a path of a kind that the sample lacks would add to its sum, beyond what the controls explain."""
        rare, tally = self.rare_payoff or 0.0, sample.tallies[0]
        if not sample.job.response.spans_jumps or self._awaits_jumps(sample):
            return rare
        return rare * math.sqrt(sample.summaries[0].variance * tally.count / (tally.comoment[0, 0] or 1))

    def paths_to_cut(self, sample: Sample, count: int, error: float, stderr: float) -> float:
        """The paths that bring a standard error down to `stderr`, if it is `error` after `count` of them.

        They are also so many that an event which no path has met yet could not matter.
        """
        unseen = self.unseen(sample)
        if self._awaits_jumps(sample):  # grow by degrees, until they are common
            unseen = min(unseen, _FIRST_STRIDE * sample.count * self.tolerance)
        return max(count * (error / stderr) ** (1 / _rate(sample)), unseen / max(stderr, self.tolerance))

    def paths_for(self, sample: Sample, share: float = NOISE) -> float:
        """The paths that give a standard error of this share of the tolerance, and make that error trustworthy."""
        stderr = share * self.tolerance
        needed = [self.paths_to_cut(sample, sample.count, sample.stderrs.max(), stderr)]
        if sample.job.response.has_heavy_controls:
            needed.append(min(sample.count * (_UNDERSTATED * sample.stderrs.max() / stderr) ** 2, _TRUSTED))
        if self.rare_payoff is None:
            needed.append(_UNKNOWN_PATHS)
        for tally in sample.tallies:
            if _is_dominated(tally):
                most = _FIRST_STRIDE * sample.count if sample.job.response.spans_jumps else math.inf
                needed.append(min(_OUTWEIGHED * tally.peak / stderr, most))
        return max(needed)

    def seconds_for(self, sample: Sample) -> float:
        return max(self.paths_for(sample), sample.count) * seconds_per_path(sample.job)

    def stride(self, sample: Sample, needed: float) -> bool:
        """Grow the sample towards the paths that are needed. Returns False if it has them already."""
        if needed <= sample.count:
            return False
        self.afford(sample.job, needed - sample.count)
        paths = needed / _FIRST_STRIDE if needed > _LONG_WAY * sample.count else _SPARE_PATHS * needed
        if sample.job.estimator.sobol:  # the points are most even in sets of a power of 2
            paths = max(_SHORT_OF * paths, sample.count + 1)
            unit = 2 ** (int(math.log2(paths)) - (3 if paths > _FINE_SIZES else paths > 4 * _SOBOL_PILOT))
            paths = unit * math.ceil(paths / unit)
        sample.grow_to(math.ceil(paths))
        return True

    def advance(self, sample: Sample, share: float = NOISE) -> bool:
        """Take a stride towards a standard error of this share of the tolerance. False once it is reached."""
        return self.stride(sample, self.paths_for(sample, share))

    def finish(self, sample: Sample, share: float = NOISE) -> Sample:
        while self.advance(sample, share):
            pass
        return sample

    def too_coarse(self, job: Job, bias: float) -> InputError:
        return InputError(
            f"h: the bias of {job.scheme.name} at h = {job.step:g} is about {bias:.2g}, too much for the "
            f"tolerance {self.asked:g}; take a smaller h, or leave it out"
        )
