"""The Barndorff-Nielsen-Shephard model."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from splitsim.arrays import Array, decay_integral, decay_ramp
from splitsim.contracts import Contract
from splitsim.dynamics.affine import AffineDynamics
from splitsim.dynamics.base import DECAY_PER_STEP, Candidate
from splitsim.dynamics.steps import Steps, StepVariances
from splitsim.models import BNS
from splitsim.schemes.base import Scheme
from splitsim.schemes.bns import SCHEMES
from splitsim.schemes.grid import time_grid
from splitsim.transforms import bns, monomials, variance_laws, variance_swap
from splitsim.transforms.law import Law, Periods, Shifted
from splitsim.transforms.numerics import decay_integrals
from splitsim.transforms.variance_moments import Innovations

_LARGE_JUMP = 2  # in units of 1 / beta: jumps of about this size carry the variance


class BNSDynamics(AffineDynamics[BNS]):
    @classmethod
    def families(cls, name: str) -> Mapping[str, Sequence[Scheme]]:
        return {f"{name} ({driver})": schemes for driver, schemes in SCHEMES.items()}

    def typical_variance(self) -> float:
        slope, offset = self.model.vix_coefficients(self.horizon)
        return slope * self.model.v0 + offset

    def fastest_rate(self) -> float:
        return self.model.lam / DECAY_PER_STEP

    def jump_sizes(self) -> tuple[float, float]:
        size = _LARGE_JUMP / self.model.driver.beta
        return size, math.sqrt((self.model.rho * size) ** 2 + size * decay_integral(self.model.lam, self.horizon))

    def candidates(self, contract: Contract, precision: float) -> Iterator[Candidate]:
        if not contract.needs_spot():
            yield Candidate(next(scheme for scheme in SCHEMES[self.model.driver.type] if scheme.name == "qu"))

    def _name(self, scheme: Scheme | None, what: str) -> str | None:
        """The scheme as the transforms know it."""
        if scheme and scheme.name not in ("splitting", "euler"):
            raise self.no_method(what, scheme)
        return scheme.name if scheme else None

    def law(self, periods: Periods, scheme: Scheme | None, h: float | None) -> Law:
        name, variance = self._name(scheme, "options"), bns.variance_guess(self.model, periods)
        return Law(lambda z, _: bns.log_moments(self.model, periods, name, h, z), variance=variance)

    def weighted_law(self, periods: Periods, offsets: Array, scheme: Scheme | None, h: float | None) -> Law:
        name = self._name(scheme, "options")
        return Law(lambda z, _: bns.log_moments(self.model, periods, name, h, z, offsets))

    def variance_law(self, scheme: Scheme | None, h: float | None) -> Shifted:
        (interval,) = time_grid([self.horizon], h or self.horizon)
        return variance_laws.bns(self.model, bns.Ages.of(self.model, self._name(scheme, "VIX options"), interval))

    def squared_returns(self, dates: Sequence[float], scheme: Scheme | None, h: float | None) -> float:
        if self._name(scheme, "variance swaps") == "euler":
            return super().squared_returns(dates, scheme, h)
        return variance_swap.closed_system(monomials.bns, self.model, dates, h)

    def step_variances(self, steps: Steps) -> StepVariances:
        return StepVariances(steps.integrated_state(self.model.v0, 1.0), 0.0)

    def mean_variance(self) -> float:
        return self.model.mean_variance(self.horizon)

    def mean_cond_var(self) -> float:
        m = self.model
        return m.v0 * decay_integral(m.lam, self.horizon) + m.jump_moment(1) * decay_ramp(m.lam, self.horizon)

    def innovations(self, dates: Sequence[float]) -> Innovations:
        m, gaps = self.model, np.diff(dates, prepend=0.0)
        mean, variance = (m.jump_moment(n) * decay_integrals(np.array(n * m.lam), gaps) for n in (1, 2))
        return Innovations(mean, np.exp(-m.lam * gaps), variance, drive_jumps=True)
