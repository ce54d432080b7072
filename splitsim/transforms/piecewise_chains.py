"""Heston's model with curves for parameters and with jumps, and its splitting scheme, on an axis of variances."""

import math
from collections.abc import Sequence
from functools import partial, reduce
from itertools import groupby
from operator import itemgetter

import numpy as np

from splitsim.arrays import decay_integral
from splitsim.errors import NoReference
from splitsim.models import Heston
from splitsim.models.jumps import JumpLaw
from splitsim.models.pieces import pieces_of, stops_of
from splitsim.schemes.grid import time_grid
from splitsim.transforms import kernels, square_root_chains
from splitsim.transforms.collocation import Axis, tail_exponent
from splitsim.transforms.diffusion import Chain, Diffusion, Matrices, Period, exponentials, period_lengths
from splitsim.transforms.numerics import Numbers


def chain(model: Heston, jumps: JumpLaw, horizon: float, h: float | None, size: int) -> Chain:
    """The model, or splitting with steps of at most h. A period is a tuple of pieces, each with its length."""
    axis = _axis(model, jumps, horizon, size)
    pieces = pieces_of(model, stops_of(model, [horizon]))
    own = {piece: _splitting(piece, jumps, axis, h) if h else _diffusion(piece, jumps, axis) for piece in pieces}
    if len(pieces) == 1:
        return with_jumps(Chain(axis.at(model.v0), own[pieces[0]]), jumps)

    def periods(dates: Sequence[float]) -> list[Period]:
        stops = stops_of(model, dates)
        spans = zip(np.searchsorted(dates, stops).tolist(), pieces_of(model, stops), period_lengths(stops), strict=True)
        return [tuple(span[1:] for span in some) for _, some in groupby(spans, itemgetter(0))]

    def matrices(z: Numbers, period: Period) -> Numbers:
        if not isinstance(period, tuple):
            raise NoReference("this method needs constant parameters, not curves; use price() to simulate instead")
        return reduce(np.matmul, (own[piece](z, length) for piece, length in period))

    return with_jumps(Chain(axis.at(model.v0), matrices, periods, pieces=_count), jumps)


def _count(period: Period) -> int:
    return len(period) if isinstance(period, tuple) else 1


def with_jumps(smooth: Chain, jumps: JumpLaw) -> Chain:
    """With the spot's jumps, as if they came apart from those of the variance."""
    if not jumps.intensity:
        return smooth

    def factors(z: Numbers, period: Period) -> Numbers:
        time = sum(length for _, length in period) if isinstance(period, tuple) else period
        return np.exp(time * jumps.exponent(z))[:, None, None]

    def matrices(z: Numbers, period: Period) -> Numbers:
        return factors(z, period) * smooth.matrices(z, period)

    return smooth._replace(matrices=matrices, parts=(smooth.matrices, factors), diffusion=None)


def _axis(model: Heston, jumps: JumpLaw, horizon: float, size: int) -> Axis:
    """As for constant parameters, from the extremes of V's mean and of the scale of its tail."""
    stops, lows, highs, scales = stops_of(model, [horizon]), [model.v0], [model.v0], [0.0]
    pieces = pieces_of(model, stops)
    for piece, time in zip(pieces, np.diff(stops, prepend=0.0).tolist(), strict=True):
        decay, span = math.exp(-piece.kappa * time), decay_integral(piece.kappa, time)
        lows.append(decay * lows[-1] + piece.kappa * piece.theta * span)
        highs.append(decay * highs[-1] + (piece.kappa * piece.theta + jumps.inflow) * span)
        scales.append(decay * scales[-1] + piece.sigma**2 * span / 2)
    least, most = min(lows), max(*highs, square_root_chains.SMALLEST_VARIANCE)
    tail, thetas = tail_exponent(size), [piece.theta for piece in pieces]
    down, up = math.sqrt(tail * max(scales)), math.sqrt(tail * (max(scales) + (jumps.inflow > 0) * jumps.variance))
    low = min(0.9 * max(math.sqrt(least) - down, 0) ** 2, max(min(thetas), least / 4))
    high = max(1.1 * (math.sqrt(most) + up) ** 2, min(max(thetas), 4 * most))
    return Axis(size, low, high, most, 10.0, high / 80)


def _variance_jumps(jumps: JumpLaw, axis: Axis, z: Numbers) -> Numbers:
    """What the jumps add to the generator beyond `with_jumps`.

    u(V) = E exp(z slope Z) g(V + Z) solves headroom u - variance du/dV = g, if g is level beyond the axis.
    """
    slopes = axis.derivatives()[0] / (axis.variances + axis.shift)[:, None]
    slopes[-1], identity, headroom = 0, np.eye(axis.size), jumps.headroom(z, 0)[:, None, None]
    after = np.linalg.inv(headroom * identity - jumps.variance * slopes)
    return jumps.intensity * jumps.normal_moment(z)[:, None, None] * (after - identity / headroom)


def _diffusion(piece: Heston, jumps: JumpLaw, axis: Axis) -> Matrices:
    root = np.sqrt(v := axis.variances)
    diffusion = Diffusion(axis, piece.v0, piece.rho, piece.kappa * (piece.theta - v), piece.sigma * root, root)
    if not jumps.inflow:
        return diffusion.chain().matrices
    return lambda z, length: exponentials(length * (diffusion.generators(z) + _variance_jumps(jumps, axis, z)))


def _splitting(piece: Heston, jumps: JumpLaw, axis: Axis, h: float) -> Matrices:
    heston = kernels.chain(axis, piece.v0, partial(square_root_chains.splitting_step, piece, True), h).matrices

    def matrices(z: Numbers, length: float) -> Numbers:
        ((steps, each),) = time_grid([length], h)
        half = exponentials(each / 2 * _variance_jumps(jumps, axis, z))
        return np.linalg.matrix_power(half @ heston(z, each) @ half, steps)

    return matrices if jumps.inflow else heston
