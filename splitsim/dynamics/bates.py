"""Bates's model. Where its jumps commute with the diffusion, it has all that Heston's model has."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

from splitsim.arrays import Array, decay_integral
from splitsim.dynamics import cir
from splitsim.dynamics.base import Dynamics
from splitsim.dynamics.heston import HestonDynamics
from splitsim.dynamics.piecewise import PiecewiseDynamics
from splitsim.models import Bates, Heston, Model
from splitsim.models.jumps import JumpLaw
from splitsim.models.pieces import curves_of
from splitsim.schemes.base import Scheme
from splitsim.schemes.bates import with_jumps
from splitsim.transforms import piecewise_chains
from splitsim.transforms.diffusion import Chain
from splitsim.transforms.law import Law, Periods, Shifted
from splitsim.transforms.numerics import Numbers

_WITH_JUMPS = {scheme: with_jumps(scheme) for scheme in HestonDynamics.schemes}
_WITHOUT = {scheme.name: scheme for scheme in HestonDynamics.schemes}

_LARGE_JUMP = 2  # in mean jumps: those of about this size carry the variance's own variance
_OFTEN = 0.01  # jumps a path: a pilot then holds some twenty
_CRASH = 1.0  # in the log-price: an option hardly tells a larger jump from this
_WILD = 2  # intensity T E (exp(Y) - 1)^2: beyond it the spot's variance comes from jumps that a sample seldom holds
_JUMP_NANOSECONDS = 4.0  # a step, for jumps in the variance


class BatesDynamics(PiecewiseDynamics[Bates]):
    schemes = tuple(_WITH_JUMPS.values())

    def __init__(self, model: Model, horizon: float) -> None:
        super().__init__(model, horizon)
        self.heston: Dynamics = (PiecewiseDynamics if curves_of(model) else HestonDynamics)(self.diffusion, horizon)

    def _parts(self) -> tuple[Heston, JumpLaw]:
        return self.model.diffusion, self.model.jumps

    def _commutes(self, scheme: Scheme | None) -> bool:
        """Whether it is the model or one of Heston's schemes, and the jumps are independent of the rest."""
        return not self.jumps.variance and (scheme is None or scheme.name in _WITHOUT)

    def jump_sizes(self) -> tuple[float, float]:
        if not self.jumps.intensity:
            return 0.0, 0.0
        size, slowest = _LARGE_JUMP * self.jumps.variance, min(piece.kappa for piece in self.pieces)
        return size, math.sqrt(self.jumps.log_square + size * decay_integral(slowest, self.horizon))

    def sampled_variance(self) -> float:
        """Controls scaled to jumps that no path has met would be nearly collinear, and magnify what is missed."""
        share, calm = min(self.jumps.intensity * self.horizon / _OFTEN, 1.0) ** 2, self.heston.moves().variance
        return calm + share * (self._mean_level() - calm + self.jumps.intensity * min(self.jumps.log_square, _CRASH**2))

    def has_variance(self, *, conditional: bool = False) -> bool:
        is_tame = self.jumps.headroom(2, 0) > 0 and self.horizon * self.jumps.exponent(2.0) < _WILD
        return (is_tame or not self.jumps.intensity) and super().has_variance(conditional=conditional)

    def path_scheme(self, h: float) -> Scheme | None:
        scheme = None if self.jumps.variance else self.heston.path_scheme(h)
        return scheme and _WITH_JUMPS[scheme]

    def shortest_time(self, h: float) -> float:
        if not self.jumps.variance:
            return self.heston.shortest_time(h)
        return min(cir.shortest_time(piece, self.horizon, h) for piece in self.pieces)

    def assumed_order(self, scheme: Scheme, precision: float) -> float:
        return self.heston.assumed_order(_WITHOUT.get(scheme.name, scheme), precision)

    def step_nanoseconds(self, scheme: Scheme) -> float:
        return scheme.nanoseconds + (_JUMP_NANOSECONDS if self.jumps.variance else 0.0)

    def check_step(self, scheme: Scheme, dates: Sequence[float], h: float) -> None:
        if self._commutes(scheme):
            return self.heston.check_step(_WITHOUT[scheme.name], dates, h)
        return super().check_step(scheme, dates, h)

    def law(self, periods: Periods, scheme: Scheme | None, h: float | None) -> Law:
        if not self._commutes(scheme):
            return super().law(periods, scheme, h)
        law, jumps = self.heston.law(periods, scheme and _WITHOUT[scheme.name], h), self.jumps

        def transform(z: Numbers, tolerance: float) -> Numbers:
            return law.transform(z, tolerance) + periods.lengths @ jumps.exponent(periods.exposures[:, None] * z)

        added = jumps.intensity * jumps.log_square * float(periods.exposures**2 @ periods.lengths)
        return law._replace(transform=transform, variance=law.variance and law.variance + added)

    def variance_law(self, scheme: Scheme | None, h: float | None) -> Shifted:
        if not self._commutes(scheme):
            return super().variance_law(scheme, h)
        return self.heston.variance_law(scheme and _WITHOUT[scheme.name], h)

    def chains(self, scheme: Scheme | None, h: float | None) -> Callable[[int], Chain] | None:
        if not self._commutes(scheme):
            return super().chains(scheme, h)
        chains = self.heston.chains(scheme and _WITHOUT[scheme.name], h)
        return chains and (lambda size: piecewise_chains.with_jumps(chains(size), self.jumps))

    @property
    def terminal_log_moments(self) -> Callable[[Array, Numbers], Numbers] | None:
        if not (self._commutes(None) and (heston := self.heston.terminal_log_moments)):
            return None
        return lambda times, z: heston(times, z) + times * self.jumps.exponent(z)

    def usual_values(self, variance: float) -> Iterator[Mapping[str, float]]:
        diffusion = {"v0": variance, "kappa": 2, "theta": variance, "sigma": 0.5, "rho": -0.5}
        for intensity, mean in (0.3, -0.15), (1.5, -0.05), (0.5, 0.1):
            yield diffusion | {"intensity": intensity, "jump_mean": mean, "jump_std": abs(mean)}
