"""The transform of Heston and lifted Heston under splitting, without the drift r - q. NaN marks an explosion."""

import math
from functools import cache

import numpy as np

from splitsim.arrays import Array
from splitsim.models import Heston
from splitsim.schemes.grid import Interval, time_grid
from splitsim.transforms.affine import MANY_STEPS, AffineModel, state_log_moments, total_log_moments, walk_pieces
from splitsim.transforms.law import Periods
from splitsim.transforms.numerics import Numbers, decay_integrals


def log_moments(model: AffineModel, periods: Periods, h: float, z: Numbers) -> Numbers:
    """The drift half steps feed the modes at the rate f, and the noise step feeds them a lump."""
    modes, sigma, rho, periods = model.modes(), model.sigma, model.rho, periods.cut(model)
    rates = np.append(0.0, modes.rates)[:, None]
    loadings = np.append(0.0, sigma * modes.weights).astype(z.dtype)
    noise = sigma * float(modes.weights.sum())

    @cache
    def drift(time: float) -> tuple[Array, Array]:
        return np.exp(-rates * time).astype(z.dtype), decay_integrals(rates, time).astype(z.dtype)

    def advance(state: Numbers, y: Numbers, steps: int, h: float) -> Numbers:
        f, tilt = y * ((1 - rho**2) / 2 * y - 0.5), rho * y
        (half_decay, half_span), (decay, span) = drift(h / 2), drift(h)
        half_feed = half_span * f
        feed = span * f if steps > 1 else half_feed
        state, least = state * half_decay + half_feed, math.inf
        for left in range(steps - 1, -1, -1):
            g = loadings.dot(state) + tilt
            headroom = 2 / h - noise * g
            least = np.minimum(least, headroom.real)
            state = state + g * g / headroom
            state *= decay if left else half_decay
            state += feed if left else half_feed
        return np.where(least > 0, state, np.nan)

    states = walk_pieces(lambda _: advance, model, np.zeros((len(rates), len(z)), z.dtype), periods, h, z)
    return total_log_moments(model, modes, periods, states)


def heston_log_moments(model: Heston, periods: Periods, h: float, z: Numbers) -> Numbers:
    grid = time_grid(periods.dates, h)
    if sum(steps for steps, _ in grid) > MANY_STEPS:
        return log_moments(model, periods, h, z)
    return state_log_moments(model, model.modes(), _one_mode(model, periods, grid, z))


def _one_mode(model: Heston, periods: Periods, grid: tuple[Interval, ...], z: Numbers) -> Numbers:
    """The same recursion in a third of the time: with one mode, only g = sigma P + rho y needs a loop."""
    kappa, sigma, rho = model.kappa, model.sigma, model.rho
    counts, lengths = zip(*grid[::-1], strict=True)
    half, exposure = np.repeat(lengths, counts) / 2, np.repeat(periods.exposures[::-1], counts)
    # Both f and rho y are combinations of z and z^2.
    powers, tilt = np.array([z, z * z]), np.array([rho * exposure, 0 * exposure])
    f = np.array([-exposure / 2, (1 - rho**2) / 2 * exposure**2])
    decay, feed = np.exp(np.maximum(-kappa * half, -300)), f * decay_integrals(np.array(kappa), half)
    shift = sigma * feed + tilt
    shift[:, 1:] += decay[1:] * (sigma * feed - decay * tilt)[:, :-1]
    g = shift.T @ powers
    growth = (1 / (decay[1:] * decay[:-1])).astype(z.dtype)
    for this, following, a, b in zip(g, g[1:], growth, growth * (sigma * half[:-1]), strict=False):
        following += this / (a - b * this)
    headroom = 1 - (sigma * half)[:, None] * g
    reach = np.exp(-2 * kappa * (half.sum() - half.cumsum()))  # the decay from the start of a step to time 0
    state = np.array([half, half * reach * decay]) @ (g * g / headroom)
    state += np.array([2 * f @ half, feed @ (reach * (1 + decay))]) @ powers
    return np.where(headroom.real.min(axis=0) > 0, state, np.nan)
