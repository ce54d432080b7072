"""The Bessel law (Yuan and Kalbfleisch 2000): P(n) is proportional to w^n / (n! Gamma(n + shape)), with w = z^2 / 4."""

import math
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.sampling.streams import Streams
from splitsim.sampling.tables import between, locate
from splitsim.sampling.variates import UNIFORM, fresh
from splitsim.simd.compiler import compiled, inlined
from splitsim.simd.elementary import log

LARGEST = 1e6
"""The limit on the shape and on a typical z. The work of a draw grows like their square root."""

_REACH = 2**16  # counts on either side of the mode, which hold the law for z up to 100 times LARGEST
_NEGLIGIBLE = 1e-10  # of the mode's probability
_NODES_PER_UNIT = 64


def new_weights() -> Array:
    return np.empty(2 * _REACH + 1)


@inlined
def _centre(shape: float, w: float) -> float:
    """The root of m (m + shape) = w, which is the mean where w is very small or very large."""
    return 2 * w / (shape + math.sqrt(shape * shape + 4 * w))


@inlined
def weigh(shape: float, w: float, weights: Array, least: float = _NEGLIGIBLE) -> tuple[int, int, float, float]:
    """Fills weights[first:end], outwards from the mode. Returns first, end, the count at `first`, and their sum."""
    mode = np.floor(_centre(shape, w))
    weights[_REACH] = total = 1.0
    n, weight, end = mode, 1.0, _REACH + 1
    while weight > least and end < weights.size:
        weight *= w / ((n + 1) * (n + shape))
        weights[end] = weight
        n, end, total = n + 1, end + 1, total + weight
    n, weight, first = mode, 1.0, _REACH
    while weight > least and n > 0 and first > 0:
        weight *= n * (n - 1 + shape) / w
        weights[first - 1] = weight
        n, first, total = n - 1, first - 1, total + weight
    return first, end, n, total


@compiled
def _search(shape: float, w: Array, weights: Array, out: Array) -> None:
    for j in range(w.size):
        first, end, n, total = weigh(shape, w[j], weights)
        left = out[j] * total
        for i in range(first, end - 1):
            left -= weights[i]
            n += 1.0 if left > 0 else 0.0
        out[j] = n


def bessel(streams: Streams, shape: float, w: Array) -> Array:
    """One variate, as a float, for each w, by inversion. It has no cap: at short steps it is in the hundreds."""
    out = fresh(streams, UNIFORM, w.size)
    _search(shape, w, new_weights(), out)
    return out


class CumulantTable(NamedTuple):
    """The first four cumulants over the centre m, at equal steps of ln(1 + bend / m) from m = infinity down.

    Their closed forms are recurrences that lose a factor z of their precision at each order.
    """

    shape: float
    bend: float
    ratios: Array


@compiled
def _sum_cumulants(shape: float, centres: Array, weights: Array, out: Array) -> None:
    for j, m in enumerate(centres):
        first, end, lowest, total = weigh(shape, m * (m + shape), weights, 1e-20 * min(m, 1.0))
        mean = second = third = fourth = 0.0
        for i in range(first, end):
            mean += weights[i] / total * (i - first)
        for i in range(first, end):
            p, gap = weights[i] / total, i - first - mean
            second, third, fourth = second + p * gap**2, third + p * gap**3, fourth + p * gap**4
        out[0, j], out[1, j], out[2, j], out[3, j] = lowest + mean, second, third, fourth - 3 * second**2


def tabulate(shape: float) -> CumulantTable:
    bend, least = max(shape, 4.0), 1e-4 * min(shape, 1.0)  # below `least`, each cumulant is m itself
    centres = bend / np.expm1(np.arange(1, math.log(bend / least) * _NODES_PER_UNIT) / _NODES_PER_UNIT)
    found = np.empty((4, centres.size))
    _sum_cumulants(shape, centres, new_weights(), found)
    return CumulantTable(shape, bend, np.column_stack([[1, 1 / 2, 1 / 4, 1 / 8], found / centres]))


@compiled
def look_up(table: CumulantTable, w: Array, out: Array) -> None:
    """The first cumulants, as many as `out` has rows."""
    cells = table.ratios.shape[1] - 1
    centres, fractions, places = np.empty(w.size), np.empty(w.size), np.empty(w.size, np.uint32)
    for j in range(w.size):
        centres[j] = _centre(table.shape, w[j])
    for j in range(w.size):
        cell, fractions[j] = locate(min(_NODES_PER_UNIT * log(1 + table.bend / centres[j]), cells), cells)
        places[j] = np.int32(cell)
    for order in range(len(out)):
        ratios, row = table.ratios[order], out[order]
        for j in range(w.size):
            row[j] = centres[j] * between(ratios, np.uint64(places[j]), fractions[j])
