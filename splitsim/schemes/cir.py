"""Exact steps of the Cox-Ingersoll-Ross process dV = (alpha - beta V) dt + sigma sqrt(V) dW.

They follow Appendix A of the paper (Alfonsi 2015), rearranged to need no branch.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from splitsim.arrays import decay_integral
from splitsim.sampling.gamma import Gamma
from splitsim.sampling.variates import COSINE, EXPONENTIAL, NORMAL, Variate
from splitsim.schemes.base import TINY, State
from splitsim.simd.compiler import Lanes, inlined
from splitsim.simd.elementary import at_least, select, sqrt

NOISE_VARIATES = (EXPONENTIAL, EXPONENTIAL, COSINE)

VarianceStep = tuple[Callable[..., Lanes], Any, tuple[Variate, ...]]
"""An inlined function (constants, v, variates) -> v', and what to give it."""
Builder = Callable[[float, float, float, float], VarianceStep]
"""Makes a variance step from alpha, beta, sigma and h."""


class Noise(NamedTuple):
    """Constants of the step with alpha = beta = 0, which is absorbed at 0."""

    sigma: float
    inverse: float  # -1 / sigma
    absorption: float  # sigma^2 h / 2: V is absorbed if it is below this times an exponential variate
    linear: float  # sigma h / 2
    cross: float  # sqrt(2 h)


def noise_constants(sigma: float, h: float) -> Noise:
    sigma = max(sigma, TINY)
    return Noise(sigma, -1 / sigma, sigma**2 * h / 2, sigma * h / 2, math.sqrt(2 * h))


@inlined
def noise(c: Noise, v: Lanes, variates: State) -> Lanes:
    """(v' - v) / sigma, the integral of sqrt(V) dW. Computed as it stands, it stays exact as sigma goes to 0."""
    e1, e2, cosine = variates
    left = v - c.absorption * e1
    alive = c.linear * (e2 - e1) + sqrt(at_least(left, 0.0) * e2) * (c.cross * cosine)
    return select(left > 0, alive, c.inverse * v)


class Exact(NamedTuple):
    """Constants of the exact step for any parameters."""

    decay: float
    spread: float
    noise: Noise


@inlined
def one_normal(c: Exact, v: Lanes, variates: State) -> Lanes:
    """Where 4 alpha >= sigma^2: a squared normal and a gamma variate."""
    g, gamma = variates
    root = sqrt(c.decay * v) + c.spread * g
    return root * root + gamma


@inlined
def absorbed(c: Exact, v: Lanes, variates: State) -> Lanes:
    """For any alpha: the process from v with alpha = 0, plus an independent one from 0, which is gamma."""
    start = c.decay * v
    return at_least(start + c.noise.sigma * noise(c.noise, start, variates[:3]), 0.0) + variates[3]


def exact(alpha: float, beta: float, sigma: float, h: float) -> VarianceStep:
    """The exact step, by whichever method suits these parameters."""
    span = decay_integral(beta, h)
    shape, scale = 2 * alpha / sigma**2, sigma**2 * span / 2
    constants = Exact(math.exp(-beta * h), math.sqrt(scale / 2), noise_constants(abs(sigma), span))
    if shape >= 0.5:
        return one_normal, constants, (NORMAL, Gamma(shape - 0.5, scale))
    return absorbed, constants, (*NOISE_VARIATES, Gamma(shape, scale))


class Moments(NamedTuple):
    """The constants of the exact mean and variance of v', for schemes that match just those."""

    decay: float
    inflow: float
    spread: float


def moments(alpha: float, beta: float, sigma: float, h: float) -> Moments:
    span = decay_integral(beta, h)
    return Moments(math.exp(-beta * h), alpha * span, sigma**2 * span)


@inlined
def mean_and_variance(c: Moments, v: Lanes) -> tuple[Lanes, Lanes]:
    return c.inflow + c.decay * v, c.spread * (0.5 * c.inflow + c.decay * v)
