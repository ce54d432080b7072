"""Branch-free complex functions for compiled loops, on the parts of the plane where they are needed."""

import math
from collections.abc import Callable

import numpy as np

from splitsim.arrays import Array
from splitsim.simd.compiler import inlined
from splitsim.simd.elementary import exp, log, sinpi
from splitsim.simd.tuples import load, polynomial, store

_ARCTANGENT = tuple((-1) ** n / (2 * n + 1) for n in range(19))  # atan(t)/t in t^2, for |t| <= tan(pi/8)


@inlined
def squared_modulus(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inlined
def scaled(z: complex, factor: float) -> complex:
    """z times a real number, without the two products with 0 that numba would make."""
    return complex(z.real * factor, z.imag * factor)


@inlined
def reciprocal(z: complex) -> complex:
    return scaled(z.conjugate(), 1 / squared_modulus(z))


@inlined
def complex_exp(z: complex) -> complex:
    """exp(z), with its modulus floored at 1e-130, so that products stay clear of the slow subnormal numbers."""
    turns = z.imag * (0.5 / math.pi)
    angle = 2 * (turns - np.rint(turns))
    sine = sinpi(math.copysign(0.5 - abs(0.5 - abs(angle)), angle))
    return scaled(complex(sinpi(0.5 - abs(angle)), sine), exp(-300.0 if z.real < -300 else z.real))


@inlined
def complex_sqrt(z: complex) -> complex:
    """The principal root of z != 0."""
    large = math.sqrt(0.5 * (math.sqrt(squared_modulus(z)) + abs(z.real)))
    small, right = 0.5 * abs(z.imag) / large, z.real >= 0
    return complex(large if right else small, math.copysign(small if right else large, z.imag))


@inlined
def complex_log(z: complex) -> complex:
    """The principal logarithm, for Re z >= 0. The angle is halved twice, so that a short series gives it."""
    modulus = math.sqrt(squared_modulus(z))
    half = z.real + modulus
    t = z.imag / (half + math.sqrt(2 * modulus * half))
    return complex(log(modulus), 4 * t * polynomial(t * t, _ARCTANGENT))


@inlined
def hyperbolic(w: complex) -> tuple[complex, complex]:
    """ln(w / sinh w), with its phase unreduced, and w coth w."""
    ratio = scaled(w, 2.0) * reciprocal(1 - complex_exp(scaled(w, -2.0)))
    return complex_log(ratio) - w, ratio - w


def complex_rows(width: int) -> tuple[Callable[[Array, int, int], complex], Callable[[Array, int, int, complex], None]]:
    """Two functions that read and write item j of a row. A row holds `width` real parts, and then as many imaginary."""

    @inlined
    def get(rows: Array, row: int, j: int) -> complex:
        real, imaginary = load(rows, 2 * row * width + j, width, 2)
        return complex(real, imaginary)

    @inlined
    def put(rows: Array, row: int, j: int, value: complex) -> None:
        store(rows, 2 * row * width + j, width, (value.real, value.imag))

    return get, put
