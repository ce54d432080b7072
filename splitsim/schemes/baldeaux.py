"""Baldeaux's (2012) exact scheme for the 3/2 model, in its 4/2 form with a = 0.

It steps V exactly, and inverts the transform of the integral J of 1 / V for each path. With the z of `schemes.bridged`
and nu = 2 kappa theta / sigma^2 - 1, that is a ratio of modified Bessel functions:

    E exp(-s J) = I_order(z) / I_nu(z),   order = sqrt(nu^2 + 8 s / sigma^2)
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from splitsim.arrays import Array
from splitsim.errors import InputError
from splitsim.models import FourHalves
from splitsim.sampling.inversion import ERROR, TERMS, get, invert, new_batch, put
from splitsim.sampling.streams import Streams
from splitsim.sampling.variates import UNIFORM, fresh
from splitsim.schemes.base import BlockStep, Scheme
from splitsim.schemes.bridged import Bridge
from splitsim.simd.compiler import compiled, inlined
from splitsim.simd.complex_functions import complex_exp, complex_log, complex_sqrt, reciprocal, scaled, squared_modulus

_LEAST_SHAPE = 1.05  # at 1, the Feller boundary, J has no mean
_ASYMPTOTIC = 30.0  # of |(nu, z)|: from here on Debye's expansion is right to 1e-7, and the power series cancels
_SHORT_TAIL = 6.0  # of z: the long tail of J, from paths near V = 0, has a mass like exp(-2 z)


def _debye_terms(count: int) -> Array:
    """The coefficients of u_k(p) / p^k in p^2, for k from 1 (DLMF 10.41.9)."""
    u, p, rows = Polynomial([1.0]), Polynomial([0.0, 1.0]), np.zeros((count, count + 1))
    for k in range(1, count + 1):
        u = p**2 * (1 - p**2) * u.deriv() / 2 + ((1 - 5 * p**2) * u).integ() / 8
        rows[k - 1, : k + 1] = u.coef[k::2]
    return rows


_DEBYE = _debye_terms(4)


class Order(NamedTuple):
    """order^2 = nu^2 + slope s."""

    nu: float
    slope: float


@inlined
def _debye(c: Order, z: float, log_z: float, batch: Array) -> None:
    for j in range(TERMS):
        square = c.nu**2 + scaled(get(batch, 0, j), c.slope)
        order, radius = complex_sqrt(square), complex_sqrt(square + z * z)
        put(batch, 1, j, radius + order * (log_z - complex_log(order + radius)))
        put(batch, 2, j, reciprocal(radius))
        put(batch, 3, j, square)
    for j in range(TERMS):
        inverse, total = get(batch, 2, j), 0j
        p2 = get(batch, 3, j) * inverse * inverse
        for k in range(len(_DEBYE) - 1, -1, -1):
            term = 0j
            for i in range(k + 1, -1, -1):
                term = term * p2 + _DEBYE[k, i]
            total = (total + term) * inverse
        put(batch, 0, j, (1 + total) * complex_sqrt(inverse))


@inlined
def _power_series(c: Order, z: float, log_z: float, batch: Array) -> None:
    """Horner's rule over the common denominator Gamma(order + count + 1), which is large enough for Stirling."""
    count, term = int(z / 2 + 3.5 * math.sqrt(z) + 8), 1.0
    for j in range(TERMS):
        order = complex_sqrt(c.nu**2 + scaled(get(batch, 0, j), c.slope))
        x = order + (count + 1)
        r = reciprocal(x)
        log_gamma = (x - 0.5) * complex_log(x) - x + r * (1 / 12 + r * r * (scaled(r * r, 1 / 1260) - 1 / 360))
        put(batch, 1, j, scaled(order, log_z - math.log(2)) - log_gamma + count * math.log(count))
        put(batch, 2, j, scaled(order, 1 / count))
        put(batch, 0, j, 1 + 0j)
    for k in range(1, count + 1):
        term, share = term * z * z / (4 * k * count), k / count
        for j in range(TERMS):
            put(batch, 0, j, get(batch, 0, j) * (get(batch, 2, j) + share) + term)


