"""The lifted Heston model."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from splitsim.arrays import Array, decay_ramp
from splitsim.contracts import Contract
from splitsim.dynamics import cir
from splitsim.dynamics.affine import AffineDynamics
from splitsim.dynamics.base import Candidate
from splitsim.dynamics.steps import Steps, StepVariances
from splitsim.models import LiftedHeston
from splitsim.models.curve import changes
from splitsim.schemes.base import Scheme
from splitsim.schemes.lifted import IMPLICIT_EULER, INVERSE_GAUSSIAN, SPLITTING, WEAK
from splitsim.transforms import inverse_gaussian, lifted, splitting, variance_swap
from splitsim.transforms.affine import variance_guess
from splitsim.transforms.law import Law, Periods

_MOST_FLOORED = 0.02  # of its steps: beyond it the floor of inverse_gaussian is a bias that falls slowly
_SETTLED = 0.25  # of the variance's shortest time
_STIFF = 1000  # steps: splitting needs h below 1 / the largest node, and beyond this many it is too dear
_FREE_FACTORS, _FACTOR_NANOSECONDS = 3, 0.3  # the schemes' own costs are for three factors


class LiftedDynamics(AffineDynamics[LiftedHeston]):
    schemes = SPLITTING, WEAK, IMPLICIT_EULER, INVERSE_GAUSSIAN

    def typical_variance(self) -> float:
        m, (rates, weights) = self.model, self.model.modes()
        level = m.v0
        for time, change in changes(m.theta, m.v0, self.horizon):
            ramps = np.array([decay_ramp(rate, self.horizon - time) for rate in rates.tolist()])
            level += m.kappa * change * (weights @ ramps / self.horizon)
        return float(level)

    def fastest_rate(self) -> float:
        return cir.fastest_rate(self.model.kappa, self.model.sigma, self.moves().variance)

    def coarse_steps(self, scheme: Scheme) -> int:
        """Until a step resolves the fastest factor, the bias stands still, unless the step is implicit in the noise."""
        resolving = 0 if scheme == INVERSE_GAUSSIAN else math.ceil(max(self.model.nodes) * self.horizon)
        return max(super().coarse_steps(scheme), resolving)

    def path_scheme(self, h: float) -> Scheme | None:
        return INVERSE_GAUSSIAN if self.coarse_steps(SPLITTING) > self.coarse_steps(INVERSE_GAUSSIAN) else None

    def shortest_time(self, h: float) -> float:
        """A share of the time in which the fastest factor forgets, or the noise moves V by its own size."""
        m = self.model
        noise = (m.sigma * sum(m.weights)) ** 2 / self.moves().variance
        return _SETTLED / max(*m.nodes, noise) if noise else math.inf

    def candidates(self, contract: Contract, precision: float) -> Iterator[Candidate]:
        yield Candidate(INVERSE_GAUSSIAN, 1.0 if max(self.model.nodes) * self.horizon > _STIFF else _MOST_FLOORED)

    def check_step(self, scheme: Scheme, dates: Sequence[float], h: float) -> None:
        if scheme == SPLITTING:
            self.check_forward(scheme, dates, h)

    def step_nanoseconds(self, scheme: Scheme) -> float:
        return scheme.nanoseconds + _FACTOR_NANOSECONDS * max(len(self.model.nodes) - _FREE_FACTORS, 0)

    def chunk_work(self) -> int:
        return 1 + len(self.model.nodes) // 8

    def step_variances(self, steps: Steps) -> StepVariances:
        """A shock moves V by the kernel, of which a step sees the mean over the ages within it."""
        m, (lengths, kinds) = self.model, np.unique(steps.lengths.round(12), return_inverse=True)
        kernels = np.array(
            [np.dot(m.weights, [decay_ramp(x, h) for x in m.nodes]) * 2 / h**2 for h in lengths.tolist()]
        )
        return StepVariances(steps.integrated_state(m.v0, 1 - m.rho**2), m.rho * m.sigma * kernels[kinds])

    def law(self, periods: Periods, scheme: Scheme | None, h: float | None) -> Law:
        model, variance = self.model, variance_guess(self.model, periods)
        if scheme is None:
            return Law(partial(lifted.log_moments, model, periods), 1e-9, variance)
        if scheme == SPLITTING and h:
            return Law(lambda z, _: splitting.log_moments(model, periods, h, z), variance=variance)
        if scheme == INVERSE_GAUSSIAN and h:
            floor = partial(inverse_gaussian.floor_effect, model, periods, h)
            law = Law(lambda z, _: inverse_gaussian.log_moments(model, periods, h, z), variance=variance)
            return law._replace(floor_effect=floor)
        return super().law(periods, scheme, h)

    def weighted_law(self, periods: Periods, offsets: Array, scheme: Scheme | None, h: float | None) -> Law:
        if scheme:
            return super().weighted_law(periods, offsets, scheme, h)
        variance = variance_guess(self.model, periods)
        return Law(partial(lifted.log_moments, self.model, periods, offsets=offsets), 1e-9, variance)

    def squared_returns(self, dates: Sequence[float], scheme: Scheme | None, h: float | None) -> float:
        return super().squared_returns(dates, scheme, h) if scheme else variance_swap.lifted(self.model, dates)

    def mean_cond_var(self) -> float:
        return (1 - self.model.rho**2) * self.typical_variance() * self.horizon
