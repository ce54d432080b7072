"""Elementary functions that are NumPy's on arrays and branch-free polynomials in compiled loops.

A call to the C library would stop a loop from vectorising. Each is within 4 ulp over its whole domain.
The coefficients are Chebyshev fits.
"""

import math

import numpy as np
from numba import uint64

from splitsim.simd.compiler import Lanes, as_bits, as_float, inlined, lanewise
from splitsim.simd.tuples import polynomial

# (2 atanh(s)/s - 2)/s^2 in s^2, for |s| <= 0.172
_ATANH = (
    0.666666666666667, 0.39999999999899444, 0.2857142862600327, 0.22222211130259878, 0.18182889455674947,
    0.15331710618210773, 0.14616585424888623,
)  # fmt: skip
# sin(pi x)/x in x^2, for |x| <= 1/2
_SINE = (
    3.1415926535897927, -5.1677127800497855, 2.5501640398618677, -0.599264528825224, 0.08214587881631043,
    -0.0073703643265304155, 0.0004659870158043378, -2.113362735205297e-05,
)  # fmt: skip
# (exp(r) - 1 - r)/r^2, for |r| <= ln(2)/2
_EXP = (
    0.5000000000000001, 0.16666666666666669, 0.04166666666662413, 0.008333333333330062, 0.0013888888917213717,
    0.00019841269863053618, 2.4801521295954376e-05, 2.7557268459997064e-06, 2.7620088445409746e-07,
    2.510038549551032e-08,
)  # fmt: skip
_LN2 = math.log(2)
_LN2_HIGH, _LN2_LOW = float.fromhex("0x1.62e42feep-1"), 1.9082149292705877e-10
_ROOT_HALF = 0x3FE6A09E667F3BCD
_SMALLEST_NORMAL = 2.0**-1022
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to an integer, which then sits in the lowest bits


@lanewise(np.where)
def select(condition: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    """Gives `yes` on the paths where the condition holds, and `no` on the others. A step uses it in place of `if`.

    Both values are computed on every path. Join conditions with `&` and `|`, and put each in brackets.

    >>> v = np.array([0.04, -0.01])
    >>> extend.select(v < 0, -v, v).tolist()
    [0.04, 0.01]
    """
    return yes if condition else no


@lanewise(np.maximum)
def at_least(x: Lanes, floor: Lanes) -> Lanes:
    """Gives the larger of `x` and `floor` on each path. A step uses it in place of `max`. A NaN in `x` stays NaN.

    >>> v = np.array([0.04, -0.01])
    >>> extend.at_least(v, 0.0).tolist()
    [0.04, 0.0]
    """
    return floor if floor > x else x


@lanewise(np.sqrt)
def sqrt(x: Lanes) -> Lanes:
    """Gives the square root, for use in a step. It is NaN below 0, so floor a variance that may turn negative.

    >>> v = np.array([0.04, -0.01])
    >>> extend.sqrt(extend.at_least(v, 0.0)).round(4).tolist()
    [0.2, 0.0]
    """
    return math.sqrt(x)


@inlined
def _split(x: float) -> tuple[float, float]:
    """k and m with x = 2^k m and m in [sqrt(1/2), sqrt(2))."""
    bits = as_bits(x) + uint64(0x3FF0000000000000 - _ROOT_HALF)
    exponent = as_float((bits >> uint64(52)) | uint64(0x4330000000000000)) - (2.0**52 + 1023)
    return exponent, as_float((bits & uint64(0x000FFFFFFFFFFFFF)) + uint64(_ROOT_HALF))


@inlined
def _log_parts(exponent: float, fraction: float) -> float:
    s = fraction / (2 + fraction)
    z = s * s
    return exponent * _LN2 + s * (2 + z * polynomial(z, _ATANH))


@inlined
def _log_edges(x: float, result: float) -> float:
    result = result if x < math.inf else x
    return result if x > 0 else (-math.inf if x == 0 else math.nan)


@lanewise(np.log)
def log_positive(x: Lanes) -> Lanes:
    """The logarithm of a number known to be positive, finite and not subnormal, such as a uniform variate."""
    exponent, mantissa = _split(x)
    return _log_parts(exponent, mantissa - 1)


@lanewise(np.log)
def log(x: Lanes) -> Lanes:
    """Gives the natural logarithm, for use in a step. It is minus infinity at 0, and NaN below 0.

    Unlike those of `math` and NumPy, it leaves a compiled step vectorised.

    >>> spot = np.array([90.0, 110.0])
    >>> extend.log(spot / 100).round(4).tolist()
    [-0.1054, 0.0953]
    """
    subnormal = x < _SMALLEST_NORMAL
    exponent, mantissa = _split(x * 2.0**54 if subnormal else x)
    return _log_edges(x, _log_parts(exponent - 54 if subnormal else exponent, mantissa - 1))


@lanewise(np.log1p)
def log1p(x: Lanes) -> Lanes:
    """Gives ln(1 + x), for use in a step. It keeps the digits that `log(1 + x)` loses where x is near 0.

    >>> simple_return = np.array([-0.1, 0.1])
    >>> extend.log1p(simple_return).round(4).tolist()
    [-0.1054, 0.0953]
    """
    exponent, mantissa = _split(1 + x)
    return _log_edges(1 + x, _log_parts(exponent, x if exponent == 0 else mantissa - 1))


@inlined
def _exp_parts(x: float) -> tuple[float, float, float]:
    """p, a and b with exp(x) = (1 + p) a b. Two powers of 2 reach both overflow and the subnormals."""
    x = -746.0 if x < -746.0 else x
    x = 710.0 if x > 710.0 else x
    shifted = x * (1 / _LN2) + _ROUNDER
    k = shifted - _ROUNDER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    biased = as_bits(shifted) + uint64(2046)
    half = biased >> uint64(1)
    return r + r * r * polynomial(r, _EXP), as_float(half << uint64(52)), as_float((biased - half) << uint64(52))


@lanewise(np.exp)
def exp(x: Lanes) -> Lanes:
    """Gives the exponential, for use in a step. Unlike those of `math` and NumPy, it leaves a compiled step vectorised.

    >>> log_return = np.array([-0.1, 0.1])
    >>> (100 * extend.exp(log_return)).round(2).tolist()
    [90.48, 110.52]
    """
    p, a, b = _exp_parts(x)
    return (a + a * p) * b


@lanewise(np.expm1)
def expm1(x: Lanes) -> Lanes:
    """Gives exp(x) - 1, for use in a step. It keeps the digits that the subtraction loses where x is near 0.

    >>> log_return = np.array([-0.1, 0.1])
    >>> extend.expm1(log_return).round(4).tolist()
    [-0.0952, 0.1052]
    """
    p, a, b = _exp_parts(x)
    return (a + a * p) * b if x > 700 else (a * b - 1) + a * b * p


@lanewise(lambda x: np.sin(np.pi * x))
def sinpi(x: Lanes) -> Lanes:
    """sin(pi x) for |x| <= 1/2."""
    return x * polynomial(x * x, _SINE)
