"""Chooses scheme, estimator, step and number of paths so that the root mean square error is within a tolerance."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Contract
from splitsim.dynamics import dynamics_of, find, first_scheme
from splitsim.errors import InputError, NoReference, warn
from splitsim.estimators import CONTROL, CONTROL_SOBOL, Estimator
from splitsim.estimators.responses import HEAVY_TAILS
from splitsim.models import Model
from splitsim.pricing.defaults import coarse_step, suited_step
from splitsim.pricing.job import Job, make_job, seconds_per_path, with_all_controls
from splitsim.pricing.known_bias import by_bound, by_transform
from splitsim.pricing.measured_bias import by_coupling, by_refinement
from splitsim.pricing.payoff_size import payoff_deviation
from splitsim.pricing.sample import ChunkRunner, Sample
from splitsim.pricing.target import Impatient, Target
from splitsim.schemes.base import Scheme
from splitsim.simd.budget import Budget, OverBudget, limited_work

_MEANS = 30  # the means of controls, and a scheme's series, may each add the tolerance over this
_SOLVER_SECONDS = 1.0  # the most that dear controls may take to set up, in a hard case
_TRIAL, _SOBOL_GAIN = 10, 1.3  # Sobol points are tried on work of so many pilots, and kept if clearly quicker
_DOUBT = 1.6  # multiplies those two where good controls leave a residual that gets rougher as the step is cut
_SHORT, _FEW_STEPS = 0.015, 32  # seconds, and steps: for such work a second grid is the quickest check
_LOOSE = 3e-3  # of the price: random paths reach such a tolerance before Sobol points have left their pilot


class ToleranceSearch:
    """Chooses the scheme, then the estimator, and then the step and the paths, for one `price` call."""

    def __init__(
        self,
        model: Model,
        contract: Contract,
        tolerance: float,
        estimator: Estimator | None,
        engine: str,
        budget: Budget,
        runner: ChunkRunner,
        spent: float = 0.0,
    ) -> None:
        """`spent` is the part of the tolerance that an approximation of the model has taken."""
        self.model, self.contract, self.estimator, self.engine = model, contract, estimator, engine
        self.dynamics = dynamics_of(model, contract.horizon)
        self.moves = self.dynamics.moves()
        self.sizes = sizes = contract.sizes(self.moves)
        size = sizes.price if sizes else payoff_deviation(model, contract, runner, engine)
        left, rare = tolerance - spent, sizes.rare_payoff if sizes else None
        self.target = Target(tolerance, left, left / size, rare, self.dynamics, budget, runner)

    def run(self, scheme: str | None, h: float | None) -> tuple[Sample, Array]:
        """The final sample, and its bias for each strike.

        It starts with the controls that are quick to set up, and adds the others once the work promises to repay them.
        """
        target, fixed = self.target, h is not None
        sample = self._choose_scheme(h) if scheme is None else self._start(find(self.model, scheme), h)
        reliable = self._is_reliable(sample.job)
        if not (reliable or sample.job.estimator.controlled):
            raise InputError(f"estimator: with {sample.job.estimator.name} {HEAVY_TAILS}; use control")
        if patience := sample.job.response.break_even_seconds:
            if reliable and self.dynamics.assumed_order(sample.job.scheme, target.precision) >= 1:
                target.patience = min(target.runner.estimated_seconds + patience, target.budget.limit / 2)
                with suppress(Impatient):
                    return self._finish(sample, fixed)
                target.patience = math.inf
            with suppress(NoReference), limited_work(max(_SOLVER_SECONDS, patience)):
                sample = target.pilot(with_all_controls(sample.job))
            reliable = self._is_reliable(sample.job)
        found = self._finish(self._quicker_points(sample), fixed)
        if not reliable:
            warn(f"{HEAVY_TAILS}: the price may be too low by more than the tolerance")
        return found

    def _is_reliable(self, job: Job) -> bool:
        with self.target.setting_up():
            return job.response.is_reliable()

    def _quicker_points(self, sample: Sample) -> Sample:
        """Sobol points cost more and may gain little, which only a trial shows."""
        job, target = sample.job, self.target
        if self.estimator or not (job.response.takes_sobol and self.contract.dates):
            return sample
        trial = replace(job, estimator=CONTROL if job.estimator.sobol else CONTROL_SOBOL)
        doubt = _DOUBT if self.dynamics.has_quick_transform else 1
        if target.seconds_for(sample) < doubt * _TRIAL * target.pilot_paths(trial) * seconds_per_path(trial):
            return sample
        other = target.pilot(trial)
        sobol, random = (sample, other) if job.estimator.sobol else (other, sample)
        return sobol if doubt * _SOBOL_GAIN * target.seconds_for(sobol) < target.seconds_for(random) else random

    def _finish(self, sample: Sample, fixed: bool) -> tuple[Sample, Array]:
        """From a pilot to the final sample and its bias, by the first method that applies. `fixed` keeps the step."""
        target, job = self.target, sample.job
        if job.scheme.order is None or not self.contract.dates:
            return target.finish(sample), np.zeros(len(sample.tallies))
        is_steady = not (job.estimator.sobol or job.response.spans_jumps)  # or else a pilot tells little of the work
        is_short = is_steady and target.seconds_for(sample) < _SHORT and job.steps < _FEW_STEPS
        for method in (by_transform,) if is_short else (by_transform, by_bound):
            with suppress(NoReference):
                return method(target, sample, fixed)
        if is_short:
            return by_refinement(target, sample, fixed)
        return by_coupling(target, sample, fixed) or by_refinement(target, sample, fixed)

    def _start(self, scheme: Scheme, h: float | None) -> Sample:
        """A pilot of this scheme, at the user's step or else at a coarse one."""
        target = self.target
        if scheme.table_error > target.precision:
            least = target.tolerance * scheme.table_error / target.precision
            raise InputError(
                f"tolerance: the tables of {scheme.name} may be off by {least:.2g}, which is more than "
                f"{target.asked:g}; leave the scheme out, or ask for a larger tolerance"
            )
        accuracy = target.tolerance / _MEANS
        series_error = target.precision / _MEANS * self.moves.at_the_money / self.model.s0
        fitted, dates = scheme.fitted(series_error) if scheme.fitted else scheme, self.contract.dates

        def job_at(step: float) -> Job:
            names = scheme.name, step, (self.estimator or CONTROL).name
            return make_job(
                self.model, self.contract, *names, None, self.engine, accuracy, series_error, thorough=False
            )

        with target.setting_up():
            try:
                job = job_at(suited_step(self.dynamics, fitted, dates) if h is None else h)
            except InputError as error:
                if h is not None or isinstance(error, OverBudget):
                    raise
                job = job_at(coarse_step(self.dynamics, fitted, dates))
        # Without a quick transform the controls are weak, and leave the smooth integrand that Sobol points are good at.
        is_free = not self.estimator and job.response.takes_sobol and job.steps and target.precision < _LOOSE
        if is_free and scheme.conditionally_normal and not self.dynamics.has_quick_transform:
            job = replace(job, estimator=CONTROL_SOBOL)
        return target.pilot(job)

    def _choose_scheme(self, h: float | None) -> Sample:
        """A pilot of the first of the model's candidates that passes its own test, or else of its first scheme."""
        for candidate in self.dynamics.candidates(self.contract, self.target.precision):
            if candidate.most_nanoseconds and (h is not None or self.estimator):
                continue
            try:
                sample = self._start(candidate.scheme, h)
            except OverBudget:
                raise
            except InputError:
                continue
            is_quick = sample.job.levels[0].simulator.nanoseconds <= (candidate.most_nanoseconds or math.inf)
            if is_quick and sample.tallies[0].truncated <= candidate.most_floored:
                return sample
        return self._start(first_scheme(self.model), h)
