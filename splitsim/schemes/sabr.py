"""Time steps for SABR with beta < 1, and the step of constant elasticity that they share.

With b = 1 - beta they work in P = (F / s0)^(2b) and a = alpha / s0^b. The spot is not lognormal given the volatility,
so x is the whole log-return. The state's v is alpha^2.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

from splitsim.arrays import Array
from splitsim.models import SABR
from splitsim.sampling.brownian import Driver, planar
from splitsim.sampling.gamma import Gamma
from splitsim.sampling.variates import COSINE, EXPONENTIAL, HALF_NORMAL, NORMAL, Variate
from splitsim.schemes.base import PAPER, TINY, Scheme, State, Step
from splitsim.simd.compiler import Lanes, inlined
from splitsim.simd.elementary import at_least, exp, log, log_positive, select, sqrt

ABSORBED = -1e6
"""The x of a path at 0. It is finite, and so low that a geometric mean of many fixings is 0 too."""
_LOWEST_POWER = 1e-290  # a smaller P is taken as 0, short of the subnormal numbers
_LARGEST_EXPONENT = 600.0


class Units(NamedTuple):
    twice_b: float
    exponent: float  # 1 / (2 b), which takes P to F / s0
    scale: float  # a over alpha


def units(model: SABR) -> Units:
    return Units(2 * model.b, 1 / (2 * model.b), model.s0**-model.b)


@inlined
def power(c: Units, x: Lanes) -> Lanes:
    """P from x. It is 0 on an absorbed path."""
    alive = x > ABSORBED
    return select(alive, exp(select(alive, c.twice_b * x, 0.0)), 0.0)


@inlined
def log_spot(c: Units, p: Lanes) -> Lanes:
    """x from P, which undoes `power`."""
    return select(p <= _LOWEST_POWER, ABSORBED, at_least(c.exponent * log(at_least(p, _LOWEST_POWER)), ABSORBED))


def cev_variates(shape: float) -> tuple[Variate, ...]:
    return EXPONENTIAL, COSINE, EXPONENTIAL if shape == 1 else Gamma(shape)


@inlined
def cev(p: Lanes, scale: Lanes, variates: State) -> Lanes:
    """dF = F^beta dZ over a time t, exactly, if scale is 2 b^2 t and the gamma's shape 1 / (2 b) (Kang 2014)."""
    e, cosine, gamma = variates
    left, spread = p - scale * gamma, scale * e
    return select(left <= 0, 0.0, at_least(left + spread + 2 * sqrt(at_least(left, 0.0) * spread) * cosine, 0.0))


class Outcome(NamedTuple):
    """What one value of the three-point variate does."""

    growth: float  # a' / a
    shift: float  # b rho (a' - a) / (nu a)


class Splitting(NamedTuple):
    units: Units
    half: float  # times a^2: the scale of half a step of the independent noise
    drift: float  # times a^2: what P loses in half a step, by Ito's formula for the correlated noise
    down: Outcome
    middle: Outcome
    up: Outcome


CHANCES = 1 / 6, 2 / 3, 1 / 6
_SIXTH = NormalDist().inv_cdf(5 / 6)  # a normal exceeds it with the chance 1/6


@inlined
def _moved(c: Splitting, outcome: Outcome, root: Lanes, a: Lanes) -> Lanes:
    return at_least(at_least(root + outcome.shift * a, 0.0) ** 2 - c.drift * (outcome.growth * a) ** 2, 0.0)


@inlined
def _raised(ratio: Lanes, exponent: float) -> Lanes:
    """ratio^exponent, kept clear of overflow and of the subnormal numbers."""
    logarithm = exponent * log_positive(at_least(ratio, _LOWEST_POWER))
    return exp(-at_least(-at_least(logarithm, -_LARGEST_EXPONENT), -_LARGEST_EXPONENT))


