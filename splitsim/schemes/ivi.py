"""Abi Jaber's (2024) implicit scheme for Heston's integrated variance, iVi."""

import math
from typing import NamedTuple

from splitsim.arrays import decay_integral, decay_ramp
from splitsim.models import Heston
from splitsim.sampling.variates import NORMAL, UNIFORM
from splitsim.schemes.base import TINY, Scheme, State, Step
from splitsim.simd.compiler import Lanes, inlined
from splitsim.simd.elementary import select, sqrt


@inlined
def inverse_gaussian(mean: Lanes, spread: Lanes, g: Lanes, u: Lanes) -> tuple[Lanes, Lanes]:
    """I with the variance mean spread^2 (Michael, Schucany and Haas 1976), and (I - mean) / spread, exact at 0 too."""
    shift = 0.5 * spread * abs(g)
    root = shift + sqrt(mean + shift * shift)
    large = root * root
    share = mean / (large + TINY)
    small = u * (1 + share) < 1
    return select(small, mean * share, large), abs(g) * root * select(small, -share, 1.0)


class Constants(NamedTuple):
    span: float  # I has the mean base + span v
    base: float
    spread: float
    inflow: float  # v' = inflow + per_integrated I, which is never negative
    per_integrated: float
    rho: float
    independent: float


@inlined
def ivi_step(c: Constants, state: State, variates: State) -> State:
    x, cond_var, v = state
    integrated, noise = inverse_gaussian(c.base + c.span * v, c.spread, variates[0], variates[1])
    return (
        x - 0.5 * integrated + c.rho * noise,
        cond_var + c.independent * integrated,
        c.inflow + c.per_integrated * integrated,
    )


def ivi(model: Heston, h: float) -> Step:
    kappa, drift = model.kappa, model.kappa * model.theta
    span, ramp = decay_integral(kappa, h), decay_ramp(kappa, h)
    constants = Constants(
        span=span,
        base=drift * ramp,
        spread=model.sigma * span,
        inflow=drift * (h - ramp / span),
        per_integrated=math.exp(-kappa * h) / span,
        rho=model.rho,
        independent=1 - model.rho**2,
    )
    return Step(ivi_step, constants, (NORMAL, UNIFORM))


IVI = Scheme("ivi", ivi, 1, 2.6, "Abi Jaber (2024), as in the author's program", takes_curves=True)
