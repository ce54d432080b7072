"""The transform of the Heston model, without the drift r - q unless said. NaN marks an explosion."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.models import Heston
from splitsim.transforms.law import Periods
from splitsim.transforms.numerics import ZERO_SIGMA, Numbers, log1p

VALUES_AT_ONCE = 500_000

Reals = Array | float


class Flow(NamedTuple):
    """The solution of w' = f - b w + sigma^2 w^2 / 2 after a time t, in a form that holds as sigma goes to 0:

    w(t) = shift + gain w(0) / (1 - pole w(0)),   int_0^t w = area - (2 / sigma^2) ln(1 - pole w(0))
    """

    shift: Numbers
    gain: Numbers
    pole: Numbers
    area: Numbers
    rate: Numbers
    """d = sqrt(b^2 - 2 sigma^2 f)."""
    scale: Numbers
    """exp(-d t / 2) times the solution of the linear equation behind w, whose first zero is the explosion."""
    roots: tuple[Numbers, Numbers]
    """b - d and b + d, which are sigma^2 times the values at which w stands still."""

    @classmethod
    def of(cls, y: Numbers, kappa: Reals, sigma: Reals, rho: Reals, t: Reals, a: Reals = 1) -> "Flow":
        """For f = a^2 (y^2 - y) / 2 and b = kappa - rho sigma a y: the volatility of the spot is a sqrt(V)."""
        f, noise = a * a / 2 * y * (y - 1), sigma * a
        b, product = kappa - rho * noise * y, 2 * sigma**2 * f
        # Multiplied out, since the terms in y^2 cancel as rho nears -1 or 1.
        d = np.sqrt(kappa**2 + y * (noise * (noise - 2 * kappa * rho) - (1 - rho**2) * noise**2 * y)) + 1e-100
        # The roots are (b - d) / sigma^2 and (b + d) / sigma^2. Get the one that would cancel from the other.
        reverting = b.real >= 0
        larger = np.where(reverting, b + d, b - d)
        smaller = product / larger
        minus, plus = np.where(reverting, smaller, larger), np.where(reverting, larger, smaller)
        decay = np.expm1(d * -t)
        span = decay / (-2 * d)
        decay += 1
        scale = decay + plus * span
        ratio = span / scale
        area = (minus * t - 2 * log1p(minus * span)) * sigma**-2
        return cls(2 * f * ratio, decay / (scale * scale), sigma**2 * ratio, area, d, scale, (minus, plus))


def _backward(model: Heston, lengths: Array, y: Numbers) -> tuple[Numbers, Flow, Numbers]:
    """ln E exp(sum of y times the period's log-return) for each column of y, and the pieces that it is made of."""
    sigma = max(model.sigma, ZERO_SIGMA)
    flow = Flow.of(y, model.kappa, sigma, model.rho, lengths)
    w, pull = flow.shift[-1], np.zeros_like(y)
    for j in range(len(y) - 2, -1, -1):
        pull[j] = flow.pole[j] * w
        w = flow.shift[j] + flow.gain[j] * w / (1 - pull[j])
    # Two principal logarithms, each of which stays on its branch; that of their product need not.
    area = flow.area.sum(axis=0) - 2 / sigma**2 * log1p(-pull[:-1]).sum(axis=0)
    return model.kappa * model.theta * area + model.v0 * w, flow, pull


def joint_log_moments(model: Heston, dates: Sequence[float], powers: Numbers) -> Numbers:
    """ln E of the product over dates of (S / s0)^power, with the drift, for each column of powers, if finite."""
    lengths, y = np.diff(dates, prepend=0.0), powers[::-1].cumsum(axis=0, dtype=complex)[::-1]
    logs = _backward(model, lengths[:, None], y)[0]
    if model.has_flat_rates:
        return logs + model.carry * np.einsum("i,ij->j", lengths, y)
    return logs + np.einsum("i,ij->j", model.log_forward(dates), powers)


def log_moments(model: Heston, periods: Periods, z: Numbers) -> Numbers:
    if len(z) > 1 and len(z) * len(periods.dates) > VALUES_AT_ONCE:
        return np.concatenate([log_moments(model, periods, half) for half in np.array_split(z, 2)])
    lengths, y = periods.lengths[:, None], periods.exposures[:, None] * z.astype(complex)
    logs, flow, pull = _backward(model, lengths, y)
    return mark_explosions(logs, z, y, lengths, flow, pull)


def mark_explosions(logs: Numbers, z: Numbers, y: Numbers, lengths: Array, flow: Flow, pull: Numbers) -> Numbers:
    """The formulas go on beyond an explosion, so for a real z look for one in each period."""
    real = np.flatnonzero(z.imag == 0)
    if ((y[:, real].real < 0) | (y[:, real].real > 1)).any():
        angle = flow.rate[:, real].imag * lengths / 2
        linear = flow.scale[:, real] * (1 - pull[:, real]) * np.exp(1j * angle)
        logs[real[((linear.real <= 0) | (np.abs(angle) >= np.pi)).any(axis=0)]] = np.nan
    logs[real[((y[:, real] == 0) | (y[:, real] == 1)).all(axis=0)]] = 0  # a martingale, though the flow may underflow
    return logs


def terminal_log_moments(model: Heston, times: Array, z: Numbers) -> Numbers:
    """For pairs of a time and a complex z whose moment is finite, under constant parameters."""
    flow = Flow.of(z, model.kappa, max(model.sigma, ZERO_SIGMA), model.rho, times)
    return model.kappa * model.theta * flow.area + model.v0 * flow.shift