@inlined
def correlated(c: Splitting, p: Lanes, a: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """P after each outcome of the correlated noise, scaled so that F is a martingale."""
    root, inverse = sqrt(at_least(p - c.drift * a * a, 0.0)), 1 / at_least(p, _LOWEST_POWER)
    down, middle, up = _moved(c, c.down, root, a), _moved(c, c.middle, root, a), _moved(c, c.up, root, a)
    mean = CHANCES[0] * (_raised(down * inverse, c.units.exponent) + _raised(up * inverse, c.units.exponent))
    scale = _raised(mean + CHANCES[1] * _raised(middle * inverse, c.units.exponent), -c.units.twice_b)
    stays = (p <= 0) | (down + middle + up <= 0)
    return select(stays, p, scale * down), select(stays, p, scale * middle), select(stays, p, scale * up)


@inlined
def splitting_step(c: Splitting, state: State, variates: State) -> State:
    """Half a step of the spot's independent noise with alpha frozen, a step of the correlated noise, and the other."""
    x, cond_var, v = state
    a, g = c.units.scale * sqrt(v), variates[0]
    down, middle, up = correlated(c, cev(power(c.units, x), c.half * a * a, variates[1:4]), a)
    falls, rises = g < -_SIXTH, g > _SIXTH
    growth = select(falls, c.down.growth, select(rises, c.up.growth, c.middle.growth))
    p = cev(select(falls, down, select(rises, up, middle)), c.half * (growth * a) ** 2, variates[4:])
    return log_spot(c.units, p), cond_var, growth * growth * v


def splitting_constants(model: SABR, h: float) -> Splitting:
    b, rho, nu = model.b, model.rho, max(model.nu, TINY)
    logs = [nu * math.sqrt(3 * h) * side - nu**2 * h / 2 for side in (-1, 0, 1)]
    outcomes = [Outcome(math.exp(each), b * rho * math.expm1(each) / nu) for each in logs]
    return Splitting(units(model), b * b * (1 - rho**2) * h, model.beta * b * rho**2 * h / 2, *outcomes)


def _halves(rows: Array) -> None:
    """Cuts the spot's independent increment in two, by a normal of its bridge."""
    rows[1], rows[4] = math.sqrt(0.5) * (rows[1] + rows[4]), math.sqrt(0.5) * (rows[1] - rows[4])
    planar(rows[1:])
    planar(rows[4:])


def splitting(model: SABR, h: float) -> Step:
    half = cev_variates(1 / (2 * model.b))
    driver = Driver((NORMAL, *2 * (NORMAL, HALF_NORMAL, half[-1])), _halves, increments=2)
    return Step(splitting_step, splitting_constants(model, h), (NORMAL, *2 * half), driver=driver)


class Euler(NamedTuple):
    b: float
    unit: float  # sqrt(h) / s0^b
    rho: float
    independent: float  # sqrt(1 - rho^2)
    centre: float
    spread: float


@inlined
def euler_step(c: Euler, state: State, variates: State) -> State:
    """Euler's step of F, absorbed if it ends below 0, and the exact step of alpha."""
    x, cond_var, v, truncated = state
    alive = x > ABSORBED
    volatility = c.unit * sqrt(v) * exp(select(alive, -c.b * x, 0.0))
    ratio = 1 + volatility * (c.rho * variates[0] + c.independent * variates[1])
    x = select(alive & (ratio > 0), x + log(at_least(ratio, TINY)), ABSORBED)
    return x, cond_var, v * exp(c.centre + c.spread * variates[0]), truncated + select(alive & (ratio <= 0), 1.0, 0.0)


def euler(model: SABR, h: float) -> Step:
    unit, t = math.sqrt(h) * model.s0**-model.b, model.nu**2 * h
    constants = Euler(model.b, unit, model.rho, math.sqrt(1 - model.rho**2), -t, 2 * math.sqrt(t))
    return Step(euler_step, constants, (NORMAL, NORMAL), width=4, driver=Driver((NORMAL, NORMAL), increments=2))


SPLITTING = Scheme("splitting", splitting, 2, 30.0, f"our derivation, after {PAPER}", conditionally_normal=False)
EULER = Scheme("euler", euler, 1, 6.0, "Euler's scheme for the spot, absorbed at 0", conditionally_normal=False)
