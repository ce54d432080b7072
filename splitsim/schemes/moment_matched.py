"""Heston schemes that step V exactly, and draw I from a law with its first conditional moments. Neither is exact."""

import math
from functools import partial

import numpy as np

from splitsim.arrays import Array
from splitsim.models import Heston
from splitsim.sampling.streams import Streams
from splitsim.sampling.variates import NORMAL, UNIFORM, fresh
from splitsim.sampling.varying import gamma
from splitsim.schemes.base import BlockStep, Layout, Scheme
from splitsim.schemes.bridged import Bridge, ConditionalCumulants
from splitsim.schemes.ivi import inverse_gaussian
from splitsim.simd.compiler import compiled
from splitsim.simd.tuples import load, store

_LEAST_CURVATURE = 1e-12  # at 0, between types I and VI, lies the gamma law, which is the limit of both


@compiled
def _match_two(means: Array, variances: Array, normals: Array, uniforms: Array) -> None:
    for j in range(means.size):
        normals[j] = inverse_gaussian(means[j], math.sqrt(variances[j] / means[j]), normals[j], uniforms[j])[0]


def _inverse_gaussians(streams: Streams, means: Array, variances: Array) -> Array:
    out = fresh(streams, NORMAL, means.size)
    _match_two(means, variances, out, fresh(streams, UNIFORM, means.size))
    return out


def _tse_wan_step(bridge: Bridge, cumulants: ConditionalCumulants, streams: Streams, state: Array) -> None:
    ends = bridge.draw_ends(streams, state)
    bridge.finish(state, ends, _inverse_gaussians(streams, *cumulants(ends, 2)))


def tse_wan(model: Heston, h: float) -> BlockStep:
    bridge = Bridge(model, h)
    return BlockStep(lambda: partial(_tse_wan_step, bridge, ConditionalCumulants(bridge)))


@compiled
def _fit_pearson(cumulants: Array, out: Array) -> None:
    """The lower end, a signed width, and the shapes of two gamma variates. NaN for type IV, which has no lower end.

    The standardised density f has f' / f = -(q1 + d y) / (q0 + q1 y + q2 y^2), and its lower end is a root of that
    quadratic. The width is the distance to the other root, which is above for type I and below for type VI.
    """
    size = cumulants.shape[1]
    for j in range(size):
        mean, variance, third, fourth = load(cumulants, j, size, 4)
        deviation = math.sqrt(variance)
        skew, excess = third / (variance * deviation), fourth / (variance * variance)
        q0, q1, q2 = 12 + 4 * excess - 3 * skew**2, skew * (6 + excess), 2 * excess - 3 * skew**2
        q2 = q2 if abs(q2) > _LEAST_CURVATURE * skew**2 else _LEAST_CURVATURE * skew**2
        d, spread = 12 + 10 * excess - 12 * skew**2, math.sqrt(q1 * q1 - 4 * q0 * q2)
        root = -2 * q0 / (q1 + spread)
        first = 1 - (q1 + d * root) / spread
        second = d / q2 - 1 if q2 > 0 else 2 - d / q2 - first
        store(out, j, size, (mean + deviation * root, -deviation * spread / q2, first, second))


@compiled
def _combine(lower: Array, width: Array, first: Array, second: Array) -> None:
    for j in range(lower.size):
        whole = first[j] + second[j] if width[j] > 0 else second[j]
        lower[j] += abs(width[j]) * first[j] / whole


def pearson_variates(streams: Streams, cumulants: Array) -> Array:
    """With these first four cumulants, one to a row: a beta variate, a beta prime one, or NaN."""
    lower, width, first, second = fitted = np.empty_like(cumulants)
    _fit_pearson(cumulants, fitted)
    _combine(lower, width, gamma(streams, first), gamma(streams, second))
    return lower


def _pearson_step(bridge: Bridge, cumulants: ConditionalCumulants, streams: Streams, state: Array) -> None:
    ends = bridge.draw_ends(streams, state)
    matched = cumulants(ends, 4)
    integrated = pearson_variates(streams, matched)
    if not integrated.min() >= 0:
        unfit, mended = np.isnan(integrated), ~(integrated >= 0)
        integrated[unfit] = _inverse_gaussians(streams, matched[0, unfit], matched[1, unfit])
        np.maximum(integrated, 0, out=integrated)
        state[Layout.TRUNCATED] += mended
    bridge.finish(state, ends, integrated)


def pearson(model: Heston, h: float) -> BlockStep:
    bridge = Bridge(model, h)
    return BlockStep(lambda: partial(_pearson_step, bridge, ConditionalCumulants(bridge)), width=4)


TSE_WAN = Scheme("tse_wan", tse_wan, 1, 22.0, "Tse and Wan (2013), as in PyFENG", wide_blocks=True)
_SOURCE = "Kyriakou, Brignone and Fusai (2023); our reconstruction"
PEARSON = Scheme("pearson", pearson, 1, 40.0, _SOURCE, wide_blocks=True)
