"""The variance on a date, and the squared log-returns, of Heston's model with curves for parameters and jumps."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from splitsim.arrays import Array, decay_integral
from splitsim.errors import Unconverged
from splitsim.models import Heston
from splitsim.models.jumps import JumpLaw
from splitsim.models.pieces import pieces_of, stops_of
from splitsim.schemes.grid import time_grid
from splitsim.simd.budget import check_budget
from splitsim.transforms import variance_swap
from splitsim.transforms.law import Shifted
from splitsim.transforms.numerics import ZERO_SIGMA, Numbers, log1p_ratio
from splitsim.transforms.variance_swap import ONE, VV, XV, XX, V, X

MOST_STEPS = 4096
"""Of a scheme whose law of V is found step by step."""


def _move(piece: Heston, time: float) -> tuple[float, float, float]:
    """decay, scale and the decay's integral. Backward over this time, V's weight w becomes decay w / (1 - scale w)."""
    span = decay_integral(piece.kappa, time)
    return math.exp(-piece.kappa * time), max(piece.sigma, ZERO_SIGMA) ** 2 * span / 2, span


def variance_law(model: Heston, jumps: JumpLaw, maturity: float) -> Shifted:
    stops, size = stops_of(model, [maturity]), jumps.variance if jumps.intensity else 0.0
    lengths = np.diff(stops, prepend=0.0).tolist()
    moves = [(piece, *_move(piece, time)) for piece, time in zip(pieces_of(model, stops), lengths, strict=True)]

    def log_mgf(w: Numbers) -> Numbers:
        c = np.zeros_like(w)
        for piece, decay, scale, span in moves[::-1]:
            c = c + piece.kappa * piece.theta * span * w * log1p_ratio(-scale * w)
            if size:
                each = w / (1 - size * w)
                c += jumps.inflow * span * each * log1p_ratio((size * piece.kappa * span - scale) * each)
            w = decay * w / (1 - scale * w)
        return c + model.v0 * w

    tail = size  # the mean of the exponential law that V's tail is like
    for _, decay, scale, _ in moves:
        tail = max(decay * tail + scale, size)
    return Shifted(0.0, log_mgf, 1 / tail)


def splitting_variance_law(model: Heston, jumps: JumpLaw, maturity: float, h: float) -> Shifted:
    stops, size = stops_of(model, [maturity]), jumps.variance if jumps.intensity else 0.0
    grid, steps = time_grid(stops, h), []
    if sum(count for count, _ in grid) > MOST_STEPS:
        raise Unconverged(f"the scheme's law of the variance is computed for at most {MOST_STEPS:,} steps")
    for piece, (count, step) in zip(pieces_of(model, stops), grid, strict=True):
        decay, _, span = _move(piece, step / 2)
        absorption = max(piece.sigma, ZERO_SIGMA) ** 2 * step / 2
        steps += count * [(decay, piece.kappa * piece.theta * span, absorption, jumps.inflow * step / 2)]
    floor = steps[-1][1]

    def log_mgf(z: Numbers) -> Numbers:
        c, w = np.zeros_like(z), z
        for index, (decay, inflow, absorption, gain) in enumerate(steps[::-1]):
            check_budget()
            middle = decay * w / (1 - absorption * decay * w)
            c += inflow * (middle + w if index else middle)  # the last inflow is the floor
            later, w = w, decay * middle
            if size:
                c += gain * (later / (1 - size * later) + w / (1 - size * w))
        return c + model.v0 * w

    tail = size
    for decay, _, absorption, _ in steps:
        tail = max(decay * (decay * tail + absorption), size, 1e-200)
    return Shifted(floor, log_mgf, 1 / tail)


def _jump_rates(jumps: JumpLaw) -> Array:
    """What the jumps and their drift add to the rates of change of the monomials."""
    rates, size, drift = np.zeros((XX + 1, XX + 1)), jumps.variance, jumps.log_mean - jumps.spot_gain
    both = size * (jumps.log_mean + jumps.slope * size)
    rates[[V, VV, X, XV, XX], ONE] = size, 2 * size**2, drift, both, jumps.log_square
    rates[[VV, XV, XV, XX], [V, V, X, X]] = 2 * size, drift, size, 2 * drift
    return jumps.intensity * rates


def squared_returns(model: Heston, jumps: JumpLaw, dates: Sequence[float], h: float | None) -> float:
    """Under splitting with steps of at most h, or under the model if there is none."""
    from scipy.linalg import expm

    driftless, jump_rates = model.replace(r=0, q=0), _jump_rates(jumps)

    @lru_cache(64)
    def span(piece: Heston, steps: int, step: float) -> Array:
        _, drift, noise, _ = variance_swap.heston(piece)
        if h is None:
            return expm(step * (drift + noise + jump_rates))
        outer, inner = expm(step / 2 * jump_rates), expm(step / 2 * drift)
        return np.linalg.matrix_power(outer @ inner @ expm(step * noise) @ inner @ outer, steps)

    stops, moments = stops_of(model, dates), list[tuple[float, float]]()
    means = variance_swap.heston((pieces := pieces_of(driftless, stops))[0]).start
    for piece, interval, stop in zip(pieces, time_grid(stops, h or math.inf), stops, strict=True):
        means = span(piece, *interval) @ means
        if stop == dates[len(moments)]:
            moments.append((means[X], means[XX]))
            means[X:] = 0  # each return starts anew
    return variance_swap.with_drift(model, dates, moments)
