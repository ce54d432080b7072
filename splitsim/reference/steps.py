"""Transforms of the affine schemes, without the drift r - q. NaN marks an explosion."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from splitsim.models import LiftedHeston
from splitsim.models.base import Array
from splitsim.reference.affine import Affine, Periods, state_log_moments
from splitsim.reference.numerics import Numbers, decay_integrals, extrapolate
from splitsim.schemes.grid import cut

MANY_STEPS = 1024

Advance = Callable[[Numbers, Numbers, int, float], Numbers]
"""The state that (state, y, steps, h) leads to, where y is z times the period's exposure."""


def _walk(advance: Advance, state: Numbers, periods: Periods, h: float, z: Numbers) -> Numbers:
    for (steps, step), exposure in zip(cut(periods.dates, h)[::-1], periods.exposures[::-1].tolist(), strict=True):
        state = (advance if steps <= MANY_STEPS else partial(_leap, advance))(state, exposure * z, steps, step)
    return state


def _leap(advance: Advance, state: Numbers, y: Numbers, steps: int, h: float) -> Numbers:
    """Very many steps are extrapolated from fewer, once that is exact: both schemes' errors are series in h^2."""
    counts: list[int] = []
    states: list[Numbers] = []
    count = MANY_STEPS // 32
    while 4 * count <= steps:
        counts, states = [*counts[-3:], count], [*states[-3:], advance(state, y, count, h * steps / count)]
        if len(counts) == 4:
            result, rougher = extrapolate(counts, states, steps), extrapolate(counts[1:], states[1:], steps)
            settled = np.abs(result - rougher) <= 1e-11 * (1 + np.abs(result))
            # A moment that explodes on a fine grid does so because the model's does.
            if (settled | (np.isnan(states[-1]) & (count >= 8 * MANY_STEPS))).all():
                return result
        count *= 2
    return advance(state, y, steps, h)


def splitting(model: Affine, periods: Periods, h: float, z: Numbers) -> Numbers:
    """The drift half steps feed the modes at the rate f, and the noise step feeds them a lump."""
    modes, sigma, rho = model._modes(), model.sigma, model.rho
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
            room = 2 / h - noise * g
            least = np.minimum(least, room.real)
            state += g * g / room
            state *= decay if left else half_decay
            state += feed if left else half_feed
        return np.where(least > 0, state, np.nan)

    return state_log_moments(model, modes, _walk(advance, np.zeros((len(rates), len(z)), z.dtype), periods, h, z))


def inverse_gaussian(model: LiftedHeston, periods: Periods, h: float, z: Numbers) -> Numbers:
    """The transform of the step with no floor on alpha. Its state has c as row 0, then a row for each node."""
    nodes, weights = np.array(model.nodes), np.array(model.weights)
    kappa, sigma, rho = model.kappa, model.sigma, model.rho

    def advance(state: Numbers, y: Numbers, steps: int, h: float) -> Numbers:
        decay, span = np.exp(-nodes * h)[:, None], decay_integrals(nodes, h)
        memory, loadings, f = self_memory(model, h), weights * span / h, y * ((1 - rho**2) * y - 1)
        brake, spread, level = 1 + kappa * memory, sigma * memory, kappa * model.theta * h
        c, p = state[0], state[1:]
        for _ in range(steps):
            psi = loadings @ p
            g = sigma * psi + rho * y
            source, lead = g * g + f - 2 * kappa * psi, brake - spread * g
            root = np.sqrt(lead * lead - spread**2 * source)
            feed = np.where(lead.real > 0, source / (lead + root), (lead - root) / spread**2)
            if np.iscomplexobj(root):  # a real root of a negative number is NaN already
                feed[(root.real == 0) & (root.imag != 0)] = np.nan
            c = c + level * psi + (model.v0 * h + memory * level) * feed
            p = decay * p + span[:, None] * feed
        return np.vstack([c, p])

    return _walk(advance, np.zeros((len(nodes) + 1, len(z)), z.dtype), periods, h, z)[0]


def self_memory(model: LiftedHeston, h: float) -> float:
    """How much a unit increment, spread evenly over a step, adds to that step's integrated variance."""
    x = np.array(model.nodes) * h
    series = 1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x / 720)))
    return h * float(
        np.array(model.weights) @ np.where(x < 0.01, series, (x + np.expm1(-x)) / np.maximum(x, 0.01) ** 2)
    )
