"""What the transforms of Heston and lifted Heston share. They run backward through the periods between dates.

In the model's modes, ln E exp(z Y) = c + sum_j weights_j P_j U_j. Each P_j decays at its own rate, and all are fed by
one source F: P_j' = F - rates_j P_j. A *state* has the integral of F as its row 0 and the P_j below, one column per z.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from splitsim.arrays import Array
from splitsim.models import Heston, LiftedHeston
from splitsim.models.curve import changes
from splitsim.models.lifted_heston import Modes
from splitsim.models.pieces import pieces_of
from splitsim.schemes.grid import Interval, time_grid
from splitsim.simd.budget import check_budget
from splitsim.transforms.law import Periods
from splitsim.transforms.numerics import Numbers, decay_integrals, extrapolate

MANY_STEPS = 1024

AffineModel = Heston | LiftedHeston
M = TypeVar("M", bound=AffineModel)
Advance = Callable[[Numbers, Numbers, int, float], Numbers]
"""The state that (state, y, steps, h) leads to, where y is z times the period's exposure."""


def _pulls(model: AffineModel, modes: Modes) -> Array:
    """The share of the way from v0 to theta that each mode takes the mean variance in the long run."""
    return model.kappa * modes.weights / np.maximum(modes.rates, 1e-300)


def state_log_moments(model: AffineModel, modes: Modes, state: Numbers) -> Numbers:
    """c = int (v0 F + kappa (theta - v0) sum_j weights_j P_j), where int P_j = (int F - P_j) / rates_j."""
    return model.v0 * state[0] + (model.theta - model.v0) * (_pulls(model, modes) @ (state[0] - state[1:]))


def total_log_moments(model: M, modes: Modes, periods: Periods, states: Iterable[Numbers]) -> Numbers:
    """ln E exp(z Y), from the state at the start of each period, the last first.

    The states do not depend on theta, which may therefore be a curve.
    """
    pieces, later = pieces_of(model, periods.dates)[::-1], 0.0
    for state, piece, earlier in zip(states, pieces, [*pieces[1:], pieces[-1]], strict=True):
        if piece is not earlier:
            later += (piece.theta - earlier.theta) * (_pulls(model, modes) @ (state[0] - state[1:]))
    return state_log_moments(piece, modes, state) + later


def variance_guess(model: AffineModel, periods: Periods) -> float:
    """The variance of Y, were V always at its mean over time."""
    modes, horizon = model.modes(), periods.dates[-1]
    level = model.v0
    for time, change in changes(model.theta, model.v0, horizon):
        left = horizon - time
        level += change * float(_pulls(model, modes) @ (left / horizon - decay_integrals(modes.rates, left) / horizon))
    return max(float(level * (periods.exposures**2 @ periods.lengths)), 0.0)


def walk(advance: Advance, state: Numbers, periods: Periods, grid: tuple[Interval, ...], z: Numbers) -> Numbers:
    """A scheme's state at time 0, from that at the last date."""
    for interval, exposure in zip(grid[::-1], periods.exposures[::-1].tolist(), strict=True):
        state = _cross(advance, state, exposure * z, interval)
    return state


def walk_pieces(
    advances: Callable[[M], Advance], model: M, state: Numbers, periods: Periods, h: float, z: Numbers
) -> Iterator[Numbers]:
    """A scheme's state at the start of each period, the last first. The periods are `cut` for the model."""
    each = zip(pieces_of(model, periods.dates), time_grid(periods.dates, h), periods.exposures.tolist(), strict=True)
    for piece, interval, exposure in reversed(list(each)):
        yield (state := _cross(advances(piece), state, exposure * z, interval))


def _cross(advance: Advance, state: Numbers, y: Numbers, interval: Interval) -> Numbers:
    check_budget()
    return (advance if interval.steps <= MANY_STEPS else partial(_leap, advance))(state, y, *interval)


def _leap(advance: Advance, state: Numbers, y: Numbers, steps: int, h: float) -> Numbers:
    """Very many steps are extrapolated from fewer, once that is exact: the error is then a series in h^2."""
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
