"""The Poisson-conditioned schemes of Choi and Kwok (2024) for Heston, as we reconstruct them.

They keep the Poisson count n of the exact variance step, and take the integrated variance I from the series of
`schemes.cir_bridge`, which is conditional on it.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array, decay_integral, decay_ramp
from splitsim.errors import InputError
from splitsim.models import Heston
from splitsim.sampling.streams import Streams
from splitsim.sampling.variates import NORMAL, UNIFORM, fresh_rows
from splitsim.sampling.varying import gamma, poisson
from splitsim.schemes.base import SMALLEST_SIGMA, TINY, BlockStep, Scheme, infinite_forward
from splitsim.schemes.cir_bridge import Moments, moments, remainder, series_terms
from splitsim.simd.compiler import compiled

MAX_TERMS = 256
TERM_NANOSECONDS = 17.0
SKEW_TOLERANCE = 1e-4  # of the spot, unless a tolerance asks for less


class Constants(NamedTuple):
    intensity: float
    shape: float
    scale: float
    per_integrated: float
    per_change: float
    inflow: float
    independent: float
    convexity: float
    """The coefficient of I in the logarithm of the spot's conditional mean."""


def _constants(model: Heston, sigma: float, h: float) -> Constants:
    kappa, rho, drift = model.kappa, model.rho, model.kappa * model.theta
    scale = sigma**2 * decay_integral(kappa, h) / 2
    return Constants(
        intensity=math.exp(-kappa * h) / scale,
        shape=2 * drift / sigma**2,
        scale=scale,
        per_integrated=rho * kappa / sigma - 0.5,
        per_change=rho / sigma,
        inflow=drift * h,
        independent=1 - rho**2,
        convexity=rho * kappa / sigma - rho**2 / 2,
    )


def count_terms(model: Heston, sigma: float, h: float, error: float = SKEW_TOLERANCE) -> int:
    """The fewest terms after which an inverse Gaussian stands in well for the rest of the series.

    It matches two cumulants. The error in the third, at a typical state and at the frequency that matters to an
    option at the money, gives an estimate of the error in its price as a share of the spot.
    """
    c = _constants(model, sigma, h)
    integrated = model.v0 * decay_integral(model.kappa, h) + model.kappa * model.theta * decay_ramp(model.kappa, h)
    if integrated < TINY:
        return 0
    ends, shape = 2 * integrated / h, c.shape + 2 * c.intensity * integrated / h
    weight = abs(c.per_integrated) / math.sqrt(integrated) + 0.5 / integrated
    rates, scales = series_terms(model.kappa, sigma, h, 4 * MAX_TERMS)
    third = ((6 * ends * rates + 2 * shape) * scales**3)[::-1].cumsum()[::-1]
    whole = moments(model.kappa, sigma, h)
    # Where I is very dispersed, most paths are far from the typical state, and the estimate is too low.
    dispersion = (ends * whole.variance_ends + shape * whole.variance_shape) / integrated**2
    for count in range(MAX_TERMS + 1):
        rest = remainder(whole, rates[:count], scales[:count])
        mean = ends * rest.mean_ends + shape * rest.mean_shape
        variance = ends * rest.variance_ends + shape * rest.variance_shape
        # The two third cumulants can agree by chance at this one state, so a quarter is always taken as unmatched.
        mismatch = max(abs(third[count] - 3 * variance**2 / mean), third[count] / 4)
        if weight**3 * mismatch / 6 * math.sqrt(integrated) < error / (1 + dispersion) ** 2:
            return count
    raise InputError(f"the gamma series needs more than {MAX_TERMS} terms at h = {h:g}; take a smaller h")


def _variance_step(c: Constants, streams: Streams, v: Array) -> tuple[Array, Array]:
    """Draws the count n, and then v' / scale."""
    counts = poisson(streams, c.intensity * v)
    return counts, gamma(streams, counts + c.shape)


@compiled
def _finish_discretised(
    c: Constants, m: Moments, x: Array, cond_var: Array, v: Array, counts: Array, gammas: Array
) -> None:
    correction = 0.5 * c.convexity**2
    for j in range(x.size):
        after, shape = c.scale * gammas[j], c.shape + 2 * counts[j]
        integrated = m.mean_ends * (v[j] + after) + m.mean_shape * shape
        variance = m.variance_ends * (v[j] + after) + m.variance_shape * shape
        x[j] += c.per_integrated * integrated + c.per_change * (after - v[j] - c.inflow) + correction * variance
        cond_var[j] += c.independent * integrated
        v[j] = after


