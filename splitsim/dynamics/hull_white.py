"""The Hull-White model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from splitsim.arrays import Array, decay_integral
from splitsim.dynamics.base import DECAY_PER_STEP, LIGHT_VARIANCE, Dynamics, VarianceTilt
from splitsim.dynamics.steps import Steps, StepVariances
from splitsim.models import HullWhite
from splitsim.sampling.variates import ShiftedNormal
from splitsim.schemes.base import Scheme, Step
from splitsim.schemes.exact_cos import EXACT_COS
from splitsim.schemes.hull_white import EULER, SPLITTING, TRAPEZOID
from splitsim.transforms import hull_white, hull_white_chains, monomials, variance_swap
from splitsim.transforms.diffusion import Chain
from splitsim.transforms.law import Law, Periods

_LARGEST_GROWTH = 3  # in mu T: beyond it the mean variance is far above that of a typical path
_LIGHT_LOG_VARIANCE = 2  # of a lognormal variable: beyond it a pilot's sample variance is far too small
_LIGHT_SPREAD = 2  # root mean square over mean, which xi^2 T = 2.5 reaches; samples mislead from about 3
_NOISE_PER_STEP = 0.5  # xi^2 h, the variance of ln V over a step


class HullWhiteDynamics(Dynamics[HullWhite]):
    schemes = SPLITTING, TRAPEZOID, EULER, EXACT_COS

    def typical_variance(self) -> float:
        time = self.horizon
        return self.model.v0 * decay_integral(-min(self.model.mu, _LARGEST_GROWTH / time), time) / time

    def fastest_rate(self) -> float:
        return max(self.model.xi**2 / _NOISE_PER_STEP, abs(self.model.mu) / DECAY_PER_STEP)

    def is_martingale(self) -> bool:
        return self.model.rho <= 0 or self.model.xi == 0

    def is_light(self, *, conditional: bool = False) -> bool:
        share = self.model.rho**2 if conditional else 1.0
        small = share * self.typical_variance() * self.horizon <= LIGHT_VARIANCE
        return small and (self.model.xi == 0 or (self.model.rho <= 0 and conditional))

    def has_variance(self, *, conditional: bool = False) -> bool:
        return self.model.xi * self.model.v0 == 0 or self.model.rho <= (0 if conditional else -math.sqrt(0.5))

    def variance_is_light(self, gap: float) -> bool:
        """A squared return is like V + gap V^2 / 4. Summed over time, its root mean square must not dwarf its mean."""
        times = self.horizon * np.geomspace(1e-4, 1, 100)
        m1, m2, m3, m4 = (self._log_moment(n, times) + n * math.log(gap / 4) for n in (1, 2, 3, 4))
        logs = np.array([np.logaddexp.reduce([m2, m3 + math.log(2), m4]) / 2, np.logaddexp(m1, m2)])
        root_mean_square, mean = np.logaddexp.reduce(logs + np.log(times), axis=1)
        return not self.model.v0 or bool(root_mean_square - mean <= math.log(_LIGHT_SPREAD))

    def variance_tilt(self, scheme: Scheme) -> VarianceTilt | None:
        if scheme not in (SPLITTING, TRAPEZOID):  # under Euler the likelihood ratio is no function of V
            return None

        def build(model: HullWhite, h: float) -> Step:
            step, shift = scheme.build(model, h), model.xi * math.sqrt(h)
            assert isinstance(step, Step)
            return replace(step, variates=(ShiftedNormal(shift, 2 * shift),))

        def moments(power: int, times: Array) -> Array:
            return np.exp(self._log_moment(power, times))

        return VarianceTilt(replace(scheme, build=build), moments, _LIGHT_LOG_VARIANCE / self.model.xi**2)

    def _log_moment(self, power: int, time: Any) -> Any:
        """ln E V^power."""
        m = self.model
        return power * (math.log(m.v0 or 1) + (m.mu + (power - 1) * m.xi**2 / 2) * time)

    def step_variances(self, steps: Steps) -> StepVariances:
        integrated = steps.integrated_state(self.model.v0)
        return StepVariances(integrated, self.model.rho * self.model.xi * np.sqrt(integrated / steps.lengths))

    def law(self, periods: Periods, scheme: Scheme | None, h: float | None) -> Law:
        if scheme is None and periods.exposures.tolist() == [1]:
            return Law(partial(hull_white.log_moments, self.model, self.horizon), 1e-7, least=1e-6)
        raise self.no_method("options" if scheme else "geometric Asians", scheme)

    def chains(self, scheme: Scheme | None, h: float | None) -> Callable[[int], Chain] | None:
        if scheme is None:
            return lambda size: hull_white_chains.diffusion(self.model, self.horizon, size).chain()
        if scheme in (SPLITTING, TRAPEZOID) and h:
            chain = hull_white_chains.splitting if scheme == SPLITTING else hull_white_chains.trapezoid
            return partial(chain, self.model, self.horizon, h)
        return None

    def squared_returns(self, dates: Sequence[float], scheme: Scheme | None, h: float | None) -> float:
        if scheme in (None, SPLITTING):
            return variance_swap.closed_system(monomials.hull_white, self.model, dates, h)
        return super().squared_returns(dates, scheme, h)

    def mean_cond_var(self) -> float:
        m = self.model
        return (1 - m.rho**2) * m.v0 * decay_integral(-m.mu, self.horizon)