@compiled
def _bessel(c: Order, log_z: float, batch: Array) -> None:
    """From each s in row 0, sqrt(2 pi) I_order(z) as row 0 times the exponential of row 1."""
    z = math.exp(log_z)
    if z * z + c.nu**2 > _ASYMPTOTIC**2:
        _debye(c, z, log_z, batch)
    else:
        _power_series(c, z, log_z, batch)


@compiled
def laplace(c: Order, given: tuple[float, float], batch: Array) -> None:
    log_z, at_origin = given
    _bessel(c, log_z, batch)
    for j in range(TERMS):
        put(batch, 0, j, get(batch, 0, j) * complex_exp(get(batch, 1, j) - at_origin))


@compiled
def _moments(c: Order, log_zs: Array, batch: Array, out: Array) -> None:
    """For each z: ln(sqrt(2 pi) I_nu(z)), and the mean and deviation of J from a ladder of small frequencies."""
    ladder = 0.02 * 1.5 ** np.arange(-1.0, TERMS - 1)
    ladder[0] = 0.0
    for i, log_z in enumerate(log_zs):
        guess = c.slope / (2 * c.nu) * (math.log(c.nu + math.hypot(c.nu, math.exp(log_z))) - log_z)
        for j in range(TERMS):
            put(batch, 0, j, complex(0.0, -ladder[j] / guess))
        _bessel(c, log_z, batch)
        at_origin = get(batch, 1, 0).real + math.log(get(batch, 0, 0).real)
        for j in range(TERMS):
            put(batch, 0, j, get(batch, 0, j) * complex_exp(get(batch, 1, j) - at_origin))
        rung, lowest = 1, get(batch, 0, 1)
        while rung < TERMS - 1 and squared_modulus(get(batch, 0, rung)) > 0.999:  # until the fall dwarfs the rounding
            rung += 1
        out[0, i] = at_origin
        out[1, i] = guess / ladder[1] * math.atan2(lowest.imag, lowest.real)
        out[2, i] = guess / ladder[rung] * math.sqrt(-math.log(squared_modulus(get(batch, 0, rung))))


def quantiles(bridge: Bridge, v: Array, after: Array, uniforms: Array) -> Array:
    c, log_z = Order(bridge.shape - 1, 8 / bridge.sigma**2), math.log(2) + bridge.log_unit + np.log(v * after) / 2
    at_origin, mean, deviation = found = np.empty((3, v.size))
    _moments(c, log_z, new_batch(), found)
    tail = 5 * c.slope / c.nu**2 * np.maximum(1 - np.exp(log_z) / _SHORT_TAIL, 0)
    return invert(laplace, c, (log_z, at_origin), uniforms, mean, deviation, tail)


def _step(model: FourHalves, bridge: Bridge, streams: Streams, state: Array) -> None:
    x, cond_var, v = state
    after = bridge.draw_ends(streams, state).after
    reciprocal_integral = quantiles(bridge, v, after, fresh(streams, UNIFORM, v.size))
    drift = model.kappa * bridge.h + (model.sigma**2 / 2 - model.kappa * model.theta) * reciprocal_integral
    x += model.rho * model.b / model.sigma * (np.log(after / v) + drift) - model.b**2 / 2 * reciprocal_integral
    cond_var += (1 - model.rho**2) * model.b**2 * reciprocal_integral
    v[:] = after


def baldeaux(model: FourHalves, h: float) -> BlockStep:
    if model.a or not model.b:
        raise InputError("it is for the 3/2 model, which has a = 0 and b != 0; use hilbert or splitting")
    bridge = Bridge(model, h, _LEAST_SHAPE)
    cost = BALDEAUX.nanoseconds * (0.75 / (bridge.shape - 1)) ** 2  # a fit to timings near the Feller boundary
    return BlockStep(lambda: partial(_step, model, bridge), nanoseconds=cost)


_SOURCE = "Baldeaux (2012), as in PyFENG"
BALDEAUX = Scheme("baldeaux", baldeaux, None, 2000.0, _SOURCE, table_error=ERROR, wide_blocks=True)
