"""A model with one diffusing factor, as a matrix for each power of the spot. The drift r - q is left out.

With dV = m dt + s dW and the spot's volatility u, E[exp(z X) g(V')] over a time t is exp(t L(z)) g, where

    L(z) = s^2/2 d^2/dV^2 + (m + z rho u s) d/dV + (z^2 - z) u^2/2
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.transforms.collocation import Axis
from splitsim.transforms.numerics import Numbers

SQUARINGS = 7
"""With 2^7 steps of order 5, the exponential of every decaying mode is right to about 1e-11."""


Period = Any
"""What a chain needs to know of the time between two dates: its length, unless the parameters are curves."""
Matrices = Callable[[Numbers, Period], Numbers]


def period_lengths(dates: Sequence[float]) -> list[float]:
    """Those that differ by rounding are made equal, so that they share their matrices."""
    lengths = np.diff(dates, prepend=0.0)
    _, first, index = np.unique(np.round(np.log(lengths), 9), return_index=True, return_inverse=True)
    return list(lengths[first][index].tolist())


class Chain(NamedTuple):
    """A model, or a scheme, whose variance is confined to the points of an axis."""

    start: Array
    """The weights that read a function of the variance at v0."""
    matrices: Matrices
    """For each z, the matrix that takes g to E[exp(z X) g(V')] over a period."""
    periods: Callable[[Sequence[float]], Sequence[Period]] = period_lengths
    """From the dates, the period that ends on each."""
    parts: tuple[Matrices, Matrices] | None = None
    """If jumps make `matrices` turn quickly with z: matrices that are smooth in z, and the factors of these."""
    pieces: Callable[[Period], int] = lambda period: 1
    """How many spans of constant parameters a period has. Each costs matrices of its own."""
    diffusion: "Diffusion | None" = None
    """The equation, if the matrices are its exponentials."""


class Diffusion(NamedTuple):
    """The coefficients m, s and u at the points of an axis."""

    axis: Axis
    v0: float
    rho: float | Array
    drift: Array
    noise: Array
    volatility: Array
    leak: int | None = None
    """The end of the axis, 0 or -1, through which the spot loses mass if it is a strict local martingale."""

    def coefficients(self) -> tuple[Array, Array, Array]:
        """s^2/2, m and rho u s, for ln(V + shift) in place of V."""
        level = self.axis.variances + self.axis.shift
        noise = self.noise / level
        return noise**2 / 2, self.drift / level - noise**2 / 2, self.rho * self.volatility * noise

    def generators(self, z: Numbers) -> Numbers:
        first, second = self.axis.derivatives()
        spread, drift, tilt = self.coefficients()
        drift, rate = drift + z[:, None] * tilt, (z * (z - 1) / 2)[:, None] * self.volatility**2
        # At an end the equation, with its coefficients frozen, has two factors. Keep the one that looks inward.
        for end, inward in ((0, 1), (-1, -1)):
            pull = drift[:, end].copy()
            drift[:, end] = (pull + inward * np.sqrt(pull * pull - 4 * spread[end] * rate[:, end])) / 2
            if end == self.leak:
                # At z = 1 that factor vanishes, and a constant would solve the equation. The forward is the least
                # solution, which the other factor gives. Its rate is that at which the variance explodes from there.
                lost = (z == 1) & (inward * pull.real < 0)
                drift[lost, end], rate[lost, end] = inward * spread[end] / 2, inward * pull[lost] / 2
            spread[end] = 0
        generators = drift[..., None] * first + spread[:, None] * second
        np.einsum("kii->ki", generators)[:] += rate
        return generators

    def taylor_coefficients(self) -> tuple[Array, Array, Array]:
        """The first three, in z, of what `generators` gives."""
        first, _ = self.axis.derivatives()
        spread, drift, tilt = self.coefficients()
        half, bend = self.volatility**2 / 2, np.zeros_like(tilt)
        for end, inward in ((0, 1), (-1, -1)):
            root, pull = max(abs(drift[end]), 1e-8), 2 * spread[end] * half[end]
            slope = (drift[end] * tilt[end] + pull) / root
            bend[end] = inward * (tilt[end] ** 2 - 2 * pull - slope**2) / (4 * root)
            tilt[end] = (tilt[end] + inward * slope) / 2
        return (
            self.generators(np.zeros(1))[0],
            tilt[:, None] * first - np.diag(half),
            bend[:, None] * first + np.diag(half),
        )

    def chain(self) -> Chain:
        return Chain(self.axis.at(self.v0), lambda z, length: exponentials(length * self.generators(z)), diffusion=self)


@cache
def rational_exponential() -> tuple[float, Array]:
    """exp(x) to order 5 as a polynomial in 1 / (1 - pole x), which vanishes far to the left (Norsett 1974)."""
    polynomial = np.polynomial.Polynomial
    pole = 1 / np.polynomial.laguerre.lagroots([0] * 5 + [1]).real[2]
    above = (polynomial([1 / math.factorial(n) for n in range(5)]) * polynomial([1, -pole]) ** 5).cutdeg(4)
    return pole, above(polynomial([1 / pole, -1 / pole])).coef.astype(float)


def exponentials(matrices: Numbers) -> Numbers:
    """The exponential of each matrix, whose spectrum may reach any distance to the left.

    SciPy's `expm` scales by the norm, which here spans so many orders of magnitude that the slow modes would be lost.
    """
    (pole, coefficients), identity = rational_exponential(), np.eye(matrices.shape[-1])
    resolvent = np.linalg.inv(identity - pole / 2**SQUARINGS * matrices)  # one inverse costs as much as five products
    result = coefficients[0] * resolvent
    for coefficient in coefficients[1:]:
        result = (result + coefficient * identity) @ resolvent
    return np.linalg.matrix_power(result, 2**SQUARINGS)


def forward_matrices(chain: Chain, lengths: Sequence[float]) -> Iterator[Array]:
    """For each period, the matrix that takes g to E[exp(X) g(V')]."""
    return map(lru_cache(8)(lambda length: chain.matrices(np.ones(1, complex), length)[0].real), lengths)


def means_from_start(chain: Chain, lengths: Sequence[float]) -> Array:
    """E exp(X) up to the end of each period."""
    return np.array([*accumulate(forward_matrices(chain, lengths), np.matmul, initial=chain.start)])[1:].sum(axis=1)


def means_to_end(chain: Chain, lengths: Sequence[float]) -> Array:
    """E exp(X) from the start of each period to the end of the last, for each variance; and a last row of ones."""
    matrices, ones = forward_matrices(chain, lengths[::-1]), np.ones(len(chain.start))
    return np.array([*accumulate(matrices, lambda value, matrix: matrix @ value, initial=ones)][::-1])
