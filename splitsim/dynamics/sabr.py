"""The SABR model. With beta = 1 it is a Hull-White model, and has that one's theory."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Contract
from splitsim.dynamics.base import LIGHT_VARIANCE, Candidate, Dynamics
from splitsim.dynamics.hull_white import HullWhiteDynamics
from splitsim.dynamics.steps import Steps, StepVariances
from splitsim.models import SABR, Model
from splitsim.models.sabr import LOGNORMAL
from splitsim.schemes import hull_white
from splitsim.schemes.base import Scheme
from splitsim.schemes.cai import CAI, LOGNORMAL_CAI
from splitsim.schemes.sabr import EULER, SPLITTING
from splitsim.schemes.shifted_lognormal import LOGNORMAL_SHIFTED, SHIFTED_LOGNORMAL
from splitsim.transforms import sabr, sabr_chains
from splitsim.transforms.diffusion import Chain
from splitsim.transforms.law import Law, Periods

_SURVIVING = 0.4  # where few paths survive, their F^(2b) is exponential, and b ln F has this variance
_NOISE_PER_STEP = 1 / 8  # the variance of ln y over a step
_MANY_DATES, _DENSE = 100, 4  # and the least number of them in one coarse step
_MOST_LATTICE_STEPS = 32
_LATTICE = 0.95  # with a larger |rho| the three-point variate shows through the independent noise
_RARE, _FARTHEST = 4.5, 8.0  # normal scores: what a large sample still reaches, and what may still count
_LOW = -20.0  # a log-return that stands in for that of an absorbed spot
_UNSEEN = 0.1  # the share of a moment that may lie beyond what a sample reaches


class LognormalDynamics(HullWhiteDynamics):
    @classmethod
    def families(cls, name: str) -> Mapping[str, Sequence[Scheme]]:
        return {LOGNORMAL: (hull_white.SPLITTING, hull_white.EULER, LOGNORMAL_SHIFTED, LOGNORMAL_CAI)}


class SABRDynamics(Dynamics[SABR]):
    schemes = SPLITTING, EULER, SHIFTED_LOGNORMAL, CAI
    law_takes_any_power = True

    @classmethod
    def of(cls, model: Model, horizon: float) -> Dynamics:
        return (cls if model.canonical(horizon) is model else LognormalDynamics)(model, horizon)

    @classmethod
    def families(cls, name: str) -> Mapping[str, Sequence[Scheme]]:
        return {name: cls.schemes, **LognormalDynamics.families(name)}

    def typical_variance(self) -> float:
        """It is that of the surviving paths. The mean of alpha^2 grows, but on paths that are rare or soon absorbed."""
        return min(self.model.y0**2, _SURVIVING / self.model.b**2 / self.horizon)

    def fastest_rate(self) -> float:
        m = self.model
        return (m.nu**2 + (m.rho * m.b * m.y0) ** 2) / _NOISE_PER_STEP

    def candidates(self, contract: Contract, precision: float) -> Iterator[Candidate]:
        """Where the dates keep the steps short, the order hardly matters, and normal variates couple more tightly."""
        if len(contract.dates) >= max(_MANY_DATES, _DENSE * self.coarse_steps(SHIFTED_LOGNORMAL)):
            yield Candidate(SHIFTED_LOGNORMAL)

    def coarse_steps(self, scheme: Scheme) -> int:
        """The independent noise must blur the lattice that splitting's three-point variates make."""
        rho, steps = self.model.rho, super().coarse_steps(scheme)
        lattice = rho**2 / max(1 - rho**2, rho**2 / _MOST_LATTICE_STEPS)
        return max(steps, math.ceil(lattice)) if scheme == SPLITTING else steps

    def is_martingale(self) -> bool:
        return True

    def _path(self, scores: Array) -> Array:
        """(F / s0)^b - 1 at the horizon, along the likeliest path to each normal score (as in Hagan's formula)."""
        m, angle = self.model, max(self.model.nu * math.sqrt(self.horizon), 1e-8)
        x = np.clip(angle * scores, -100, 100)
        return np.asarray(m.b * m.y0 * math.sqrt(self.horizon) * (np.sinh(x) + 2 * m.rho * np.sinh(x / 2) ** 2) / angle)

    def _is_absorbed_within(self, score: float) -> bool:
        return bool(self._path(np.array(-score)) < -1)

    def _is_sampled(self, power: int) -> bool:
        """Whether a large sample reaches nearly all of this moment of the spot.

        Every moment is finite, but the tail is like the lognormal volatility's to the power 1 / b.
        """
        scores = np.linspace(0, _FARTHEST, 81)[1:]
        growth = np.log1p(np.maximum(self._path(scores), 1e-100)) / self.model.b
        terms = power * (growth + np.log(-np.expm1(-growth))) - scores**2 / 2
        return bool(np.logaddexp.reduce(terms[scores > _RARE]) < np.logaddexp.reduce(terms) + math.log(_UNSEEN))

    def is_light(self, *, conditional: bool = False) -> bool:
        return self.model.y0**2 * self.horizon <= LIGHT_VARIANCE and self._is_sampled(4)

    def has_variance(self, *, conditional: bool = False) -> bool:
        return self._is_sampled(2)

    def variance_is_light(self, gap: float) -> bool:
        return not self.model.reaches_zero

    def assumed_order(self, scheme: Scheme, precision: float) -> float:
        """Paths within a step of 0 hold a share like h^(1/(2b)) of the spot's law, and each errs by about sqrt(h)."""
        order = super().assumed_order(scheme, precision)
        if self._is_absorbed_within(_RARE):
            reflects = scheme == EULER or (scheme == CAI and self.model.rho != 0)  # and so gains on those paths
            order = min(order, (not reflects) / 2 + 1 / (2 * self.model.b))
        return min(order, 1.0) if abs(self.model.rho) > _LATTICE else order

    def mean_cond_var(self) -> float:
        return 0.0

    def step_variances(self, steps: Steps) -> StepVariances:
        m, undrifted = self.model, steps.log_return - self.model.log_forward(steps.times.tolist())[:, None]
        integrated = steps.integral(steps.states(m.v0) * (m.s0 * np.exp(np.maximum(undrifted, _LOW))) ** (-2 * m.b))
        y = np.sqrt(integrated / steps.lengths)
        return StepVariances(integrated, 2 * y * (m.rho * m.nu - m.b * y))

    def law(self, periods: Periods, scheme: Scheme | None, h: float | None) -> Law:
        if scheme is not None:
            return super().law(periods, scheme, h)
        return Law(
            partial(sabr.log_moments, self.model, periods), 1e-8 if len(periods.dates) == 1 else 1e-6, least=2e-6
        )

    def chains(self, scheme: Scheme | None, h: float | None) -> Callable[[int], Chain] | None:
        if scheme is None:
            return lambda size: sabr_chains.diffusion(self.model, self.horizon, size).chain()
        return None
