"""The 4/2 model, and so the 3/2 model."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from splitsim.contracts import Contract
from splitsim.dynamics import cir
from splitsim.dynamics.base import LIGHT_POWER, LIGHT_VARIANCE, Candidate, Dynamics
from splitsim.dynamics.steps import Steps, StepVariances
from splitsim.errors import NoReference
from splitsim.models import FourHalves
from splitsim.schemes.baldeaux import BALDEAUX
from splitsim.schemes.base import TINY, Scheme
from splitsim.schemes.four_halves import EULER, SPLITTING, is_absorbed
from splitsim.schemes.hilbert import HILBERT
from splitsim.transforms import four_halves, monomials, square_root_chains, variance_moments, variance_swap
from splitsim.transforms.diffusion import Chain
from splitsim.transforms.law import Law, Periods

_NEAR_FELLER = 0.05  # nearer the boundary than this, the integral of 1/V grows only like a logarithm
_LIGHT_EXCESS, _UNSEEN = 0.5, 1e-4  # of the Feller ratio over 1; or else the share of the variance from V near 0
_NOTICED = 1e-3  # of a price from simulated paths
_NEGLIGIBLE = 0.1  # of the tolerance
_MARGIN = 0.8  # the share of the order that theory gives on which refinement counts


class FourHalvesDynamics(Dynamics[FourHalves]):
    schemes = SPLITTING, EULER, HILBERT, BALDEAUX

    def typical_variance(self) -> float:
        (a, b), level = self.model.loadings, cir.mean_level(self.model, self.horizon)
        return a**2 * level + 2 * max(a * b, 0) + b**2 / level

    def fastest_rate(self) -> float:
        return cir.fastest_rate(self.model.kappa, self.model.sigma, cir.mean_level(self.model, self.horizon))

    def is_martingale(self) -> bool:
        """The Feller condition must still hold with the spot as numeraire."""
        m = self.model
        return not m.b or 2 * (m.kappa * m.theta + m.rho * m.sigma * m.b) >= m.sigma**2 * (1 - 1e-12)

    def is_light(self, *, conditional: bool = False) -> bool:
        share = self.model.rho**2 if conditional else 1.0
        small = share * self.typical_variance() * self.horizon <= LIGHT_VARIANCE
        return small and cir.moment_is_finite(self.model, LIGHT_POWER, share)

    def has_variance(self, *, conditional: bool = False) -> bool:
        return cir.moment_is_finite(self.model, 2, self.model.rho**2 if conditional else 1.0)

    def candidates(self, contract: Contract, precision: float) -> Iterator[Candidate]:
        if self.assumed_order(SPLITTING, precision) < 1 and precision >= HILBERT.table_error:
            yield Candidate(HILBERT)

    def variance_is_light(self, gap: float) -> bool:
        excess = cir.feller_ratio(self.model) - 1
        return not self.model.b or excess >= _LIGHT_EXCESS or (excess > 1e-9 and self._near_zero(excess) < _UNSEEN)

    def path_scheme(self, h: float) -> Scheme | None:
        return HILBERT if cir.nears_zero(self.model, h) or self.assumed_order(SPLITTING, _NOTICED) < 1 else None

    def shortest_time(self, h: float) -> float:
        return cir.shortest_time(self.model, self.horizon, h)

    def _near_zero(self, excess: float) -> float:
        """About the share of the spot's variance that b^2 / V gathers in the moments when V is near 0."""
        m, level = self.model, min(self.model.v0, self.model.theta)
        return m.b**2 / level * math.exp(-level / max(m.sigma**2 * self.horizon, TINY)) / excess / self.moves().variance

    def assumed_order(self, scheme: Scheme, precision: float) -> float:
        """Paths near V = 0 hold a share like h^(2 kappa theta / sigma^2 - 1) of the integral of 1/V.

        On the Feller boundary that integral has no mean, and its effect on an option is of the order of b, not b^2.
        """
        m, order = self.model, super().assumed_order(scheme, precision)
        if m.b and m.sigma**2:
            excess = cir.feller_ratio(m) - 1
            if self._near_zero(max(excess, min(abs(m.b / m.sigma), _NEAR_FELLER))) > _NEGLIGIBLE * precision:
                return min(order, max(_MARGIN * excess, cir.LEAST_ORDER))
        return cir.euler_order(m) if scheme == EULER else order

    def why_slow(self) -> str:
        if not self.model.b:
            return super().why_slow()
        return (
            f"so near the Feller boundary (2 kappa theta / sigma^2 = {cir.feller_ratio(self.model):.6g}), where "
            "b^2 / V adds variance in moments too short for any step"
        )

    def step_variances(self, steps: Steps) -> StepVariances:
        m, v = self.model, np.maximum(steps.states(self.model.v0), 0)
        inverse = np.divide(m.b, v, out=np.zeros_like(v), where=v > 0)
        skew = m.rho * m.sigma * (m.a - steps.integral(inverse) / steps.lengths)
        return StepVariances(steps.integral(v * (m.a + inverse) ** 2), skew)

    def law(self, periods: Periods, scheme: Scheme | None, h: float | None) -> Law:
        if scheme is None and periods.exposures.tolist() == [1]:
            return Law(partial(four_halves.log_moments, self.model, self.horizon), 1e-10)
        raise self.no_method("options" if scheme else "geometric Asians", scheme)

    def chains(self, scheme: Scheme | None, h: float | None) -> Callable[[int], Chain] | None:
        if scheme is None:
            return lambda size: square_root_chains.diffusion(self.model, self.horizon, size).chain()
        if scheme == SPLITTING and h:
            return partial(square_root_chains.splitting, self.model, self.horizon, h, absorbed=is_absorbed(self.model))
        return None

    def squared_returns(self, dates: Sequence[float], scheme: Scheme | None, h: float | None) -> float:
        m = self.model
        if scheme is not None:
            return super().squared_returns(dates, scheme, h)
        if not m.b:
            return variance_swap.closed_system(monomials.heston, m, dates, None)
        if m.sigma and 2 * m.kappa * m.theta <= m.sigma**2 * (1 + 1e-12):
            raise NoReference("the fair strike is infinite: where 2 kappa theta = sigma^2, b^2 / V has no finite mean")
        return variance_swap.four_halves(m, dates)

    def mean_cond_var(self) -> float:
        if self.model.b and cir.feller_ratio(self.model) <= 1 + 1e-9:
            return math.nan
        return (1 - self.model.rho**2) * variance_moments.four_halves_integral(self.model, self.horizon)
