"""The transform of lifted Heston under the inverse Gaussian scheme, without the drift r - q. NaN marks an explosion.

The scheme is affine but for its floor on alpha, which the transform leaves out.
"""

import math
from collections import deque
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.models import LiftedHeston
from splitsim.models.pieces import pieces_of, stops_of
from splitsim.schemes.grid import time_grid
from splitsim.simd.budget import check_budget
from splitsim.transforms.affine import walk_pieces
from splitsim.transforms.law import Periods
from splitsim.transforms.numerics import Numbers, decay_integrals

PILOT_PATHS = 2048
PILOT_STEPS = 512


class Constants(NamedTuple):
    """With alpha = base + h loadings . Y, the integral I of V and the noise Z obey damping I = alpha + spread Z."""

    decay: Array
    span: Array
    loadings: Array
    base: float
    damping: float
    spread: float

    @classmethod
    def of(cls, model: LiftedHeston, h: float) -> "Constants":
        x, weights = np.array(model.nodes) * h, np.array(model.weights)
        mean_decay = decay_integrals(x, 1.0)
        series = 1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x / 720)))
        # What a unit increment, spread evenly over the step, adds to that step's own integrated variance.
        memory = h * float(weights @ np.where(x < 0.01, series, (1 - mean_decay) / np.maximum(x, 0.01)))
        base, damping = (model.v0 + memory * model.kappa * model.theta) * h, 1 + model.kappa * memory
        decay, span = np.exp(-x)[:, None], h * mean_decay[:, None]
        return cls(decay, span, weights * mean_decay, base, damping, model.sigma * memory)


def cumulant(source: Numbers, lead: Numbers, spread: float) -> Numbers:
    """What an inverse Gaussian step adds to the log-moment for each unit of alpha, or NaN if that is infinite.

    It is the root of spread^2 x^2 - 2 lead x + source = 0 that stays finite as the spread goes to 0.
    """
    root = np.sqrt(lead * lead - spread**2 * source)
    found = np.where(lead.real > 0, source / (lead + root), (lead - root) / spread**2)
    found[(root.real == 0) & (root.imag != 0)] = np.nan
    return found


def log_moments(model: LiftedHeston, periods: Periods, h: float, z: Numbers) -> Numbers:
    """The state has c as its row 0, and then a row for each node rather than each mode."""
    kappa, sigma, rho = model.kappa, model.sigma, model.rho
    constants = cache(Constants.of)

    def advance(piece: LiftedHeston, state: Numbers, y: Numbers, steps: int, h: float) -> Numbers:
        decay, span, loadings, base, damping, spread = constants(piece, h)
        c, p, f, tilt = state[0], state[1:], y * ((1 - rho**2) * y - 1), rho * y
        for _ in range(steps):
            psi = loadings @ p
            g = sigma * psi + tilt
            feed = cumulant(g * g + f - 2 * kappa * psi, damping - spread * g, spread)
            c = c + kappa * piece.theta * h * psi + base * feed
            p = decay * p + span * feed
        return np.vstack([c, p])

    last = np.zeros((len(model.nodes) + 1, len(z)), z.dtype)
    (first,) = deque(
        walk_pieces(lambda piece: partial(advance, piece), model, last, periods.cut(model), h, z), maxlen=1
    )
    return first[0]


def floor_effect(model: LiftedHeston, periods: Periods, h: float) -> float:
    """Roughly what the floor adds to an option at the money, as a share of the forward.

    No transform knows this, so a small pilot with a fixed seed measures the variance that the floor adds.
    """
    grid = time_grid(stops := stops_of(model, periods.dates), h)
    if sum(steps for steps, _ in grid) > PILOT_STEPS:  # the effect shrinks with the step
        grid = time_grid(stops := stops_of(model, periods.dates[-1:]), periods.dates[-1] / PILOT_STEPS)
    constants, pieces = cache(Constants.of), pieces_of(model, stops)
    even = all(interval.h == grid[0].h for interval in grid)
    if model.sigma < 1e-100 or (even and _stays_positive(constants(pieces[0], grid[0].h), model.sigma)):
        return 0.0
    random, y = np.random.default_rng(0), np.zeros((len(model.nodes), PILOT_PATHS))
    added = total = 0.0
    for piece, (count, length) in zip(pieces, grid, strict=True):
        check_budget()
        decay, span, loadings, base, damping, spread = constants(piece, length)
        for _ in range(count):
            alpha = base + length * (loadings @ y)
            floored = np.maximum(alpha, 1e-50)
            added, total = added + (floored - alpha).mean(), total + floored.mean()
            integrated = floored / damping * random.wald(1, np.clip(floored * damping / spread**2, 1e-10, 1e30))
            noise = model.sigma * (damping * integrated - floored) / spread
            y = decay * y + span / length * (model.kappa * (piece.theta * length - integrated) + noise)
    return added / math.sqrt(8 * math.pi * total)  # the slope of Black's price in the variance


def _stays_positive(step: Constants, sigma: float) -> bool:
    """By Kaluza's theorem, equal steps never reach the floor if the memory of an increment is log-convex in the lag."""
    next_step, step_after = step.loadings @ np.hstack([step.span, step.span * step.decay])
    return bool(sigma * next_step**2 <= step.spread * step_after)
