"""Time steps for the 4/2 model, and so for the 3/2 model."""

import math
from typing import NamedTuple

from splitsim.arrays import decay_integral, decay_ramp
from splitsim.models import FourHalves
from splitsim.sampling.variates import COSINE, EXPONENTIAL, NORMAL
from splitsim.schemes import heston
from splitsim.schemes.base import PAPER, TINY, Scheme, State, Step, infinite_forward
from splitsim.simd.compiler import inlined
from splitsim.simd.elementary import at_least, log1p, select, sqrt


class Splitting(NamedTuple):
    decay: float  # half a step of the drift kappa theta~ - kappa V takes v to inflow + decay v
    inflow: float
    half: float  # h / 2
    sigma: float
    gain: float  # over that half, the integral of 1/V is ln(1 + gain / v) / (kappa theta~)
    base: float  # the spot's integrated variance is base + per_variance (v + after) + per_logarithm (those logarithms)
    per_variance: float
    per_logarithm: float
    loading_a: float
    loading_b: float
    independent: float


@inlined
def splitting_step(c: Splitting, state: State, variates: State) -> State:
    """Proposition 2. The noise step is the squared length of a two-dimensional Gaussian step."""
    x, cond_var, v = state
    e, cosine = variates
    before = c.inflow + c.decay * v
    relative = c.half * e / before
    noise = c.sigma * relative + 2 * sqrt(relative) * cosine  # (after/before - 1) / sigma
    change = at_least(c.sigma * noise, 2.0**-53 - 1)
    after = before * (1 + change)
    reciprocal = log1p(c.gain * (v + after + c.gain) / (v * after))  # both half steps' integrals of 1/V at once
    total = c.base + c.per_variance * (v + after) + c.per_logarithm * reciprocal
    x = x - 0.5 * total + c.loading_a * (before * noise - c.sigma * c.half) + c.loading_b * log1p(change)
    return x, cond_var + c.independent * total, c.inflow + c.decay * after


def _check_forward(model: FourHalves, h: float, drift: float) -> None:
    """The spot's conditional mean is like exp(u V') for large V' and like V'^power near 0."""
    loading_a, loading_b, sigma = model.rho * model.a, model.rho * model.b, model.sigma
    large = (loading_a * sigma - (loading_a * sigma) ** 2 * decay_integral(model.kappa, h / 2) / 2) * h / 2 >= 1
    power = loading_b / (sigma or TINY) + loading_b**2 / (2 * drift)
    # V' has a density near 0 at every h, of order exp(-2 v / (sigma^2 h)). It counts only if a simulation can see it.
    small = power <= -1 and 2 * min(model.v0, model.theta) < 30 * sigma**2 * h
    if large or small:
        raise infinite_forward(h)


def is_absorbed(model: FourHalves) -> bool:
    """Whether splitting takes Heston's step, whose noise stops at 0, because Proposition 2 needs V > 0."""
    return model.b == 0 and not (model.feller and model.v0 > 0)


def splitting(model: FourHalves, h: float) -> Step:
    if is_absorbed(model):
        return heston.splitting(model, h, model.a)
    kappa, a, b, sigma = model.kappa, model.a, model.b, model.sigma or TINY
    drift = max(kappa * model.theta - sigma**2 / 2, TINY)  # kappa theta~
    _check_forward(model, h, drift)
    span = decay_integral(kappa, h / 2)
    constants = Splitting(
        decay=math.exp(-kappa * h / 2),
        inflow=drift * span,
        half=h / 2,
        sigma=sigma,
        gain=drift * decay_integral(-kappa, h / 2),
        base=2 * a * b * h + 2 * a**2 * drift * decay_ramp(kappa, h / 2),
        per_variance=a**2 * span,
        per_logarithm=b**2 / drift,
        loading_a=model.rho * a,
        loading_b=model.rho * b / sigma,
        independent=1 - model.rho**2,
    )
    return Step(splitting_step, constants, (EXPONENTIAL, COSINE))


class Euler(NamedTuple):
    a: float
    b: float
    reversion: float
    inflow: float
    sigma: float
    rho: float
    independent: float


@inlined
def euler_step(c: Euler, state: State, variates: State) -> State:
    """Full truncation, with no volatility while v <= 0. The constants a, b and sigma include sqrt(h)."""
    x, cond_var, v, truncated = state
    positive = at_least(v, 0.0)
    root = sqrt(at_least(v, TINY))
    deviation = select(v > 0, c.a * root + c.b / root, 0.0)
    return (
        x + deviation * (c.rho * variates[0] - 0.5 * deviation),
        cond_var + c.independent * deviation * deviation,
        v + c.inflow - c.reversion * positive + c.sigma * root * variates[0],
        truncated + select(v < 0, 1.0, 0.0),
    )


def euler(model: FourHalves, h: float) -> Step:
    a, b, sigma = (value * math.sqrt(h) for value in (model.a, model.b, model.sigma))
    constants = Euler(a, b, model.kappa * h, model.kappa * model.theta * h, sigma, model.rho, 1 - model.rho**2)
    return Step(euler_step, constants, (NORMAL,), width=4)


SPLITTING = Scheme("splitting", splitting, 2, 5.0, f"{PAPER}, Proposition 2")
EULER = Scheme("euler", euler, 1, 2.3, "full truncation; our reconstruction")
