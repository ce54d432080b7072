"""The scheme of Ninomiya and Victoir (2008) for Heston, and Alfonsi's (2010) form of it for any parameters.

Both split the variance as the paper does, but move sigma^2 / 4 of the drift into the noise step. That makes it a
Brownian step of sqrt(V), and leaves the drift kappa theta - sigma^2 / 4 - kappa V.
"""

import math
from typing import NamedTuple

from splitsim.arrays import decay_integral, decay_ramp
from splitsim.errors import InputError
from splitsim.models import Heston
from splitsim.sampling.variates import NORMAL, UNIFORM
from splitsim.schemes import cir
from splitsim.schemes.base import TINY, Scheme, State, Step
from splitsim.schemes.heston import trapezoid
from splitsim.simd.compiler import Lanes, inlined
from splitsim.simd.elementary import at_least, select, sqrt


class Constants(NamedTuple):
    decay: float  # half a step of the drift takes v to inflow + decay v
    inflow: float
    span: float  # both halves give the integrated variance base + span (v + after)
    base: float
    spread: float  # sigma sqrt(h) / 2
    loading: float  # rho sqrt(h)
    independent: float


@inlined
def ninomiya_victoir_step(c: Constants, state: State, variates: State) -> State:
    x, cond_var, v = state
    g, root = variates[0], sqrt(c.inflow + c.decay * v)
    after = (root + c.spread * g) ** 2
    integrated = c.base + c.span * (v + after)
    x = x - 0.5 * integrated + c.loading * (root * g + 0.5 * c.spread * (g * g - 1))
    return x, cond_var + c.independent * integrated, c.inflow + c.decay * after


def ninomiya_victoir(model: Heston, h: float) -> Step:
    kappa, sigma = model.kappa, model.sigma
    if 4 * kappa * model.theta < sigma**2 * (1 - 1e-12):
        raise InputError("it needs 4 kappa theta >= sigma^2, or its drift takes V below 0; use alfonsi or splitting")
    drift, span = max(kappa * model.theta - sigma**2 / 4, 0.0), decay_integral(kappa, h / 2)
    constants = Constants(
        decay=math.exp(-kappa * h / 2),
        inflow=drift * span,
        span=span,
        base=2 * drift * decay_ramp(kappa, h / 2),
        spread=sigma * math.sqrt(h) / 2,
        loading=model.rho * math.sqrt(h),
        independent=1 - model.rho**2,
    )
    return Step(ninomiya_victoir_step, constants, (NORMAL,))


class Alfonsi(NamedTuple):
    decay: float  # as above, but the inflow may be negative
    inflow: float
    jump: float  # of sqrt(V), up or down with the chance 1/6 each
    threshold: float  # from below it, that step could end below 0
    moments: cir.Moments


@inlined
def three_points(c: Alfonsi, v: Lanes, variates: State) -> Lanes:
    u = variates[0]
    root = sqrt(at_least(c.inflow + c.decay * v, 0.0)) + select(u < 1 / 6, -c.jump, select(u > 5 / 6, c.jump, 0.0))
    return at_least(c.inflow + c.decay * root * root, 0.0)


@inlined
def two_points_near_zero(c: Alfonsi, v: Lanes, variates: State) -> Lanes:
    """The two points have the exact mean and variance."""
    mean, variance = cir.mean_and_variance(c.moments, v)
    second = variance + mean * mean
    scale = second + sqrt(variance * second)  # the upper point is scale / mean, with the chance mean^2 / (2 scale)
    upper = 2 * scale * variates[0] < mean * mean
    point = select(upper, scale, mean * second) / at_least(select(upper, mean, scale), TINY)
    return select(v < c.threshold, point, three_points(c, v, variates))


def alfonsi_variance(alpha: float, beta: float, sigma: float, h: float) -> cir.VarianceStep:
    decay, inflow = math.exp(-beta * h / 2), (alpha - sigma**2 / 4) * decay_integral(beta, h / 2)
    jump, growth = sigma * math.sqrt(3 * h) / 2, math.exp(beta * h / 2)
    threshold = growth * ((math.sqrt(-inflow * growth) + jump) ** 2 - inflow) if inflow < 0 else 0.0
    constants = Alfonsi(decay, inflow, jump, threshold, cir.moments(alpha, beta, sigma, h))
    return two_points_near_zero if threshold else three_points, constants, (UNIFORM,)


def alfonsi(model: Heston, h: float) -> Step:
    return trapezoid(model, h, alfonsi_variance)


_SOURCE = "Ninomiya and Victoir (2008); our reconstruction"
NINOMIYA_VICTOIR = Scheme("ninomiya_victoir", ninomiya_victoir, 2, 2.0, _SOURCE, takes_curves=True)
ALFONSI = Scheme("alfonsi", alfonsi, 2, 2.0, "Alfonsi (2010); the log-return is our reconstruction", takes_curves=True)
