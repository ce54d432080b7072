"""The Schoebel-Zhu model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from splitsim.contracts import Contract
from splitsim.dynamics import cir
from splitsim.dynamics.affine import AffineDynamics
from splitsim.dynamics.base import LEAST_VARIANCE, Candidate
from splitsim.dynamics.steps import Steps, StepVariances
from splitsim.models import SchobelZhu
from splitsim.schemes.base import Scheme
from splitsim.schemes.grid import time_grid
from splitsim.schemes.karhunen_loeve import KARHUNEN_LOEVE
from splitsim.schemes.li_wu import LI_WU
from splitsim.schemes.schobel_zhu import EULER, SPLITTING
from splitsim.schemes.schobel_zhu_hilbert import HILBERT
from splitsim.transforms import monomials, schobel_zhu, schobel_zhu_chains, variance_swap
from splitsim.transforms.diffusion import Chain
from splitsim.transforms.law import Law, Periods
from splitsim.transforms.numerics import Numbers

_TRANSFORMS = {SPLITTING: schobel_zhu.splitting_log_moments, EULER: schobel_zhu.euler_log_moments}


class SchobelZhuDynamics(AffineDynamics[SchobelZhu]):
    schemes = SPLITTING, EULER, KARHUNEN_LOEVE, LI_WU, HILBERT

    def typical_variance(self) -> float:
        return self.model.average_variance(self.horizon)

    def fastest_rate(self) -> float:
        """With theta = 0 it is Heston's model with (2 kappa, 2 xi)."""
        return cir.fastest_rate(2 * self.model.kappa, 2 * self.model.xi, max(self.typical_variance(), LEAST_VARIANCE))

    def candidates(self, contract: Contract, precision: float) -> Iterator[Candidate]:
        return self.shortcut(KARHUNEN_LOEVE, contract)

    def check_step(self, scheme: Scheme, dates: Sequence[float], h: float) -> None:
        if scheme == SPLITTING:
            self.check_forward(scheme, dates, h)

    def step_variances(self, steps: Steps) -> StepVariances:
        m = self.model
        return StepVariances(steps.integral(steps.states(m.y0) ** 2), 2 * m.rho * m.xi)

    def law(self, periods: Periods, scheme: Scheme | None, h: float | None) -> Law:
        variance = self.model.average_variance(periods.dates[-1]) * float(periods.exposures**2 @ periods.lengths)
        if scheme is None:
            return Law(lambda z, _: schobel_zhu.log_moments(self.model, periods, z), variance=variance)
        if scheme in _TRANSFORMS and h:
            scheme.build(self.model, max(interval.h for interval in time_grid(periods.dates, h)))  # it may refuse
            return Law(lambda z, _: _TRANSFORMS[scheme](self.model, periods, h, z), variance=variance)
        return super().law(periods, scheme, h)

    def chains(self, scheme: Scheme | None, h: float | None) -> Callable[[int], Chain] | None:
        if scheme is None:
            return lambda size: schobel_zhu_chains.diffusion(self.model, self.horizon, size).chain()
        if scheme == SPLITTING and h:
            return partial(schobel_zhu_chains.splitting, self.model, self.horizon, h)
        return None

    def squared_returns(self, dates: Sequence[float], scheme: Scheme | None, h: float | None) -> float:
        if scheme in (None, SPLITTING):
            return variance_swap.closed_system(monomials.schobel_zhu, self.model, dates, h)
        return super().squared_returns(dates, scheme, h)

    def mean_variance(self) -> float:
        return self.model.mean_variance(self.horizon)

    def mean_cond_var(self) -> float:
        return (1 - self.model.rho**2) * self.typical_variance() * self.horizon

    @property
    def joint_log_moments(self) -> Callable[[Sequence[float], Numbers], Numbers]:
        return partial(schobel_zhu.joint_log_moments, self.model)

    def usual_values(self, variance: float) -> Iterator[Mapping[str, float]]:
        yield {"v0": variance, "kappa": 2, "theta": variance**0.5, "xi": 0.2, "rho": -0.5}
