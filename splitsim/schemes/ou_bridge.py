"""What the exact Schoebel-Zhu schemes share. With D = Y - theta, a step draws D', and then J = int D and Q = int D^2.

Given both ends, the law of J and Q depends on them through their sum D + D' and their gap (D' - D)^2.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from splitsim.arrays import Array, decay_integral
from splitsim.errors import InputError
from splitsim.models import SchobelZhu
from splitsim.schemes.base import SMALLEST_SIGMA
from splitsim.simd.compiler import Lanes, inlined

_MODES = 4096  # the sums over them converge like the inverse cube
_LARGEST_EXPONENT = 1e7  # a transform loses about this factor of its precision


def hyperbolic_parts(square: Any) -> tuple[Any, Any, Any]:
    """ln(w / sinh w), w coth w and w^2 / (w coth w - 1), from w^2 with Re w^2 >= 0. They keep their digits near 0."""
    square = np.asarray(square)
    near = np.abs(square) < 1
    small, w = np.where(near, square, 0), np.sqrt(np.where(near, 1, square))
    ratio = np.full_like(w, 23)
    for odd in range(21, 1, -2):  # Lambert's continued fraction
        ratio = odd + small / ratio
    near_coth, grown = 1 + small / ratio, 2 * w / -np.expm1(-2 * w)
    return (
        np.where(near, np.log(near_coth**2 - small) / 2, np.log(grown) - w),
        np.where(near, near_coth, grown - w),
        np.where(near, ratio, square / (grown - w - 1)),
    )


class Bridge(NamedTuple):
    theta: float
    decay: float  # D' is decay D + spread G
    spread: float
    span: float  # given the ends, J has the mean span * sum
    deviation: float  # and this deviation,
    base: float  # and Q has the mean base + per_sum * sum^2 + per_gap * gap
    per_sum: float
    per_gap: float
    level: float  # theta^2 h
    noise: float  # xi^2 h
    per_change: float  # rho / (2 xi)
    per_pull: float  # rho kappa / xi
    independent: float


def bridge(model: SchobelZhu, h: float) -> Bridge:
    kappa, xi, rho = model.kappa, max(model.xi, SMALLEST_SIGMA), model.rho
    square = (kappa * h / 2) ** 2
    _, (coth, _), (ratio, whole_ratio) = (part.tolist() for part in hyperbolic_parts([square, 4 * square]))
    return Bridge(
        theta=model.theta,
        decay=math.exp(-kappa * h),
        spread=xi * math.sqrt(decay_integral(2 * kappa, h)),
        span=h / (2 * coth),
        deviation=xi * math.sqrt(h**3 / (4 * ratio * coth)),
        base=(xi * h) ** 2 / (2 * whole_ratio),
        per_sum=h / 8 * (1 - square / coth**2 + 1 / coth),
        per_gap=h / 8 * (1 - coth / ratio),
        level=model.theta**2 * h,
        noise=xi**2 * h,
        per_change=rho / (2 * xi),
        per_pull=rho * kappa / xi,
        independent=1 - rho**2,
    )


@inlined
def mean_square(c: Bridge, total: Lanes, gap: Lanes) -> Lanes:
    return c.base + c.per_sum * total * total + c.per_gap * gap


@inlined
def log_return(c: Bridge, before: Lanes, after: Lanes, j: Lanes, q: Lanes) -> tuple[Lanes, Lanes]:
    """What x gains, by Ito's formula for Y^2, and the integrated variance. `before` and `after` are D and D'."""
    integrated, change = c.level + 2 * c.theta * j + q, (after - before) * (after + before + 2 * c.theta) - c.noise
    return c.per_change * change + c.per_pull * (c.theta * j + q) - 0.5 * integrated, integrated


class Modes(NamedTuple):
    """What the normal of each sine wave of the bridge adds to J and Q (Choi 2025). The first wave is even in time."""

    integral: Array
    per_sum: Array
    """It is added to Q, times D + D'."""
    per_change: Array
    """It is added to Q, times D - D'."""
    square: Array
    """It is added to Q, times the normal's square less 1."""


def modes(model: SchobelZhu, h: float) -> Modes:
    waves, odd = np.pi * np.arange(1, _MODES + 1), np.resize([1.0, 0.0], _MODES)
    a, unit = np.sqrt(2 / ((model.kappa * h) ** 2 + waves**2)), max(model.xi, SMALLEST_SIGMA) * h**1.5
    linear = unit * waves * a**3
    return Modes(2 * unit * odd * a / waves, odd * linear, (1 - odd) * linear, (unit * a) ** 2 / (2 * h))


def check_noise(model: SchobelZhu, h: float) -> None:
    """For the schemes that invert a transform, whose exponent is divided by xi^2."""
    size = max(model.v0, model.theta**2) * model.kappa * min(model.kappa * h, 1)
    if model.xi < SMALLEST_SIGMA or size > _LARGEST_EXPONENT * model.xi**2:
        raise InputError(f"its transform divides by xi, and {model.xi:g} is too small; use karhunen_loeve or splitting")
