"""What the schemes share that step a CIR variance exactly, and then draw an integral given both ends v and v'.

Given also a Bessel variate n, the integral I of V is the series of `schemes.cir_bridge` with the shape
s = 2 kappa theta / sigma^2 + 2 n. The law of n has w = v v' (kappa / (sigma^2 sinh(kappa h / 2)))^2.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from splitsim.arrays import Array, decay_integral
from splitsim.errors import InputError
from splitsim.models import FourHalves, Heston
from splitsim.sampling import bessel
from splitsim.sampling.streams import Streams
from splitsim.sampling.variates import fresh_rows
from splitsim.schemes import cir
from splitsim.schemes.base import TINY, Layout
from splitsim.schemes.cir_bridge import Cumulants, cumulants
from splitsim.simd.compiler import compiled
from splitsim.simd.tuples import load

_PER_ROOT = 15.0  # nanoseconds, per square root of z
_LEAST_SHAPE = 1e-6
LEAST_INVERTED_SHAPE = 0.01
"""Near V = 0, a Fourier series for I needs a number of terms like 1 / shape^2."""


class Ends(NamedTuple):
    """One number for each path."""

    after: Array
    total: Array
    """v + v'."""
    w: Array


class Spot(NamedTuple):
    """The log-return given I, by the integral of sqrt(V) dW = (v' - v - kappa theta h + kappa I) / sigma."""

    per_integrated: float
    per_change: float
    inflow: float
    independent: float


@cache
def _ends_loop(exact_step: Any, draws: int) -> Any:
    @compiled
    def loop(c: cir.Exact, unit: float, v: Array, variates: Array, after: Array, total: Array, w: Array) -> None:
        for j in range(v.size):
            after[j] = exact_step(c, v[j], load(variates, j, variates.shape[1], draws))
        for j in range(v.size):
            total[j], w[j] = v[j] + after[j], (unit * v[j]) * (unit * after[j])

    return loop


@compiled
def _finish(c: Spot, x: Array, cond_var: Array, v: Array, after: Array, integrated: Array) -> None:
    for j in range(x.size):
        x[j] += c.per_integrated * integrated[j] + c.per_change * (after[j] - v[j] - c.inflow)
        cond_var[j] += c.independent * integrated[j]
        v[j] = after[j]


class Bridge:
    """A step of length h. Building one refuses parameters for which the law of n cannot be used."""

    def __init__(self, model: Heston | FourHalves, h: float, least_shape: float = _LEAST_SHAPE) -> None:
        kappa, sigma, rho, drift = model.kappa, model.sigma, model.rho, model.kappa * model.theta
        if sigma**2 < TINY:
            raise InputError("it divides by sigma, which must not be 0")
        self.kappa, self.sigma, self.h, self.shape = kappa, sigma, h, 2 * drift / sigma**2
        if self.shape < least_shape * (1 - 1e-9):
            raise InputError(
                f"it needs 2 kappa theta / sigma^2 >= {least_shape:g}, and here that is {self.shape:.3g}; "
                "use another scheme"
            )
        self.log_unit = math.log(2 / (sigma**2 * decay_integral(kappa, h))) - kappa * h / 2
        """ln sqrt(w / (v v'))."""
        z = 2 * math.exp(self.log_unit) * max(model.v0, model.theta)
        self.bessel_nanoseconds = _PER_ROOT * math.sqrt(z)
        """About what it costs to weigh the counts that n may take."""
        if max(z, self.shape) > bessel.LARGEST:
            raise InputError(
                f"at sigma = {sigma:g} and h = {h:g} its Bessel functions are too large to be accurate; "
                "use splitting, which suits so calm a variance"
            )
        self._variance_step = cir.exact(drift, kappa, sigma, h)
        self._spot = Spot(rho * kappa / sigma - 0.5, rho / sigma, drift * h, 1 - rho**2)

    def draw_ends(self, streams: Streams, state: Array) -> Ends:
        (exact_step, constants, variates), v = self._variance_step, state[Layout.V]
        work, ends = fresh_rows(streams, variates, v.size), Ends(*np.empty((3, v.size)))
        _ends_loop(exact_step, len(variates))(constants, math.exp(self.log_unit), v, work, *ends)
        return ends

    def finish(self, state: Array, ends: Ends, integrated: Array) -> None:
        """Complete Heston's step, given I."""
        _finish(self._spot, state[Layout.X], state[Layout.COND_VAR], state[Layout.V], ends.after, integrated)


@compiled
def _mix(c: Cumulants, shape: float, total: Array, out: Array) -> None:
    """Replaces the cumulants of n by those of I, by the law of total cumulance."""
    (a1, a2, a3, a4), (b1, b2, b3, b4) = c
    first, second = out[0], out[1]
    if len(out) == 4:
        third, fourth = out[2], out[3]
        for j in range(total.size):
            s, n2, n3, n4 = shape + 2 * first[j], second[j], third[j], fourth[j]
            third[j] = total[j] * a3 + s * b3 + 12 * b1 * b2 * n2 + 8 * b1**3 * n3
            mixed = (16 * b1 * b3 + 12 * b2**2) * n2 + 48 * b1**2 * b2 * n3 + 16 * b1**4 * n4
            fourth[j] = total[j] * a4 + s * b4 + mixed
    for j in range(total.size):
        s = shape + 2 * first[j]
        first[j], second[j] = total[j] * a1 + s * b1, total[j] * a2 + s * b2 + 4 * b1**2 * second[j]


class ConditionalCumulants:
    """The cumulants of I given v and v' alone."""

    def __init__(self, bridge: Bridge) -> None:
        self._series, self._table = cumulants(bridge.kappa, bridge.sigma, bridge.h), bessel.tabulate(bridge.shape)

    def __call__(self, ends: Ends, count: int) -> Array:
        """The first 2 or 4, one to a row."""
        out = np.empty((count, ends.w.size))
        bessel.look_up(self._table, ends.w, out)
        _mix(self._series, self._table.shape, ends.total, out)
        return out
