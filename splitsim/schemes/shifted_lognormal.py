"""The step of Choi, Hu and Kwok for SABR: alpha exactly, and its integrated square I as a shifted lognormal variate.

With t = nu^2 h and l = ln(a' / a), I / (a a' h) has the mean m_1 and the variance (m_2 - m_1 cosh l) / t - m_1^2, where

    m_k = int_0^1 cosh(k l u) exp(k^2 t (1 - u^2) / 2) du

Both are power series in l^2, whose coefficients the builder works out.
"""

import math
from typing import NamedTuple

import numpy as np

from splitsim.errors import InputError
from splitsim.models import SABR, HullWhite
from splitsim.sampling.brownian import Driver, planar
from splitsim.sampling.variates import HALF_NORMAL, NORMAL
from splitsim.schemes.base import TINY, Scheme, State, Step
from splitsim.schemes.sabr import ABSORBED, Units, cev, cev_variates, log_spot, power, units
from splitsim.simd.compiler import Lanes, inlined
from splitsim.simd.elementary import at_least, exp, expm1, log1p, select, sqrt
from splitsim.simd.tuples import polyval

_TERMS = {0.1: 14, 10.0: 64}  # for t up to each of these, enough for an l that is 7 deviations out
_SMALL = 1e-3  # below this t the variance cancels, and two terms of its expansion are better


class Volatility(NamedTuple):
    h: float
    centre: float
    spread: float
    loading: float  # rho / nu
    rho_squared: float
    mean: tuple[float, ...]
    variance: tuple[float, ...]


def volatility(nu: float, rho: float, h: float) -> Volatility:
    nu = max(nu, TINY)
    t = nu**2 * h
    if t > max(_TERMS):
        raise InputError(f"its moments are accurate only for nu^2 h <= {max(_TERMS):g}, not {t:g}; take a smaller h")
    count = next(terms for limit, terms in _TERMS.items() if t <= limit)
    points, weights = np.polynomial.legendre.leggauss(2 * count)
    u, powers = points[count:], 2 * np.arange(count)
    cosh = np.array([1 / math.factorial(n) for n in powers])
    first, second = (
        cosh * ((weights[count:] * np.exp(k * k * t * (1 - u * u) / 2)) @ (k * u[:, None]) ** powers) for k in (1, 2)
    )
    square = np.convolve(first, first)[:count]
    if t < _SMALL:
        variance = np.convolve(square, [t / 3 + 2 * t * t / 15, -t / 45])[:count]
    else:
        variance = (second - np.convolve(first, cosh)[:count]) / t - square
    return Volatility(h, -t / 2, math.sqrt(t), rho / nu, rho**2, tuple(first.tolist()), tuple(variance.tolist()))


@inlined
def moments(c: Volatility, logarithm: Lanes) -> tuple[Lanes, Lanes]:
    """The mean of I / (a a' h) given l, and its variance over the square of that."""
    mean = polyval(logarithm * logarithm, c.mean)
    return mean, at_least(polyval(logarithm * logarithm, c.variance), 0.0) / (mean * mean)


@inlined
def _draw(c: Volatility, variates: State) -> tuple[Lanes, Lanes]:
    """a' / a - 1, and I / a^2, which is a sixth of its mean plus a lognormal variate."""
    logarithm = c.centre + c.spread * variates[0]
    change, (mean, dispersion) = expm1(logarithm), moments(c, logarithm)
    variance = log1p(36 / 25 * dispersion)
    return change, c.h / 6 * (1 + change) * mean * (1 + 5 * exp(sqrt(variance) * variates[-1] - 0.5 * variance))


class Constants(NamedTuple):
    volatility: Volatility
    units: Units
    independent: float  # 2 b^2 (1 - rho^2)


@inlined
def shifted_lognormal_step(c: Constants, state: State, variates: State) -> State:
    """The correlated noise with F^beta / F frozen, which keeps F a martingale, and then the independent noise."""
    x, cond_var, v = state
    change, integrated = _draw(c.volatility, variates)
    square, alive = c.units.scale**2 * v, x > ABSORBED
    local = square * power(c.units, select(alive, -x, 0.0))
    moved = x + c.volatility.loading * sqrt(local) * change - 0.5 * c.volatility.rho_squared * local * integrated
    p = cev(power(c.units, select(alive, moved, ABSORBED)), c.independent * square * integrated, variates[1:4])
    return log_spot(c.units, p), cond_var, v * (1 + change) ** 2


def shifted_lognormal(model: SABR, h: float) -> Step:
    constants = Constants(volatility(model.nu, model.rho, h), units(model), 2 * model.b**2 * (1 - model.rho**2))
    spot = cev_variates(1 / (2 * model.b))
    driver = Driver((NORMAL, NORMAL, HALF_NORMAL, spot[-1], NORMAL), lambda rows: planar(rows[1:]), increments=2)
    return Step(shifted_lognormal_step, constants, (NORMAL, *spot, NORMAL), driver=driver)


@inlined
def lognormal_step(c: Volatility, state: State, variates: State) -> State:
    """With beta = 1 the spot is lognormal given I."""
    x, cond_var, v = state
    change, integrated = _draw(c, variates)
    x = x + c.loading * sqrt(v) * change - 0.5 * v * integrated
    return x, cond_var + (1 - c.rho_squared) * v * integrated, v * (1 + change) ** 2


def lognormal(model: HullWhite, h: float) -> Step:
    return Step(lognormal_step, volatility(model.xi / 2, model.rho, h), (NORMAL, NORMAL))


_SOURCE = "Choi, Hu and Kwok (arXiv 2408.01898)"
SHIFTED_LOGNORMAL = Scheme("shifted_lognormal", shifted_lognormal, 1, 20.0, _SOURCE, conditionally_normal=False)
LOGNORMAL_SHIFTED = Scheme("shifted_lognormal", lognormal, 1, 8.0, _SOURCE)
"""The scheme for beta = 1, where SABR is a Hull-White model."""
