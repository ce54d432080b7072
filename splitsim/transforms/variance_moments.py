"""Means of what a square-root variance adds up along its path, for the controls of contracts on realised variance."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array, decay_integral, decay_ramp
from splitsim.models import FourHalves, Heston
from splitsim.models.jumps import JumpLaw
from splitsim.models.pieces import pieces_of, stops_of
from splitsim.transforms.numerics import decay_integrals, graded_rule

_NEARLY_CERTAIN = 1e4  # a gamma shape from which two terms of the mean of 1/V are right to 1e-8


class Innovations(NamedTuple):
    """For each period, V's mean at its end is inflow + decay times V at its start."""

    inflow: Array
    decay: Array
    mean_square: Array
    """The mean square of V's difference from that mean."""
    drive_jumps: bool = False
    """Whether each jump of the spot is a fixed multiple of one in V."""


def heston(model: Heston, jumps: JumpLaw, dates: Sequence[float]) -> tuple[Innovations, float]:
    """The innovations of V, and the mean of the last log-return's variance given the variance path.

    Parameters may be curves.
    """
    stops, ends, periods = stops_of(model, dates), set(dates), []
    mean, cond_var, (inflow, decay, square) = model.v0, jumps.intensity * jumps.std**2 * dates[-1], (0.0, 1.0, 0.0)
    for piece, stop, time in zip(pieces_of(model, stops), stops, np.diff(stops, prepend=0.0).tolist(), strict=True):
        kappa, drift = piece.kappa, piece.kappa * piece.theta + jumps.inflow
        kept, span = math.exp(-kappa * time), decay_integral(kappa, time)
        cond_var += (1 - piece.rho**2) * (mean * span + drift * decay_ramp(kappa, time))
        noise = piece.sigma**2 * span * (kept * mean + drift * span / 2)
        square = kept**2 * square + noise + jumps.inflow * jumps.variance * span * (1 + kept)
        mean, inflow, decay = kept * mean + drift * span, kept * inflow + drift * span, kept * decay
        if stop in ends:
            periods.append((inflow, decay, square))
            inflow, decay, square = 0.0, 1.0, 0.0
    inflows, decays, squares = np.array(periods).T
    return Innovations(inflows, decays, squares), cond_var


def four_halves_integral(model: FourHalves, horizon: float) -> float:
    """The mean of the integral of (a sqrt(V) + b / sqrt(V))^2. V is gamma, with a Poisson part in its shape."""
    from scipy.special import hyp1f1

    (a, b), kappa, drift = model.loadings, model.kappa, model.kappa * model.theta
    total = (
        a**2 * (model.v0 * decay_integral(kappa, horizon) + drift * decay_ramp(kappa, horizon)) + 2 * a * b * horizon
    )
    if not b:
        return total
    times, widths = graded_rule(horizon, 100 * max(kappa, (drift + model.sigma**2) / model.v0))
    spans, left = decay_integrals(np.array(kappa), times), model.v0 * np.exp(-kappa * times)
    mean, scale = left + drift * spans, model.sigma**2 * spans / 2
    reciprocal, uncertain = (1 + scale * (mean + left) / mean**2) / mean, mean < _NEARLY_CERTAIN * scale
    if uncertain.any():
        shape, scale = 2 * drift / model.sigma**2, scale[uncertain]
        reciprocal[uncertain] = hyp1f1(1, shape, -left[uncertain] / scale) / (scale * (shape - 1))
    return total + b**2 * float(widths @ reciprocal)
