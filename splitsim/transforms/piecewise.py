"""The transforms of Heston's model with curves for parameters, and with jumps, without the drift r - q unless said.

They run backward from stop to stop (Mikhailov and Noegel 2003), with ln E exp(z Y) = c + w V. NaN marks an explosion.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array, decay_integral, decay_ramp
from splitsim.models import Heston
from splitsim.models.curve import values_at
from splitsim.models.jumps import JumpLaw
from splitsim.models.pieces import middles, stops_of
from splitsim.transforms.heston import VALUES_AT_ONCE, Flow, mark_explosions
from splitsim.transforms.numerics import ZERO_SIGMA, Numbers, log1p, log1p_ratio


class Spans(NamedTuple):
    """The times from stop to stop and their parameters, as columns."""

    lengths: Array
    kappa: Array
    theta: Array
    sigma: Array
    rho: Array
    loading: Array | float = 1.0
    """The volatility of the spot is this times sqrt(V)."""

    @classmethod
    def of(cls, model: Heston, stops: Sequence[float]) -> "Spans":
        times = middles(stops)[:, None]
        kappa, theta, sigma, rho = (values_at(p, times) for p in (model.kappa, model.theta, model.sigma, model.rho))
        return cls(np.diff(stops, prepend=0.0)[:, None], kappa, theta, np.maximum(sigma, ZERO_SIGMA), rho)

    def conditional(self) -> "Spans":
        """Those of the spot's mean given the variance path, which has only the correlated part of the noise."""
        return self._replace(rho=np.sign(self.rho), loading=np.abs(self.rho))


def _backward(spans: Spans, v0: float, jumps: JumpLaw, y: Numbers) -> tuple[Numbers, Flow, Numbers, Numbers]:
    """ln E exp(sum of y times the span's log-return) for each column of y; the flows, pulls, and w at each stop."""
    flow = Flow.of(y, spans.kappa, spans.sigma, spans.rho, spans.lengths, spans.loading)
    w = np.zeros((len(y) + 1, y.shape[1]), complex)
    for j in range(len(y) - 1, -1, -1):
        w[j] = flow.shift[j] + flow.gain[j] * w[j + 1] / (1 - flow.pole[j] * w[j + 1])
    pull = flow.pole * w[1:]
    area = flow.area - 2 / spans.sigma**2 * log1p(-pull)
    gains = spans.kappa * spans.theta * area
    if jumps.inflow:
        waits = _inverse_headroom(spans, jumps, flow, y, w, area)
        gains += jumps.intensity * (jumps.normal_moment(y) * waits - spans.lengths * (1 + y * jumps.spot_gain))
    elif jumps.intensity:
        gains += spans.lengths * jumps.exponent(y)
    return gains.sum(axis=0) + v0 * w[0], flow, pull, w


def _inverse_headroom(spans: Spans, jumps: JumpLaw, flow: Flow, y: Numbers, w: Numbers, area: Numbers) -> Numbers:
    """The integral of 1 / headroom(y, w) over each span, whose integral of w is `area`.

    With the flow's attracting root r, and p = (1 - exp(-d t)) / d, it is t / headroom(r) plus a multiple of ln(1 + x),

        1 + x = (1 - sigma^2 (w(0) - r) p / 2) headroom(w(t)) / headroom(w(0))
    """
    t, square, (minus, plus) = spans.lengths, spans.sigma**2, flow.roots
    root, first, last = minus / square, jumps.headroom(y, w[1:]), jumps.headroom(y, w[:-1])
    reach = (w[1:] - root) * np.expm1(-flow.rate * t) / (-flow.rate * first)
    x = reach * (jumps.variance * plus - square * jumps.headroom(y, 0)) / 2
    # This form stays on its branch, since a headroom keeps a positive real part, but loses the digits of a small x.
    logarithm = np.log(last) - np.log(first) + (minus * t - square * area) / 2
    ratio = np.where(np.abs(logarithm) < 0.5, log1p_ratio(x), logarithm / x)
    return (t + jumps.variance * reach * ratio) / jumps.headroom(y, root)


def log_moments(spans: Spans, v0: float, jumps: JumpLaw, exposures: Array, z: Numbers) -> Numbers:
    if len(z) > 1 and len(z) * len(exposures) > VALUES_AT_ONCE:
        return np.concatenate([log_moments(spans, v0, jumps, exposures, half) for half in np.array_split(z, 2)])
    y = exposures[:, None] * z.astype(complex)
    logs, flow, pull, w = _backward(spans, v0, jumps, y)
    if jumps.inflow:  # for a real z, w is monotone within a span
        logs[(jumps.headroom(y, np.maximum(w[1:].real, w[:-1].real)).real <= 0).any(axis=0)] = np.nan
    return mark_explosions(logs, z, y, spans.lengths, flow, pull)


def joint_log_moments(model: Heston, jumps: JumpLaw, dates: Sequence[float], powers: Numbers) -> Numbers:
    """ln E of the product over dates of (S / s0)^power, with the drift, for each column of powers, if finite."""
    stops, y = stops_of(model, dates), powers[::-1].cumsum(axis=0, dtype=complex)[::-1]
    spans, rows = Spans.of(model, stops), np.searchsorted(dates, stops)
    batches = np.array_split(y, min(math.ceil(len(stops) * y.shape[1] / VALUES_AT_ONCE), y.shape[1]), axis=1)
    with np.errstate(all="ignore"):
        logs = np.concatenate([_backward(spans, model.v0, jumps, batch[rows])[0] for batch in batches])
    return logs + np.einsum("i,ij->j", model.log_forward(dates), powers)


def splitting(jumps: JumpLaw, piece: Heston, state: Numbers, y: Numbers, steps: int, h: float) -> Numbers:
    """c and w, so many steps of splitting earlier. Half of a step's jumps come before Heston's step, half after."""
    (c, w), kappa, sigma, rho = state, piece.kappa, piece.sigma, piece.rho
    f, tilt = y * ((1 - rho**2) / 2 * y - 0.5), rho * y
    decay, span = math.exp(-kappa * h / 2), decay_integral(kappa, h / 2)
    feed, total, least, ends = span * f, 0.0, np.inf, [w]
    for _ in range(steps):
        middle = decay * w + feed
        g = sigma * middle + tilt
        headroom = 2 / h - sigma * g
        middle += g * g / headroom
        total, least = total + (w + middle), np.minimum(least, headroom.real)
        w = decay * middle + feed
        if jumps.intensity:
            ends.append(w)
    c = c + kappa * piece.theta * (span * total + 2 * steps * decay_ramp(kappa, h / 2) * f)
    if jumps.intensity:
        rates = jumps.exponent(y, at := np.array(ends))
        c, least = (
            c + h * (rates[1:] + rates[:-1]).sum(axis=0) / 2,
            np.minimum(least, jumps.headroom(y, at).real.min(0)),
        )
    return np.where(least > 0, [c, w], np.nan)
