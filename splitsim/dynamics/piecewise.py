"""Heston's model with curves for parameters. It inherits no formula that is written for constant ones."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar, TypeVar, cast

import numpy as np

from splitsim.dynamics import cir
from splitsim.dynamics.affine import AffineDynamics
from splitsim.dynamics.base import LEAST_VARIANCE
from splitsim.dynamics.heston import AFFINE_STEPS, HestonDynamics
from splitsim.dynamics.steps import Steps, StepVariances
from splitsim.errors import float_range
from splitsim.models import Bates, Heston, Model
from splitsim.models.jumps import JumpLaw
from splitsim.models.pieces import pieces_of, stops_of
from splitsim.schemes.base import Scheme
from splitsim.transforms import (
    heston_steps,
    piecewise,
    piecewise_chains,
    variance_laws,
    variance_moments,
    variance_swap,
)
from splitsim.transforms.diffusion import Chain
from splitsim.transforms.law import Law, Periods, Shifted
from splitsim.transforms.numerics import Numbers

M = TypeVar("M", bound=Heston | Bates)

_MOST_CHAINED = 64  # pieces, each of which costs an induction its own matrices


class PiecewiseDynamics(AffineDynamics[M]):
    """Heston with curves. Its formulas allow for jumps, so that they serve Bates's model too."""

    schemes: ClassVar[Sequence[Scheme]] = HestonDynamics.schemes

    def __init__(self, model: Model, horizon: float) -> None:
        super().__init__(model, horizon)
        self.diffusion, self.jumps = self._parts()
        self.stops = stops_of(self.diffusion, [horizon])
        self.pieces = pieces_of(self.diffusion, self.stops)

    def _parts(self) -> tuple[Heston, JumpLaw]:
        return cast(Heston, self.model), JumpLaw()

    def _mean_level(self) -> float:
        *_, slope, offset = self.diffusion.variance_means(0.0, self.horizon, self.jumps.inflow)
        return slope * self.model.v0 + offset

    def typical_variance(self) -> float:
        return self._mean_level() + self.jumps.intensity * self.jumps.log_square

    def fastest_rate(self) -> float:
        level = max(self._mean_level(), LEAST_VARIANCE)
        return max(cir.fastest_rate(piece.kappa, piece.sigma, level) for piece in self.pieces)

    def has_variance(self, *, conditional: bool = False) -> bool:
        spans, ones = piecewise.Spans.of(self.diffusion, self.stops), np.ones(len(self.stops))
        with float_range():
            moment = piecewise.log_moments(
                spans.conditional() if conditional else spans, self.model.v0, self.jumps, ones, np.array([2.0])
            )
        return bool(np.isfinite(moment[0]))

    def _of_pieces(self) -> list[HestonDynamics]:
        return [HestonDynamics(piece, self.horizon) for piece in self.pieces]

    def path_scheme(self, h: float) -> Scheme | None:
        return next(filter(None, (each.path_scheme(h) for each in self._of_pieces())), None)

    def assumed_order(self, scheme: Scheme, precision: float) -> float:
        return min(each.assumed_order(scheme, precision) for each in self._of_pieces())

    def why_slow(self) -> str:
        return min(self._of_pieces(), key=lambda each: cir.feller_ratio(each.model)).why_slow()

    def _is_split(self, scheme: Scheme | None) -> bool:
        """Whether it is the model itself or splitting, which all the formulas cover."""
        return scheme in (None, self.schemes[0])

    def _advance(self, scheme: Scheme) -> heston_steps.Advance | None:
        return partial(piecewise.splitting, self.jumps) if self._is_split(scheme) else AFFINE_STEPS.get(scheme)

    def check_step(self, scheme: Scheme, dates: Sequence[float], h: float) -> None:
        if self._advance(scheme):
            self.check_forward(scheme, dates, h)

    def _forward_may_explode(self) -> bool:
        return bool(self.jumps.inflow) or any(piece.rho > 0 for piece in self.pieces)

    def law(self, periods: Periods, scheme: Scheme | None, h: float | None) -> Law:
        model, jumps, cut = self.diffusion, self.jumps, periods.cut(self.diffusion)
        variance = self.typical_variance() * float(periods.exposures**2 @ periods.lengths)
        if scheme is None:
            spans = piecewise.Spans.of(model, cut.dates)
            return Law(lambda z, _: piecewise.log_moments(spans, model.v0, jumps, cut.exposures, z), variance=variance)
        if (advance := self._advance(scheme)) and h:
            return Law(lambda z, _: heston_steps.log_moments(advance, model, periods, h, z), variance=variance)
        return super().law(periods, scheme, h)

    def variance_law(self, scheme: Scheme | None, h: float | None) -> Shifted:
        if not self._is_split(scheme):
            return super().variance_law(scheme, h)
        if h:
            return variance_laws.piecewise_splitting(self.diffusion, self.jumps, self.horizon, h)
        return variance_laws.piecewise(self.diffusion, self.jumps, self.horizon)

    def chains(self, scheme: Scheme | None, h: float | None) -> Callable[[int], Chain] | None:
        if not self._is_split(scheme) or len(self.pieces) > _MOST_CHAINED:
            return None
        return partial(piecewise_chains.chain, self.diffusion, self.jumps, self.horizon, h)

    def squared_returns(self, dates: Sequence[float], scheme: Scheme | None, h: float | None) -> float:
        if not self._is_split(scheme):
            return super().squared_returns(dates, scheme, h)
        return variance_swap.piecewise(self.diffusion, self.jumps, dates, h)

    def step_variances(self, steps: Steps) -> StepVariances:
        skews = [[piece.rho * piece.sigma] for piece in pieces_of(self.diffusion, steps.times[1:].tolist())]
        return StepVariances(steps.integrated_state(self.model.v0), np.array(skews))

    def mean_variance(self) -> float:
        decay, level, *_ = self.diffusion.variance_means(0.0, self.horizon, self.jumps.inflow)
        return decay * self.model.v0 + level

    def mean_cond_var(self) -> float:
        return variance_moments.heston(self.diffusion, self.jumps, [self.horizon])[1]

    def innovations(self, dates: Sequence[float]) -> variance_moments.Innovations:
        return variance_moments.heston(self.diffusion, self.jumps, dates)[0]

    @property
    def joint_log_moments(self) -> Callable[[Sequence[float], Numbers], Numbers]:
        return partial(piecewise.joint_log_moments, self.diffusion, self.jumps)
