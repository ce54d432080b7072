"""The Heston model."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from splitsim.arrays import Array
from splitsim.contracts import Contract
from splitsim.dynamics import cir
from splitsim.dynamics.affine import AffineDynamics
from splitsim.dynamics.base import LIGHT_POWER, Candidate
from splitsim.dynamics.steps import Steps, StepVariances
from splitsim.models import Heston
from splitsim.models.jumps import JumpLaw
from splitsim.schemes.base import Scheme
from splitsim.schemes.broadie_kaya import BROADIE_KAYA
from splitsim.schemes.euler_variants import ABSORPTION, MILSTEIN, PARTIAL_TRUNCATION, REFLECTION
from splitsim.schemes.gamma_expansion import GAMMA_EXPANSION
from splitsim.schemes.grid import time_grid
from splitsim.schemes.heston import EULER, SPLITTING, TRAPEZOID
from splitsim.schemes.hilbert import HILBERT
from splitsim.schemes.ivi import IVI
from splitsim.schemes.malham import MALHAM
from splitsim.schemes.moment_matched import PEARSON, TSE_WAN
from splitsim.schemes.ninomiya_victoir import ALFONSI, NINOMIYA_VICTOIR
from splitsim.schemes.poisson import POISSON_GAMMA, POISSON_TD
from splitsim.schemes.qe import QE
from splitsim.schemes.truncated_gaussian import TRUNCATED_GAUSSIAN
from splitsim.transforms import (
    heston,
    heston_steps,
    monomials,
    splitting,
    square_root_chains,
    variance_laws,
    variance_moments,
    variance_swap,
)
from splitsim.transforms.affine import variance_guess
from splitsim.transforms.diffusion import Chain
from splitsim.transforms.law import Law, Periods, Shifted
from splitsim.transforms.numerics import Numbers

_SURELY_LIGHT = 0.25  # a total variance so small that, with moments to spare, the transform need not be asked
AFFINE_STEPS = {IVI: heston_steps.ivi, NINOMIYA_VICTOIR: heston_steps.ninomiya_victoir}


class HestonDynamics(AffineDynamics[Heston]):
    schemes = (
        *(SPLITTING, TRAPEZOID, EULER, HILBERT, QE, POISSON_TD, POISSON_GAMMA),
        *(BROADIE_KAYA, GAMMA_EXPANSION, MALHAM, TSE_WAN, PEARSON, IVI, NINOMIYA_VICTOIR, ALFONSI, TRUNCATED_GAUSSIAN),
        *(MILSTEIN, ABSORPTION, REFLECTION, PARTIAL_TRUNCATION),
    )

    def typical_variance(self) -> float:
        slope, offset = self.model.vix_coefficients(self.horizon)
        return slope * self.model.v0 + offset

    def fastest_rate(self) -> float:
        return cir.fastest_rate(self.model.kappa, self.model.sigma, cir.mean_level(self.model, self.horizon))

    def is_light(self, *, conditional: bool = False) -> bool:
        small = self.typical_variance() * self.horizon < _SURELY_LIGHT
        return (small and cir.moment_is_finite(self.model, 2 * LIGHT_POWER, 1)) or super().is_light()

    def path_scheme(self, h: float) -> Scheme | None:
        return POISSON_GAMMA if cir.nears_zero(self.model, h) else None

    def assumed_order(self, scheme: Scheme, precision: float) -> float:
        """Absorption and reflection add variance near V = 0, so their order falls with the Feller ratio."""
        if scheme in (ABSORPTION, REFLECTION):
            return min(max(cir.feller_ratio(self.model), cir.LEAST_ORDER), 1.0)
        if scheme in (EULER, PARTIAL_TRUNCATION, MILSTEIN, TRUNCATED_GAUSSIAN, ALFONSI):
            return cir.euler_order(self.model)
        return super().assumed_order(scheme, precision)

    def why_slow(self) -> str:
        return f"so far from the Feller condition (2 kappa theta / sigma^2 = {cir.feller_ratio(self.model):.3g})"

    def candidates(self, contract: Contract, precision: float) -> Iterator[Candidate]:
        return self.shortcut(POISSON_GAMMA, contract)

    def check_step(self, scheme: Scheme, dates: Sequence[float], h: float) -> None:
        if scheme == SPLITTING or scheme in AFFINE_STEPS:
            self.check_forward(scheme, dates, h)

    def law(self, periods: Periods, scheme: Scheme | None, h: float | None) -> Law:
        variance = variance_guess(self.model, periods)
        if scheme is None:
            return Law(lambda z, _: heston.log_moments(self.model, periods, z), variance=variance)
        if scheme == SPLITTING and h:
            return Law(lambda z, _: splitting.heston_log_moments(self.model, periods, h, z), variance=variance)
        if (step := AFFINE_STEPS.get(scheme)) and h:
            return Law(lambda z, _: heston_steps.log_moments(step, self.model, periods, h, z), variance=variance)
        return super().law(periods, scheme, h)

    def variance_law(self, scheme: Scheme | None, h: float | None) -> Shifted:
        if scheme is None:
            return variance_laws.heston(self.model, self.horizon)
        if scheme == SPLITTING and h:
            return variance_laws.heston_splitting(self.model, *time_grid([self.horizon], h))
        return super().variance_law(scheme, h)

    def chains(self, scheme: Scheme | None, h: float | None) -> Callable[[int], Chain] | None:
        if scheme is None:
            return lambda size: square_root_chains.diffusion(self.model, self.horizon, size).chain()
        if scheme == SPLITTING and h:
            return partial(square_root_chains.splitting, self.model, self.horizon, h, absorbed=True)
        least, most = square_root_chains.FELLER_RATIOS
        if scheme == TRAPEZOID and h and least <= cir.feller_ratio(self.model) <= most:
            return partial(square_root_chains.trapezoid, self.model, self.horizon, h)
        return None

    def squared_returns(self, dates: Sequence[float], scheme: Scheme | None, h: float | None) -> float:
        if scheme in (None, SPLITTING):
            return variance_swap.closed_system(monomials.heston, self.model, dates, h)
        return super().squared_returns(dates, scheme, h)

    def step_variances(self, steps: Steps) -> StepVariances:
        return StepVariances(steps.integrated_state(self.model.v0), self.model.rho * self.model.sigma)

    def mean_variance(self) -> float:
        return self.model.mean_variance(self.horizon)

    def mean_cond_var(self) -> float:
        return variance_moments.heston(self.model, JumpLaw(), [self.horizon])[1]

    def innovations(self, dates: Sequence[float]) -> variance_moments.Innovations:
        return variance_moments.heston(self.model, JumpLaw(), dates)[0]

    @property
    def joint_log_moments(self) -> Callable[[Sequence[float], Numbers], Numbers]:
        return partial(heston.joint_log_moments, self.model)

    @property
    def terminal_log_moments(self) -> Callable[[Array, Numbers], Numbers]:
        return partial(heston.terminal_log_moments, self.model)
