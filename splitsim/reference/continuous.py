"""Knock-out options with barriers that are watched all the time, from the model's equation.

It is collocated in the variance, and differenced in the spot, on two grids whose errors are extrapolated away. It
runs forward, on the discounted law of the paths, so that one pass serves every strike and the rebate.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.errors import Unconverged
from splitsim.simd.budget import check_budget
from splitsim.transforms.collocation import SIZES
from splitsim.transforms.diffusion import Diffusion, rational_exponential

AIM, LEAST_ACCURACY = 1e-6, 1e-5
"""The change in a price that ends a refinement, and that which the finest grid may leave, as shares of the spot."""
MOST_PIECES = 32
_LEVELS = 5
_CELLS, _STEPS = 4, 0.5  # in the spot and in time, for each point of the axis of variances
_WIDEST, _DEVIATIONS = 16.0, 100  # the spot goes exp(16) times as high with a chance below exp(-16) under any model
_AT_BARRIER, _AT_SPOT = 0.1, 0.7  # deviations of the last log-price, within which the grid is densest
_STENCIL = 6


class Piece(NamedTuple):
    """A span of time with constant rates."""

    length: float
    rate: float
    carry: float


class Corridor(NamedTuple):
    """Options on S / s0, which starts between the barriers. These are its logarithms, and may be infinite."""

    pieces: Sequence[Piece]
    lower: float
    upper: float
    deviation: float
    """About that of the last log-price."""
    strikes: Array
    sign: float
    at_hit: float
    if_alive: float
    """What is paid at the hit, and what is paid at the end besides the option if there is none."""

    def grid(self, cells: int) -> Array:
        """The spots. They are a smooth function of their number, as extrapolation needs."""
        reach = min(_DEVIATIONS * self.deviation, _WIDEST)
        reach += sum(abs(carry) * length for length, _, carry in self.pieces)
        ends = max(self.lower, -reach), min(self.upper, reach)
        centres = [(0.0, _AT_SPOT), *((end, _AT_BARRIER) for end in ends if abs(end) < reach)]

        def count(x: Any) -> Array:
            return np.sum([np.arcsinh((x - centre) / (width * self.deviation)) for centre, width in centres], axis=0)

        wanted, (low, high) = np.linspace(count(ends[0]), count(ends[1]), cells + 1), np.array(ends)
        for _ in range(60):
            below = count(middle := (low + high) / 2) < wanted
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.exp(middle)

    def prices(self, diffusion: Diffusion, cells: int) -> Array:
        spots, size = self.grid(cells), diffusion.axis.size
        alive = np.ones(len(spots), bool)
        alive[[0, -1]] = np.abs(np.log(spots[[0, -1]]) - [self.lower, self.upper]) > 1e-12
        law = np.outer(_weights_at_1(spots), diffusion.axis.at(diffusion.v0)).ravel()
        horizon = sum(piece.length for piece in self.pieces)
        for piece in self.pieces:
            steps = math.ceil(_STEPS * size * math.sqrt(piece.length / horizon))
            law = _advance(law, piece.length / steps * _generator(diffusion, spots, alive, piece).T, steps)
        masses = law.reshape(len(spots), size).sum(axis=1)
        options = [masses[alive] @ _payoffs(spots, strike, self.sign)[alive] for strike in self.strikes.tolist()]
        return np.array(options) + self.at_hit * masses[~alive].sum() + self.if_alive * masses[alive].sum()


def _weights_at_1(spots: Array) -> Array:
    first = min(max(int(np.searchsorted(spots, 1)) - _STENCIL // 2, 0), len(spots) - _STENCIL)
    near, weights = spots[first : first + _STENCIL], np.zeros(len(spots))
    weights[first : first + _STENCIL] = [np.prod((1 - near[near != x]) / (x - near[near != x])) for x in near]
    return weights


def _payoffs(spots: Array, strike: float, sign: float) -> Array:
    """With the term of Euler and Maclaurin at the kink, so that the error does not depend on where in a cell it is."""
    payoffs = np.maximum(sign * (spots - strike), 0)
    if 0 < (cell := int(np.searchsorted(spots, strike))) < len(spots):
        share = (strike - spots[cell - 1]) / (width := spots[cell] - spots[cell - 1])
        payoffs[cell - 1 : cell + 1] += width * (share * (share - 1) + 1 / 6) / 2 * np.array([1 - share, share])
    return payoffs


def _generator(diffusion: Diffusion, spots: Array, alive: Array, piece: Piece) -> Any:
    """Nothing changes at a barrier, not even by discounting. At an open end the value is linear in the spot."""
    from scipy.sparse import diags_array, eye_array, kron

    (first, second), (spread, drift, tilt) = diffusion.axis.derivatives(), diffusion.coefficients()
    spread[[0, -1]] = tilt[[0, -1]] = 0
    drift[0], drift[-1] = max(drift[0], 0), min(drift[-1], 0)
    slopes = diags_array([-1 / (gaps := np.diff(spots)), 1 / gaps], offsets=[0, 1], shape=(len(gaps), len(spots)))
    before, after = np.append(0, gaps), np.append(gaps, 0)
    shares, bends = after / (before + after), 2 / (before + after)
    shares[[0, -1]], bends[[0, -1]] = (0, 1), 0

    def at_nodes(of_left: Array, of_right: Array) -> Any:
        return diags_array([of_left[1:], of_right[:-1]], offsets=[-1, 0], shape=slopes.shape[::-1]) @ slopes

    delta, gamma = at_nodes(spots * shares, spots * (1 - shares)), at_nodes(-(spots**2) * bends, spots**2 * bends)
    identity, own = np.eye(len(first)), drift[:, None] * first + spread[:, None] * second
    whole = kron(eye_array(len(spots)), own - piece.rate * identity)
    whole += kron(delta, tilt[:, None] * first + piece.carry * identity)
    whole += kron(gamma, diags_array(diffusion.volatility**2 / 2))
    return diags_array(alive.repeat(len(first)).astype(float)) @ whole


def _advance(law: Array, step: Any, steps: int) -> Array:
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    check_budget()
    pole, coefficients = rational_exponential()
    resolvent = splu((eye_array(len(law)) - pole * step).tocsc(), permc_spec="NATURAL").solve
    for _ in range(steps):
        law = reduce(lambda total, term: resolvent(total + term), np.outer(coefficients, law), 0 * law)
    return law


def settle_corridor(
    problem: Corridor, diffusions: Callable[[int], Diffusion], accuracy: float | None
) -> tuple[Array, float]:
    """The prices and their error. The three grids are refined together."""
    if len(problem.pieces) > MOST_PIECES:
        raise Unconverged(f"the rates change more than {MOST_PIECES} times, which is too often for the equation")
    found, change = np.full(len(problem.strikes), np.inf), math.inf
    for size in SIZES[:_LEVELS]:
        coarse, fine = (problem.prices(diffusions(size), parts * _CELLS * size) for parts in (1, 2))
        earlier, found = found, fine + (fine - coarse) / 3
        change = float(np.abs((found - earlier) / np.maximum(found, 1)).max())
        if change <= max(accuracy or 0, LEAST_ACCURACY if size == SIZES[_LEVELS - 1] else AIM):
            return found, change
    raise Unconverged(f"the price still moves by {change:.1g} of the spot on the finest grid")
