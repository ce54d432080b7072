"""Poisson and gamma variates whose parameter differs from path to path.

Proposals are made for all paths at once, without branches. The paths that were rejected are packed and go again.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from splitsim.arrays import Array
from splitsim.sampling.gamma import Shape, small_shape
from splitsim.sampling.streams import GRAIN, Streams
from splitsim.sampling.variates import EXPONENTIAL, NORMAL, UNIFORM, Paired, fresh, fresh_rows
from splitsim.simd.compiler import compiled, inlined
from splitsim.simd.elementary import exp, log1p, log_positive
from splitsim.simd.tuples import load, polynomial, store

_SEARCHED = 24.0
"""A Poisson variate with a smaller mean is found by inversion, which is then the cheaper way."""
_TILE = 64
_RECIPROCALS = 1 / np.arange(1.0, 97)  # the mass beyond 96 is below 1e-28
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680)


def _redraw_loop(propose: Callable[[float, float, float], float], first: Paired, second: Paired) -> Any:
    """Replaces each NaN in `out` by `propose(parameter, first variate, second variate)`, which is NaN to reject."""
    fill_first, fill_second = first.kernel, second.kernel

    @compiled
    def loop(state: Any, parameters: Array, out: Array) -> None:
        work, owners = np.empty((3, out.size + GRAIN)), np.empty(out.size, np.uint64)
        pending, a, b = work[0], work[1], work[2]
        size = np.uint64(0)
        for j in range(out.size):
            owners[size] = j
            size += np.uint64(math.isnan(out[j]) & (parameters[j] < math.inf))
        while size:
            count, size = np.int64(size), np.uint64(0)
            padded = -(-count // GRAIN) * GRAIN
            fill_first(state, a[:padded])
            fill_second(state, b[:padded])
            for j in range(count):
                pending[j] = parameters[owners[j]]
            for j in range(count):
                a[j] = propose(pending[j], a[j], b[j])
            for j in range(count):
                out[owners[j]] = a[j]
                owners[size] = owners[j]
                size += np.uint64(math.isnan(a[j]))

    return loop


@compiled
def _search(means: Array, uniforms: Array, out: Array) -> int:
    """Poisson variates by inversion, a tile of paths at a time. Returns how many were left NaN for a large mean."""
    tile, large = np.zeros(4 * _TILE), 0  # the mean, the latest probability, what is left of the uniform, the count
    for first in range(0, out.size, _TILE):
        size = min(_TILE, out.size - first)
        for j in range(size):
            mean, u = load(means, first + j, 0, 1)[0], load(uniforms, first + j, 0, 1)[0]
            small = mean < _SEARCHED
            p = exp(-mean if small else 0.0)
            store(tile, j, _TILE, (mean, p, u - p, 0.0) if small else (0.0, 0.0, 0.0, math.nan))
            large += not small
        for k in range(0, _RECIPROCALS.size, 4):
            reciprocals, searching = load(_RECIPROCALS, k, 1, 4), 0
            for j in range(size):
                mean, p, u, n = load(tile, j, _TILE, 4)
                for reciprocal in reciprocals:
                    n += 1.0 if u > 0 else 0.0
                    p *= mean * reciprocal
                    u -= p
                store(tile, _TILE + j, _TILE, (p if u > 0 else 0.0, u, n))
                searching += u > 0
            if not searching:
                break
        for j in range(size):
            store(out, first + j, 0, load(tile, 3 * _TILE + j, 0, 1))
    return large


@inlined
def _transformed_rejection(mean: float, first: float, second: float) -> float:
    """Hormann's (1993) PTRS. The log-probability is Stirling's, arranged to keep its digits at huge means."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a, u = 0.02483 * b - 0.059, first - 0.5
    pole = 1 / (0.5 - abs(u))
    n = np.floor((2 * a * pole + b) * u + mean + 0.43)
    m = n + 1 if n > 0 else 1.0
    height = second * (1.1239 * (b - 3.4) + 1.1328) / ((b - 3.4) * (a * pole * pole + b))
    excess, inverse = m - mean, 1 / m
    bound = excess - n * log1p(excess / mean) - inverse * polynomial(inverse * inverse, _STIRLING)
    return n if (n >= 0) & (log_positive(2 * math.pi * m * height * height) <= 2 * bound) else math.nan


@inlined
def _gamma(shape: float, g: float, e: float) -> float:
    d = shape + (2 / 3 if shape < 1 else -1 / 3)
    return small_shape(Shape(d, 1 / math.sqrt(9 * d), 1.0, 1 / shape if shape < 1 else 0.0), (g, e))


@compiled
def _propose_gammas(shapes: Array, normals: Array, exponentials: Array, out: Array) -> None:
    for j in range(out.size):
        out[j] = _gamma(shapes[j], normals[j], exponentials[j])


_redraw_poissons = _redraw_loop(_transformed_rejection, UNIFORM, UNIFORM)
_redraw_gammas = _redraw_loop(_gamma, NORMAL, EXPONENTIAL)


def poisson(streams: Streams, means: Array) -> Array:
    """One variate, as a float, for each of a contiguous array's non-negative means. NaN where that is not finite."""
    uniforms, out = fresh(streams, UNIFORM, means.size), np.empty(means.size)
    if _search(means, uniforms, out):
        _redraw_poissons(streams.state, means, out)
    return out


def gamma(streams: Streams, shapes: Array) -> Array:
    """One gamma variate of scale 1 for each of a contiguous array's shapes. Shape 0 gives 0."""
    normals, exponentials = fresh_rows(streams, (NORMAL, EXPONENTIAL), shapes.size)
    out = np.empty(shapes.size)
    _propose_gammas(shapes, normals, exponentials, out)
    _redraw_gammas(streams.state, shapes, out)
    return out
