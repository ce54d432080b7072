"""Functions of the variance, held by their values at Chebyshev points."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array

SIZES = (20, 26, 34, 44, 56, 72, 92, 116)
"""The axes that a refinement goes through."""


@cache
def chebyshev_points(size: int) -> Array:
    """The extrema of a Chebyshev polynomial, from -1 to 1."""
    return np.sin(np.pi / 2 * np.linspace(-1, 1, size))


@cache
def _barycentric_weights(size: int) -> Array:
    weights = np.resize([1.0, -1.0], size)
    weights[[0, -1]] /= 2
    return weights


def interpolation(size: int, x: Array) -> Array:
    """The weights that take values at `size` Chebyshev points to each x, along a new last axis."""
    gaps = x[..., None] - chebyshev_points(size)
    terms = _barycentric_weights(size) / np.where(gaps == 0, 1e-100, gaps)
    return terms / terms.sum(axis=-1, keepdims=True)


def differentiation(size: int) -> Array:
    """The matrix that takes values at Chebyshev points to the slopes there."""
    x, weights = chebyshev_points(size), _barycentric_weights(size)
    matrix = weights / weights[:, None] / (x[:, None] - x + np.eye(size))
    return matrix - np.diag(matrix.sum(axis=1))


class Axis(NamedTuple):
    """`size` variances from `low` to `high`.

    In ln(V + shift) they are densest within `width` of `centre`, and thin out beyond. For a model whose factor is a
    volatility, as in SABR and Schoebel-Zhu, they are volatilities.
    """

    size: int
    low: float
    high: float
    centre: float
    width: float
    shift: float = 0.0

    def _angle(self, v: Array) -> Array:
        return np.arcsinh(np.log((v + self.shift) / (self.centre + self.shift)) / self.width)

    @property
    def _angles(self) -> tuple[Array, float]:
        """The evenly stretched coordinate at each point, and half of its range."""
        first, last = self._angle(np.array([self.low, self.high]))
        return first + (last - first) / 2 * (1 + chebyshev_points(self.size)), (last - first) / 2

    @property
    def variances(self) -> Array:
        inner = (self.centre + self.shift) * np.exp(self.width * np.sinh(self._angles[0][1:-1])) - self.shift
        return np.concatenate([[self.low], inner, [self.high]])

    def derivatives(self) -> tuple[Array, Array]:
        """The matrices of the first and second derivative in ln(V + shift)."""
        angles, half = self._angles
        along, stretch = differentiation(self.size) / half, self.width * np.cosh(angles)[:, None]
        return along / stretch, (along @ along - np.tanh(angles)[:, None] * along) / stretch**2

    def position(self, v: Array) -> Array:
        """Where each v lies, if the ends are at -1 and 1."""
        angles, half = self._angles
        return (self._angle(v) - angles[0]) / half - 1

    def at(self, v: float) -> Array:
        """The weights that interpolate at v, or at the nearer end if it is beyond."""
        return interpolation(self.size, self.position(np.clip(v, self.low, self.high)))


def tail_exponent(size: int) -> float:
    """An axis leaves out variances whose chance is about exp(-this). It grows, so refining checks the range too."""
    return 2.6 * math.sqrt(size)
