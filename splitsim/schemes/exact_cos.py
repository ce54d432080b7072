"""An exact step for Hull-White by Fourier-cosine inversion: our reconstruction, after Brignone and Gonzato (2024).

It draws v', then the integral J of sqrt(V) given v', then the log-return given both. The last two invert a CDF that
is built for each path from its transform (see exact_cos_transforms for t, x, Y and A).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from splitsim.arrays import Array
from splitsim.errors import InputError
from splitsim.models import HullWhite
from splitsim.sampling.streams import Streams
from splitsim.sampling.variates import NORMAL, UNIFORM
from splitsim.schemes.base import TINY, BlockStep, Scheme
from splitsim.schemes.exact_cos_transforms import TILE, bridge_weight, contour, reciprocal_transform
from splitsim.simd.compiler import compiled
from splitsim.simd.complex_functions import complex_exp, squared_modulus
from splitsim.simd.tuples import load, store

SHORTEST, LONGEST = 0.1, 1.0
"""The range of t = xi^2 h / 16."""
LARGEST_RHO = 0.99
LARGEST_GROWTH = 8.0
"""The limit on |mu| h."""

_TAIL = 16.0  # an interval leaves out about exp(-_TAIL) of the mass, and a series stops at terms that small
_MAX_TERMS = 4096
_LANES = 64


@compiled
def _project(values: Array, u: Array, lower: Array, top: Array, out: Array) -> int:
    """The next cosine coefficients. A path's series ends at the frequency `top`, which is set to 0 once it is small."""
    alive = 0
    for j in range(u.size):
        value = complex(values[0, j], values[1, j])
        going = (u[j] < top[j]) & (math.exp(-2 * _TAIL) < squared_modulus(value) < 1.1)
        coefficient = (value * complex_exp(complex(0.0, -u[j] * lower[j]))).real
        out[j], top[j] = coefficient if going else 0.0, top[j] if going else 0.0
        alive += going
    return alive


@compiled
def _solve(coefficients: Array, uniforms: Array, angles: Array) -> None:
    """The angle with angle + 2 sum c_n sin(n angle) / n = pi U, by Newton steps kept inside a bisection bracket."""
    work = np.zeros(10 * _LANES)  # the angle, its bracket and target; cos and sin of it and of n times it; two sums
    for first in range(0, angles.size, _LANES):
        size = min(_LANES, angles.size - first)
        for j in range(size):
            store(work, j, _LANES, (angles[first + j], 0.0, math.pi, math.pi * uniforms[first + j]))
        for _ in range(64):
            for j in range(size):
                angle = load(work, j, 0, 1)[0]
                turn = complex_exp(complex(0.0, angle))
                store(work, 4 * _LANES + j, _LANES, (turn.real, turn.imag, 1.0, 0.0, angle, 1.0))
            for n in range(len(coefficients)):
                factor = 2 / (n + 1)
                for j in range(size):
                    c = load(coefficients, n * TILE + first + j, 0, 1)[0]
                    cos1, sin1, cos, sin, total, slope = load(work, 4 * _LANES + j, _LANES, 6)
                    cos, sin = cos * cos1 - sin * sin1, sin * cos1 + cos * sin1
                    store(work, 6 * _LANES + j, _LANES, (cos, sin, total + factor * c * sin, slope + 2 * c * cos))
            moving = 0
            for j in range(size):
                angle, low, high, target = load(work, j, _LANES, 4)
                total, slope = load(work, 8 * _LANES + j, _LANES, 2)
                miss = total - target
                low, high = low if miss > 0 else angle, angle if miss > 0 else high
                newton = angle - miss / slope
                better = newton if (low < newton) & (newton < high) else 0.5 * (low + high)
                store(work, j, _LANES, (better if abs(miss) > 1e-9 else angle, low, high))
                moving += abs(miss) > 1e-9
            if not moving:
                break
        for j in range(size):
            angles[first + j] = work[j]


def _draw(
    transform: Callable[[Array], Array], mean: Array, lower: Array, upper: Array, top: Array, uniforms: Array
) -> Array:
    """A variate for each path, from the cosine series of its CDF on [lower, upper] (Fang and Oosterlee 2008)."""
    spacing, rows = np.pi / (upper - lower), []
    for n in range(1, _MAX_TERMS):
        u = n * spacing
        rows.append(np.empty(TILE))
        if not _project(transform(u), u, lower, top, rows[-1]):
            angles = (mean - lower) * spacing
            _solve(np.array(rows), uniforms, angles)
            return lower + angles / spacing
    raise InputError(f"exact_cos: a path's cosine series needs more than {_MAX_TERMS} terms; use another h or scheme")


def _reach(variance: Array, rate: Array) -> Array:
    """How far a tail extends from the mean, if it is normal near the middle and then falls off at this rate."""
    return np.sqrt(2 * _TAIL * variance) + _TAIL / rate


