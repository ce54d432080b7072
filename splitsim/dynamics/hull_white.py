"""The Hull-White model."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from splitsim.arrays import decay_integral
from splitsim.dynamics.base import DECAY_PER_STEP, LIGHT_VARIANCE, Dynamics
from splitsim.models import HullWhite
from splitsim.schemes.base import Scheme
from splitsim.schemes.exact_cos import EXACT_COS
from splitsim.schemes.hull_white import EULER, SPLITTING, TRAPEZOID
from splitsim.transforms import hull_white, hull_white_chains, variance_swap
from splitsim.transforms.diffusion import Chain
from splitsim.transforms.law import Law, Periods

_LARGEST_GROWTH = 3  # in mu T: beyond it the mean variance is far above that of a typical path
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
        return self.model.xi == 0 or self.model.rho <= (0 if conditional else -math.sqrt(0.5))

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
            return variance_swap.hull_white(self.model).squared_returns(dates, h)
        return super().squared_returns(dates, scheme, h)
