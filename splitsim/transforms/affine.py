"""What the transforms of Heston and lifted Heston share. They run backward through the periods between dates.

In the model's modes, ln E exp(z Y) = c + sum_j weights_j P_j U_j. Each P_j decays at its own rate, and all are fed by
one source F: P_j' = F - rates_j P_j. A *state* has the integral of F as its row 0 and the P_j below, one column per z.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from splitsim.arrays import Array
from splitsim.models import Heston, LiftedHeston
from splitsim.models.lifted_heston import Modes
from splitsim.schemes.grid import Interval
from splitsim.simd.budget import check_budget
from splitsim.transforms.law import Periods
from splitsim.transforms.numerics import Numbers, decay_integrals, extrapolate

MANY_STEPS = 1024

Affine = Heston | LiftedHeston
Advance = Callable[[Numbers, Numbers, int, float], Numbers]
"""The state that (state, y, steps, h) leads to, where y is z times the period's exposure."""


def _pulls(model: Affine, modes: Modes) -> Array:
    """The share of the way from v0 to theta that each mode takes the mean variance in the long run."""
    return model.kappa * modes.weights / np.maximum(modes.rates, 1e-300)


def state_log_moments(model: Affine, modes: Modes, state: Numbers) -> Numbers:
    """c = int (v0 F + kappa (theta - v0) sum_j weights_j P_j), where int P_j = (int F - P_j) / rates_j."""
    return model.v0 * state[0] + (model.theta - model.v0) * (_pulls(model, modes) @ (state[0] - state[1:]))


def variance_guess(model: Affine, periods: Periods) -> float:
    """The variance of Y, were V always at its mean over time."""
    modes, horizon = model.modes(), periods.dates[-1]
    pulled = _pulls(model, modes) @ (1 - decay_integrals(modes.rates, horizon) / horizon)
    return max(float((model.v0 + (model.theta - model.v0) * pulled) * (periods.exposures**2 @ periods.lengths)), 0.0)


def walk(advance: Advance, state: Numbers, periods: Periods, grid: tuple[Interval, ...], z: Numbers) -> Numbers:
    for (steps, step), exposure in zip(grid[::-1], periods.exposures[::-1].tolist(), strict=True):
        check_budget()
        state = (advance if steps <= MANY_STEPS else partial(_leap, advance))(state, exposure * z, steps, step)
    return state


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
