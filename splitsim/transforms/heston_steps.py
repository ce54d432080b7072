"""The transform of Heston under the rivals of splitting that are affine, without the drift r - q.

Each takes ln E exp(z Y) = c + p V back through a step. A state has the rows c and p, and NaN marks an explosion.
"""

import math
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from splitsim.arrays import decay_integral, decay_ramp
from splitsim.models import Heston
from splitsim.transforms import inverse_gaussian
from splitsim.transforms.affine import walk_pieces
from splitsim.transforms.law import Periods
from splitsim.transforms.numerics import Numbers, log1p

Advance = Callable[[Heston, Numbers, Numbers, int, float], Numbers]


def ivi(model: Heston, state: Numbers, y: Numbers, steps: int, h: float) -> Numbers:
    kappa, sigma, rho = model.kappa, model.sigma, model.rho
    span, ramp = decay_integral(kappa, h), decay_ramp(kappa, h)
    (c, p), f, spread = state, y * ((1 - rho**2) * y - 1), max(sigma * span, 1e-100)
    for _ in range(steps):
        g = sigma * p + rho * y
        feed = inverse_gaussian.cumulant(g * g + f - 2 * kappa * p, 1 - spread * g, spread)
        c, p = c + kappa * model.theta * (h * p + ramp * feed), p + span * feed
    return np.array([c, p])


def ninomiya_victoir(model: Heston, state: Numbers, y: Numbers, steps: int, h: float) -> Numbers:
    kappa, sigma, rho = model.kappa, model.sigma, model.rho
    decay, span, ramp = math.exp(-kappa * h / 2), decay_integral(kappa, h / 2), decay_ramp(kappa, h / 2)
    (c, p), f, drift = state, y * ((1 - rho**2) * y - 1) / 2, kappa * model.theta - sigma**2 / 4
    for _ in range(steps):
        c, p = c + drift * (span * p + ramp * f), decay * p + span * f
        g = sigma * p + rho * y
        pull = np.where(sigma * h / 2 * g.real < 1, sigma * h / 2 * g, np.nan)
        c, p = c - rho * sigma * h / 4 * y - log1p(-pull) / 2, p + h / 2 * g * g / (1 - pull)
        c, p = c + drift * (span * p + ramp * f), decay * p + span * f
    return np.array([c, p])


def log_moments(advance: Advance, model: Heston, periods: Periods, h: float, z: Numbers) -> Numbers:
    last, cut = np.zeros((2, len(z)), complex), periods.cut(model)
    ((c, p),) = deque(walk_pieces(lambda piece: partial(advance, piece), model, last, cut, h, z + 0j), maxlen=1)
    return c + model.v0 * p
