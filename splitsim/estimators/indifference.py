"""Finds the boundary on which exercise and holding on are worth the same, by regression on the paths near it.

Between close dates the gain from holding on is flat on one side of the boundary and bends sharply on the other, which
no polynomial over all the paths in the money can follow.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitsim.arrays import Array
from splitsim.estimators.exercise_rules import DEGREE, NEVER, Boundary

BAND = 1.2
"""Deviations of a period's log-return, either side of a boundary. Twice as many are too wide for the polynomial."""
GAIN_DEGREE = 4

_FEWEST_NEAR, _MOST_NEAR = 500, 2**16
_FARTHEST, _GROUP = 5.0, 0.5  # deviations of the root of V: where it is capped, and how wide a group of paths is
_FEWEST_IN_GROUP = 10
_CELLS = 128  # across the band
_MOST_MOVES, _SETTLED = 4, 0.3  # a move by more than this share of the band is followed by another fit
_AT_ONCE = 4096  # paths: their terms stay in cache, and BLAS starts no threads, whose number would change the bits


class PathsOnDate(NamedTuple):
    """The paths on one date."""

    depth: Array
    root: Array
    """The square root of V."""
    gain: Array
    """What holding on gains over exercise."""
    spread: float
    """The usual deviation of the next log-return."""
    trust: float
    """The share of a small move that is made."""

    def above(self, boundary: Boundary) -> NDArray[np.bool_]:
        return np.ones(len(self.depth), bool) if boundary is NEVER else self.depth >= boundary(self.root)

    def moved(self, boundary: Boundary, side: int, eligible: NDArray[np.bool_]) -> Boundary:
        """The boundary, refitted to the eligible paths near it. Exercise is below it if `side` is 1, above it if -1."""
        width = side * BAND * self.spread / 2
        growth = width / max(float(self.root.mean()), 1e-15)  # the band widens with the root of V
        limits = boundary.floor, boundary.ceiling
        for _ in range(_MOST_MOVES):
            offsets = (self.depth - boundary(self.root)) / (width + growth * self.root)
            if len(near := _nearest(offsets, eligible, widen=side > 0)) < _FEWEST_NEAR:
                break
            roots, shifts, counts = _best_shifts(offsets[near], self.root[near].astype(float), self.gain[near])
            is_settled = np.average(np.abs(shifts), weights=counts) < _SETTLED
            depths = boundary(roots) + (self.trust if is_settled else 1) * shifts * (width + growth * roots)
            powers = np.vander(roots - roots[0], min(DEGREE + 1, len(roots), len(near) // _FEWEST_NEAR + 1)).T
            found = slopes(powers * np.sqrt(counts), depths * np.sqrt(counts))
            coefficients = np.pad(found, (DEGREE + 1 - len(found), 0))
            floor, ceiling = np.clip([depths.min(), depths.max()], *limits).tolist()  # a polynomial may overshoot
            boundary = Boundary(float(roots[0]), float(roots[-1]), coefficients, floor, ceiling)
            if is_settled:
                break
        return boundary


def _nearest(offsets: Array, eligible: NDArray[np.bool_], widen: bool) -> NDArray[np.intp]:
    """The paths in the band. An upper boundary needs some, but a lower one may well lie beyond them all."""
    distances = np.abs(offsets)
    if len(near := np.flatnonzero((distances < 1) & eligible)) < _FEWEST_NEAR and widen:
        distances[~eligible] = math.inf
        near = np.flatnonzero(distances <= min(np.partition(distances, _FEWEST_NEAR)[_FEWEST_NEAR], 1e30))
    return near[:_MOST_NEAR]


def _best_shifts(offsets: Array, root: Array, gain: Array) -> tuple[Array, Array, Array]:
    """For groups of paths of like V: their mean root, the offset below which exercise gains most, and their count."""
    deviation, reach = root.std(), np.abs(offsets).max() + 1e-9
    x = offsets / reach
    y = np.clip((root - root.mean()) / deviation, -_FARTHEST, _FARTHEST) if deviation > 1e-6 * root.mean() else 0 * x
    means = combined(slopes(rows := _monomials(x, y), gain), rows)
    groups = np.rint((y + _FARTHEST) / _GROUP).astype(int)
    cells = groups * (_CELLS + 1) + 1 + ((x + 1) * (_CELLS / 2)).astype(int).clip(0, _CELLS - 1)
    counts, edges = np.bincount(groups), np.linspace(-1, 1, _CELLS + 1)
    losses = np.bincount(cells, means, len(counts) * (_CELLS + 1)).reshape(len(counts), -1).cumsum(axis=1)
    # Where no path lies, the boundary stays as near as it can to where it was.
    best = np.where(losses == losses.min(axis=1, keepdims=True), np.abs(edges), math.inf).argmin(axis=1)
    used = counts >= _FEWEST_IN_GROUP
    return np.bincount(groups, root)[used] / counts[used], reach * edges[best[used]], counts[used].astype(float)


def _monomials(x: Array, y: Array) -> Array:
    rows = np.empty((math.comb(GAIN_DEGREE + 2, 2), len(x)))
    rows[0] = 1.0
    for power in range(GAIN_DEGREE):
        np.multiply(rows[power], x, out=rows[power + 1])
    row = GAIN_DEGREE + 1
    for count in range(GAIN_DEGREE, 0, -1):
        np.multiply(rows[row - count - 1 : row - 1], y, out=rows[row : row + count])
        row += count
    return rows


def slopes(rows: Array, target: Array) -> Array:
    """The least-squares coefficients of `target` on the rows; all 0 if anything overflows."""
    products, moments = np.zeros(()), np.zeros(())
    for first in range(0, len(target), _AT_ONCE):
        some, wanted = (part[..., first : first + _AT_ONCE].astype(float, copy=False) for part in (rows, target))
        products, moments = products + np.vecdot(some[:, None], some), moments + np.vecdot(some, wanted)
    if not np.isfinite(products.sum() + moments.sum()):
        return np.zeros(len(rows))
    sizes = np.sqrt(np.where(products.diagonal() > 0, products.diagonal(), 1.0))
    return np.linalg.lstsq(products / sizes / sizes[:, None], moments / sizes, rcond=1e-10)[0] / sizes


def combined(weights: Array, rows: Array) -> Array:
    return np.einsum("i,ij", weights.astype(rows.dtype), rows)
