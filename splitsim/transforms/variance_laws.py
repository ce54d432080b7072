"""The law of the variance at one date, under a model or a scheme."""

import math

import numpy as np

from splitsim.arrays import Array, decay_integral
from splitsim.errors import Unconverged
from splitsim.models import BNS, Heston
from splitsim.models.jumps import JumpLaw
from splitsim.models.pieces import pieces_of, stops_of
from splitsim.schemes.grid import Interval, time_grid
from splitsim.simd.budget import check_budget
from splitsim.transforms.bns import Ages, jump_cumulant
from splitsim.transforms.bns_sums import accumulate
from splitsim.transforms.law import Shifted
from splitsim.transforms.numerics import ZERO_SIGMA, Numbers, log1p, log1p_ratio

MOST_STEPS = 4096
"""Of a scheme whose law of V is found step by step."""


def bns(model: BNS, ages: Ages) -> Shifted:
    def log_mgf(z: Numbers) -> Numbers:
        return jump_cumulant(model, ages, np.zeros_like(z), z, np.zeros_like(z))

    return Shifted(model.v0 * math.exp(ages.whole), log_mgf, model.driver.beta)


def heston(model: Heston, maturity: float) -> Shifted:
    """A multiple of a noncentral chi-square variable."""
    span = decay_integral(model.kappa, maturity)
    scale = max(model.sigma, ZERO_SIGMA) ** 2 * span / 2
    kept, shape = model.v0 * math.exp(-model.kappa * maturity), model.kappa * model.theta * span / scale
    return Shifted(0.0, lambda z: kept * z / (1 - scale * z) - shape * log1p(-scale * z), 1 / scale)


def heston_splitting(model: Heston, interval: Interval) -> Shifted:
    """Backward, a noise step takes the weight p of V to p / (1 - sigma^2 h p / 2), and these maps compose."""
    (steps, h), kappa, drift = interval, max(model.kappa, 1e-100), model.kappa * model.theta
    decay, inflow = math.exp(-kappa * h / 2), drift * decay_integral(kappa, h / 2)
    absorption = max(model.sigma, ZERO_SIGMA) ** 2 * h / 2 * max(decay, 1e-100)

    def weight(z: Numbers, k: Array) -> Numbers:
        """After k noise steps."""
        series = np.expm1(-kappa * h * k) / math.expm1(-kappa * h)
        return z * (decay * np.exp(-kappa * h * np.maximum(k - 1, 0))) / (1 - z * (absorption * series))

    def log_mgf(z: Numbers) -> Numbers:
        total = accumulate(lambda rows, positions: weight(z[rows], positions + 0.5), len(z), kappa * h, steps)
        return (1 + decay) * inflow * total + decay * (model.v0 - inflow) * weight(z, np.array([steps]))

    return Shifted(inflow, log_mgf, math.expm1(-kappa * h) / math.expm1(-kappa * h * steps) / absorption)


def _move(piece: Heston, time: float) -> tuple[float, float, float]:
    """decay, scale and the decay's integral. Backward over this time, V's weight w becomes decay w / (1 - scale w)."""
    span = decay_integral(piece.kappa, time)
    return math.exp(-piece.kappa * time), max(piece.sigma, ZERO_SIGMA) ** 2 * span / 2, span


def piecewise(model: Heston, jumps: JumpLaw, maturity: float) -> Shifted:
    """Heston with curves for parameters, and with jumps in the variance."""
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


def piecewise_splitting(model: Heston, jumps: JumpLaw, maturity: float, h: float) -> Shifted:
    """The same under splitting with steps of at most h."""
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
