"""The transform of the Schoebel-Zhu model and of its time steps, without the drift r - q. NaN marks an explosion.

Going backward, ln E exp(z X) is A + B Y + C Y^2 in the volatility Y. A *state* has A, B and C as its rows.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from splitsim.arrays import Array
from splitsim.models import SchobelZhu
from splitsim.schemes.grid import time_grid
from splitsim.schemes.schobel_zhu import euler_constants, splitting_constants
from splitsim.transforms.affine import walk
from splitsim.transforms.heston import VALUES_AT_ONCE, Flow
from splitsim.transforms.law import Periods
from splitsim.transforms.numerics import ZERO_SIGMA, Numbers, log1p

_SERIES_BELOW = 1.0  # in |d t|, where the closed form of the term in (kappa theta)^2 cancels
_ODD = np.array([2 * n / math.factorial(2 * n + 1) for n in range(10, 0, -1)])
_EVEN = np.array([2 * n / math.factorial(2 * n + 2) for n in range(10, 0, -1)])


def _normal_mean(state: Sequence[Numbers], shift: Numbers, gain: Numbers, variance: Numbers) -> list[Numbers]:
    """The state of E exp(A + B Y' + C Y'^2), where Y' is normal with the mean shift + gain Y."""
    a, b, c = state
    pull = 2 * variance * c
    boost = 1 / (1 - pull)
    a = a - log1p(-pull) / 2 + boost * (shift * (b + c * shift) + variance / 2 * b * b)
    return [a, boost * gain * (b + 2 * c * shift), boost * gain * gain * c]


def _at_start(model: SchobelZhu, state: Sequence[Numbers] | Numbers) -> Numbers:
    return state[0] + model.y0 * state[1] + model.v0 * state[2]


def _backward(model: SchobelZhu, lengths: Array, y: Numbers) -> tuple[Numbers, Numbers]:
    """ln E exp(sum of y times the period's log-return) for each column of y, and whether a real column explodes.

    C obeys the Riccati equation of Heston's model with (2 kappa, 2 xi). Weighted by exp(y X), the volatility at a
    period's end is still normal, which carries what comes later back to its start.
    """
    xi, inflow = max(model.xi, ZERO_SIGMA), model.kappa * model.theta
    flow = Flow.of(y, 2 * model.kappa, 2 * xi, model.rho, lengths)
    w, b, d = y * (y - 1) / 2, model.kappa - model.rho * xi * y, flow.rate / 2
    x = d * lengths
    decay, once, twice = np.exp(-x), -np.expm1(-x) / d, -np.expm1(-2 * x) / (2 * d)
    series = decay * lengths**3 * (np.polyval(_ODD, x * x) + b * lengths * np.polyval(_EVEN, x * x))
    level = np.where(np.abs(x) < _SERIES_BELOW, series, (lengths * flow.scale - twice - b * once**2) / d**2)
    own = xi**2 * flow.area + inflow**2 * w * level / flow.scale, inflow * w * once**2 / flow.scale, flow.shift
    shift, gain, variance = inflow * (twice + b * once**2 / 2) / flow.scale, decay / flow.scale, flow.pole / 2

    state, headroom = [part[-1] for part in own], np.ones_like(y)
    for j in range(len(y) - 2, -1, -1):
        headroom[j] -= flow.pole[j] * state[2]
        later = _normal_mean(state, shift[j], gain[j], variance[j])
        state = [part[j] + rest for part, rest in zip(own, later, strict=True)]
    explodes = ((flow.scale * headroom * np.exp(1j * x.imag)).real <= 0) | (np.abs(x.imag) >= np.pi)
    return _at_start(model, state), (explodes & ((y.real < 0) | (y.real > 1))).any(axis=0)


def joint_log_moments(model: SchobelZhu, dates: Sequence[float], powers: Numbers) -> Numbers:
    """ln E of the product over dates of (S / s0)^power, with the drift, for each column of powers, if finite."""
    lengths, y = np.diff(dates, prepend=0.0), powers[::-1].cumsum(axis=0, dtype=complex)[::-1]
    with np.errstate(all="ignore"):
        return _backward(model, lengths[:, None], y)[0] + model.log_forward(dates) @ powers


def log_moments(model: SchobelZhu, periods: Periods, z: Numbers) -> Numbers:
    if len(z) > 1 and len(z) * len(periods.dates) > VALUES_AT_ONCE:
        return np.concatenate([log_moments(model, periods, half) for half in np.array_split(z, 2)])
    y = periods.exposures[:, None] * z.astype(complex)
    logs, explodes = _backward(model, periods.lengths[:, None], y)
    logs[explodes & (z.imag == 0)] = np.nan
    logs[((y == 0) | (y == 1)).all(axis=0)] = 0  # a martingale, though the flow may underflow
    return logs


def _splitting(model: SchobelZhu, state: Numbers, y: Numbers, steps: int, h: float) -> Numbers:
    k = splitting_constants(model, h)
    f, tilt = y * (k.independent * y - 1) / 2, k.loading * y

    def drift(a: Numbers, b: Numbers, c: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        a = a + k.inflow * (b + k.inflow * c) + k.base / 2 * f
        return a, k.decay * (b + 2 * k.inflow * c) + k.linear * f, k.decay**2 * c + k.square * f

    (a, b, c), least = state, np.ones(len(y))
    for _ in range(steps):
        a, b, c = drift(a, b, c)
        g = tilt + 2 * k.spread * c
        headroom = 1 - k.spread * g
        least = np.minimum(least, headroom.real)
        a = a + ((k.spread * b) ** 2 / headroom - k.spread * tilt - np.log(headroom)) / 2
        a, b, c = drift(a, b / headroom, c + g * g / (2 * headroom))
    return np.where(least > 0, [a, b, c], np.nan)


def _euler(model: SchobelZhu, state: Numbers, y: Numbers, steps: int, h: float) -> Numbers:
    """The weight exp(y rho Y dW) shifts the mean of dW."""
    k, least = euler_constants(model, h), np.ones(len(y))
    gain, (a, b, c) = k.decay + k.spread * k.loading * y, state
    for _ in range(steps):
        least = np.minimum(least, 1 - 2 * k.spread**2 * c.real)
        a, b, c = _normal_mean((a, b, c), np.array(k.inflow), gain, np.array(k.spread**2))
        c = c + h / 2 * y * (y - 1)
    return np.where(least > 0, [a, b, c], np.nan)


def _stepped(advance: Callable[..., Numbers], model: SchobelZhu, periods: Periods, h: float, z: Numbers) -> Numbers:
    state, grid = np.zeros((3, len(z)), complex), time_grid(periods.dates, h)
    return _at_start(model, walk(partial(advance, model), state, periods, grid, z.astype(complex)))


splitting_log_moments, euler_log_moments = partial(_stepped, _splitting), partial(_stepped, _euler)
