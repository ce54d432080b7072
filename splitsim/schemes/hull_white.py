"""Time steps for the Hull-White model."""

import math
from typing import NamedTuple

from splitsim.arrays import decay_integral
from splitsim.models import HullWhite
from splitsim.sampling.variates import NORMAL
from splitsim.schemes.base import PAPER, TINY, Scheme, State, Step, check_drift_error
from splitsim.simd.compiler import inlined
from splitsim.simd.elementary import at_least, expm1, select, sqrt


class Splitting(NamedTuple):
    growth: float
    span: float
    centre: float
    spread: float
    loading: float
    independent: float


@inlined
def splitting_step(c: Splitting, state: State, variates: State) -> State:
    """Proposition 3. The noise step multiplies sqrt(V) by 1 + change."""
    x, cond_var, v = state
    before = c.growth * v
    change = expm1(c.centre + c.spread * variates[0])
    after = before * (1 + change) * (1 + change)
    integrated = c.span * (v + after)
    return (
        x - 0.5 * integrated + c.loading * sqrt(before) * change,
        cond_var + c.independent * integrated,
        c.growth * after,
    )


def splitting(model: HullWhite, h: float) -> Step:
    xi = max(model.xi, TINY)
    rate = model.mu - xi**2 / 4
    constants = Splitting(
        growth=math.exp(rate * h / 2),
        span=decay_integral(-rate, h / 2),
        centre=-(xi**2) * h / 8,
        spread=xi * math.sqrt(h) / 2,
        loading=2 * model.rho / xi,
        independent=1 - model.rho**2,
    )
    return Step(splitting_step, constants, (NORMAL,))


class Trapezoid(NamedTuple):
    half: float
    centre: float
    spread: float
    loading: float
    per_root: float
    independent: float


@inlined
def trapezoid_step(c: Trapezoid, state: State, variates: State) -> State:
    """The exact variance step, with the integrals of V and sqrt(V) by the trapezoidal rule."""
    x, cond_var, v = state
    change = expm1(c.centre + c.spread * variates[0])
    after = v * (1 + change) * (1 + change)
    integrated = c.half * (v + after)
    x = x - 0.5 * integrated + sqrt(v) * (c.loading * change + c.per_root * (2 + change))
    return x, cond_var + c.independent * integrated, after


def trapezoid(model: HullWhite, h: float) -> Step:
    mu, rho, xi = model.mu, model.rho, max(model.xi, TINY)
    check_drift_error(rho / xi * math.sqrt(model.v0) * mu**3 * h**2 / 48, "xi")
    constants = Trapezoid(
        half=h / 2,
        centre=(mu - xi**2 / 2) * h / 2,
        spread=xi * math.sqrt(h) / 2,
        loading=2 * rho / xi,
        per_root=rho * (xi / 4 - mu / xi) * h / 2,
        independent=1 - rho**2,
    )
    return Step(trapezoid_step, constants, (NORMAL,))


class Euler(NamedTuple):
    h: float
    growth: float
    spread: float
    rho: float
    independent: float


@inlined
def euler_step(c: Euler, state: State, variates: State) -> State:
    """Full truncation: a variance that turns negative stays there and acts as 0."""
    x, cond_var, v, truncated = state
    positive = at_least(v, 0.0)
    integrated = positive * c.h
    return (
        x - 0.5 * integrated + c.rho * sqrt(integrated) * variates[0],
        cond_var + c.independent * integrated,
        v + positive * (c.growth + c.spread * variates[0]),
        truncated + select(v < 0, 1.0, 0.0),
    )


def euler(model: HullWhite, h: float) -> Step:
    constants = Euler(h, model.mu * h, model.xi * math.sqrt(h), model.rho, 1 - model.rho**2)
    return Step(euler_step, constants, (NORMAL,), width=4)


SPLITTING = Scheme("splitting", splitting, 2, 3.0, f"{PAPER}, Proposition 3")
TRAPEZOID = Scheme("trapezoid", trapezoid, 2, 3.0, f"{PAPER}, section 2.3")
EULER = Scheme("euler", euler, 1, 1.9, "full truncation; our reconstruction")
