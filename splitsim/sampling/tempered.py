"""Exact tempered stable variates, at a cost that is bounded over all parameters."""

import math
from typing import NamedTuple

from splitsim.sampling.rejection import Proposed
from splitsim.sampling.variates import EXPONENTIAL, NORMAL, UNIFORM, Variate
from splitsim.simd.compiler import inlined
from splitsim.simd.elementary import exp, expm1, log1p, log_positive, sinpi
from splitsim.simd.tuples import polynomial

KANTER_LIMIT = 1.5
"""Kanter's method takes exp(xi) proposals on average, and the other at most 2.4."""


def tempered_stable(alpha: float, xi: float, scale: float) -> Variate:
    """The law with E exp(-u X) = exp(-xi ((1 + scale u)^alpha - 1))."""
    if not xi / alpha < 1e305:
        raise OverflowError("the tempered stable law's constants overflow")
    xi = max(float(xi), 1e-300)
    if alpha == 0.5:
        return Proposed(_inverse_gaussian, (scale * xi / 2, 0.5 / xi), (NORMAL, UNIFORM))
    if xi <= KANTER_LIMIT:
        return Proposed(_kanter, (alpha, 1 / alpha, math.log(xi), scale), (UNIFORM, EXPONENTIAL, EXPONENTIAL))
    hat = _hat(alpha, xi, scale)
    return Proposed(_double_rejection, hat, (NORMAL if hat.curvature else UNIFORM, UNIFORM, EXPONENTIAL, EXPONENTIAL))


@inlined
def _inverse_gaussian(constants: tuple[float, ...], variates: tuple[float, ...]) -> float:
    """Michael, Schucany and Haas (1976), with the roots in a form that does not cancel."""
    (mean, spread), (normal, uniform) = constants, variates
    w = spread * normal * normal
    ratio = 1 + w + math.sqrt(w * (w + 2))
    return mean * ratio if uniform * (1 + ratio) < 1 else mean / ratio


@inlined
def _sine(x: float) -> float:
    """sin(pi x) on [0, 1]."""
    return sinpi(0.5 - abs(0.5 - x) if x > 0.5 else x)


@inlined
def _kanter(constants: tuple[float, ...], variates: tuple[float, ...]) -> float:
    """Kanter's (1975) stable variate x, kept with probability exp(-x)."""
    (alpha, inverse, log_xi, scale), (u, e, test) = constants, variates
    shared = 1 / (e * _sine(u))
    power = inverse * (log_xi + (1 - alpha) * log_positive(_sine((1 - alpha) * u) * shared))
    x = _sine(alpha * u) * e * shared * exp(max(power, -600.0)) if power > -600 else 0.0  # subnormals are slow
    return scale * x if x <= test else math.nan


class _Hat(NamedTuple):
    """In Kanter's representation X = alpha xi zeta(u) (1 + s)^-k, the tempered law gives (u, s) the density

        zeta exp(-xi (zeta - 1) - xi zeta f(s)),   f(s) = (1 - alpha) s + alpha ((1 + s)^-k - 1),   k = 1/alpha - 1

    with u in (0, 1). A normal bounds it in u. As f is convex, a flat top and two tangents bound it in s.
    """

    alpha: float
    k: float
    xi: float
    mean: float
    lesser: float
    """The lesser of alpha and 1 - alpha, in which zeta is symmetric."""
    series: tuple[float, ...]
    """ln zeta / u^2 in u^2."""
    spread: float
    curvature: float
    low: float
    high: float
    left: float
    right: float
    """The flat top is [low, high], and the exponential tails have the widths left and right."""


def _hat(alpha: float, xi: float, scale: float) -> _Hat:
    k, lesser = (1 - alpha) / alpha, min(alpha, 1 - alpha)

    def tangent(s: float) -> tuple[float, float]:
        """Where the tangent of f at s meets 0, and the width of its tail."""
        slope = -(1 - alpha) * math.expm1(-math.log1p(s) / alpha)
        return s - _excess(alpha, k, s, math.log1p(s), math.expm1(-k * math.log1p(s))) / slope, 1 / (xi * abs(slope))

    deviation = 1 / math.sqrt(k * xi)
    reach = min(deviation, 30 * alpha)
    (high, right), (low, left) = tangent(deviation), tangent(-reach) if reach < 1 else (-1.0, 0.0)
    riemann = (math.pi**2 / 6, math.pi**4 / 90, math.pi**6 / 945, math.pi**8 / 9450)
    series = tuple(
        -value / n * (math.expm1((2 * n + 1) * math.log1p(-lesser)) + lesser ** (2 * n + 1))
        for n, value in enumerate(riemann, 1)
    )
    precision = (xi - 1) * alpha * (1 - alpha) * math.pi**2
    spread, curvature = (1 / math.sqrt(precision), 0.5) if precision > math.pi / 2 else (1.0, 0.0)
    return _Hat(alpha, k, xi, scale * alpha * xi, lesser, series, spread, curvature, low, high, left, right)


@inlined
def _excess(alpha: float, k: float, s: float, log: float, change: float) -> float:
    """f(s), given ln(1 + s) and (1 + s)^-k - 1. Near 0 its two terms cancel, and the series takes over."""
    series = (1 - alpha) / 2 * log * log * (1 + k) * (1 + (1 - k) * log / 3)
    return series if (1 + k) * abs(log) < 1e-5 else (1 - alpha) * s + alpha * change


@inlined
def _log_zeta(c: _Hat, u: float) -> float:
    """a ln sinc(a u) + (1 - a) ln sinc((1 - a) u) - ln sinc(u), in a form that holds for tiny a and tiny u."""
    a = c.lesser
    half, ratio = sinpi(a * u / 2), sinpi(a * u) / _sine(u)
    rest = (a - 2 * half * half - ratio * sinpi(0.5 - u)) / (1 - a)
    return u * u * polynomial(u * u, c.series) if u < 0.01 else a * log_positive(ratio / a) + (1 - a) * log1p(rest)


@inlined
def _double_rejection(c: _Hat, variates: tuple[float, ...]) -> float:
    draw, pick, e, test = variates
    u = abs(draw) * c.spread
    flat = c.low - c.left + pick * (c.high - c.low + c.left + c.right)
    s = c.low - e * c.left if flat < c.low else (c.high + e * c.right if flat > c.high else flat)
    log_zeta, log = _log_zeta(c, u), log1p(s)
    growth = expm1(log_zeta)
    excess = _excess(c.alpha, c.k, s, log, expm1(-c.k * log))
    allowed = test + log_zeta + c.curvature * draw * draw + (e if (flat < c.low) | (flat > c.high) else 0.0)
    accepted = (u < 1) & (s > -1) & (c.xi * (growth + (1 + growth) * excess) <= allowed)
    return c.mean * exp(log_zeta - c.k * log) if accepted else math.nan