def draw_reciprocal(t: float, x: Array, uniforms: Array) -> Array:
    """Draws Y given x."""
    size, cosh, out = np.maximum(np.abs(x), 1e-4), np.cosh(x), np.empty((2, TILE))
    mean, variance = size / (t * np.sinh(size)), (size / np.tanh(size) - 1) / (t * np.sinh(size) ** 2)

    def transform(u: Array) -> Array:
        reciprocal_transform(t, x, cosh, u, out)
        return out

    lower, upper = np.maximum(mean - np.sqrt(2 * _TAIL * variance), 0), mean + _reach(variance, 1 + cosh)
    # Further out the series is less accurate than the probability, and could give a Y of nearly 0.
    return _draw(transform, mean, lower, upper, np.full(x.size, np.inf), np.clip(uniforms, 2e-7, 1 - 2e-7))


class IntegratedVariance:
    """The law of the integral I of V given x and Y. `unit` is w^2 per unit of s in E exp(-s I)."""

    def __init__(self, t: float, rule: Any, x: Array, y: Array, unit: Array) -> None:
        self._weigh, self._rule, self._unit = partial(bridge_weight, t, x, y), rule, unit
        self._squares, self._out = np.zeros((2, TILE)), np.zeros((2, TILE))
        self._norm: Any = 1.0
        self._norm = 1 / self.laplace(1e-10 / unit, 0.0)[0, : x.size]

    def laplace(self, real: Array | float, imaginary: Array | float) -> Array:
        """The real and imaginary parts of E exp(-s I), from those of s. They hold until the next call."""
        size = self._unit.size
        self._squares[0, :size], self._squares[1, :size] = real * self._unit, imaginary * self._unit
        self._weigh(self._squares, self._rule, self._out)
        self._out[:, :size] *= self._norm
        return self._out

    def moments(self, least: Array) -> tuple[Array, Array]:
        """The mean and variance, closely enough to choose an interval. I is never below `least`."""
        s = 0.2 / least
        real, imaginary = self.laplace(0.0, -s)[:, : s.size]
        mean = np.maximum(np.arctan2(imaginary, real) / s, least)
        return mean, np.maximum(-np.log(real**2 + imaginary**2) / s**2, 0.0)


def _step_tile(model: HullWhite, h: float, rule: Any, noise: Array, state: Array) -> None:
    mu, xi, rho = model.mu, model.xi, model.rho
    t, independent = xi**2 * h / 16, 1 - rho**2
    x = (mu - xi**2 / 2) * h / 4 + math.sqrt(t) * noise[0]
    y = draw_reciprocal(t, x, noise[1])
    v = np.maximum(state[2], TINY)
    root_integral = 16 / xi**2 * np.sqrt(v) * np.exp(x) / y
    unit, least = (xi * root_integral) ** 2 / 8, root_integral**2 / h

    # The rest of the log-return is -I / 2 plus a normal of variance (1 - rho^2) I.
    law = IntegratedVariance(t, rule, x, y, unit)
    mean, variance = law.moments(least)
    spread = independent * mean + variance / 4
    radical = np.sqrt(0.25 + 2 * independent * np.pi**2 / unit)  # E exp(-s I) ends where w = i pi
    lower = -mean / 2 - _reach(spread, 2 * np.pi**2 / unit / (radical + 0.5))
    upper = -mean / 2 + _reach(spread, (radical + 0.5) / independent)
    top = np.sqrt(2 * _TAIL / (independent * least))
    rest = _draw(lambda u: law.laplace(independent / 2 * u * u, u / 2), -mean / 2, lower, upper, top, noise[2])

    state[0] += 2 * rho / xi * np.sqrt(v) * np.expm1(2 * x) + rho * (xi / 4 - mu / xi) * root_integral + rest
    state[2] *= np.exp(4 * x)


def _step(model: HullWhite, h: float, rule: Any, streams: Streams, state: Array) -> None:
    noise = np.empty((3, TILE))
    for first in range(0, state.shape[1], TILE):
        for row, variate in zip(noise, (NORMAL, UNIFORM, UNIFORM), strict=True):
            variate.fill(streams, row)
        tile = state[:, first : first + TILE]
        _step_tile(model, h, rule, noise[:, : tile.shape[1]], tile)


def exact_cos(model: HullWhite, h: float) -> BlockStep:
    t = model.xi**2 * h / 16
    if model.xi == 0:
        raise InputError("its transforms divide by xi, which must not be 0")
    if not SHORTEST * (1 - 1e-9) <= t <= LONGEST * (1 + 1e-9):
        shortest, longest = (16 * limit / model.xi**2 for limit in (SHORTEST, LONGEST))
        raise InputError(
            f"its inversion is accurate only for steps from {shortest:.4g} to {longest:.4g} at xi = {model.xi:g}, "
            f"and h and the dates make a step of {h:.4g}; change h, or use splitting"
        )
    if abs(model.rho) > LARGEST_RHO:
        raise InputError(f"it needs |rho| <= {LARGEST_RHO}, or the log-return's transform decays too slowly to invert")
    if abs(model.mu) * h > LARGEST_GROWTH:
        raise InputError(f"its inversion is accurate only for |mu| h <= {LARGEST_GROWTH:g}; take a smaller h")
    return BlockStep(lambda: partial(_step, model, h, contour(t)))


_SOURCE = "our reconstruction, after Brignone and Gonzato (2024)"
EXACT_COS = Scheme(
    "exact_cos", exact_cos, None, 6000.0, _SOURCE, conditionally_normal=False, chunk_work=4096, table_error=1e-5
)