def _discretised_step(c: Constants, m: Moments, streams: Streams, state: Array) -> None:
    x, cond_var, v = state
    _finish_discretised(c, m, x, cond_var, v, *_variance_step(c, streams, v))


def poisson_td(model: Heston, h: float) -> BlockStep:
    """I is replaced by its conditional mean, and its conditional variance corrects the forward."""
    sigma = max(model.sigma, SMALLEST_SIGMA)
    c, m = _constants(model, sigma, h), moments(model.kappa, sigma, h)
    if (c.per_change + c.convexity * m.mean_ends + c.convexity**2 / 2 * m.variance_ends) * c.scale >= 1:
        raise infinite_forward(h)
    return BlockStep(lambda: partial(_discretised_step, c, m))


@compiled
def _finish_expanded(
    c: Constants,
    m: Moments,
    x: Array,
    cond_var: Array,
    v: Array,
    after: Array,
    shapes: Array,
    head: Array,
    noise: Array,
) -> None:
    """Adds the inverse Gaussian remainder (Michael, Schucany and Haas 1976) to the head of the series."""
    normals, uniforms = noise[0], noise[1]
    for j in range(x.size):
        mean = m.mean_ends * (v[j] + after[j]) + m.mean_shape * shapes[j]
        variance = m.variance_ends * (v[j] + after[j]) + m.variance_shape * shapes[j]
        y = 0.5 * normals[j] ** 2 * variance / (mean * mean + TINY)
        ratio = 1 + y + math.sqrt(y * (y + 2))
        head[j] += mean / ratio if uniforms[j] * (1 + ratio) <= ratio else mean * ratio
    for j in range(x.size):
        x[j] += c.per_integrated * head[j] + c.per_change * (after[j] - v[j] - c.inflow)
        cond_var[j] += c.independent * head[j]
        v[j] = after[j]


def _expanded_step(c: Constants, m: Moments, terms: list[tuple[float, float]], streams: Streams, state: Array) -> None:
    x, cond_var, v = state
    counts, gammas = _variance_step(c, streams, v)
    after, shapes, head = c.scale * gammas, c.shape + 2 * counts, np.zeros(v.size)
    for rate, scale in terms:
        head += scale * gamma(streams, shapes + poisson(streams, rate * (v + after)))
    noise = fresh_rows(streams, (NORMAL, UNIFORM), v.size)
    _finish_expanded(c, m, x, cond_var, v, after, shapes, head, noise)


def poisson_gamma(model: Heston, h: float, error: float = SKEW_TOLERANCE) -> BlockStep:
    """The first terms of the series are drawn exactly, and the rest as one inverse Gaussian."""
    sigma = max(model.sigma, SMALLEST_SIGMA)
    rates, scales = series_terms(model.kappa, sigma, h, count_terms(model, sigma, h, error))
    rest = remainder(moments(model.kappa, sigma, h), rates, scales)
    terms = list(zip(rates.tolist(), scales.tolist(), strict=True))
    cost = TERM_NANOSECONDS * (1 + len(terms))
    return BlockStep(lambda: partial(_expanded_step, _constants(model, sigma, h), rest, terms), nanoseconds=cost)


def _fitted(error: float) -> Scheme:
    error = min(error, SKEW_TOLERANCE)
    more_terms = (SKEW_TOLERANCE / error) ** (1 / 5)  # the third cumulant of the rest falls like terms^-5
    return replace(POISSON_GAMMA, build=partial(poisson_gamma, error=error), nanoseconds=25.0 * more_terms)


_SOURCE = "Choi and Kwok (2024), {}; our reconstruction"
POISSON_TD = Scheme("poisson_td", poisson_td, 2, 13.0, _SOURCE.format("POIS-TD"), chunk_work=16, takes_curves=True)
POISSON_GAMMA = Scheme(
    "poisson_gamma",
    poisson_gamma,
    None,
    25.0,
    _SOURCE.format("POIS-GE"),
    chunk_work=32,
    fitted=_fitted,
    takes_curves=True,
)
