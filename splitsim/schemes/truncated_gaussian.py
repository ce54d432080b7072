"""Andersen's (2008) truncated Gaussian scheme for Heston: v' is a normal cut off at 0, with two exact moments.

With psi for the variance over the squared mean m, it is m (u + G)+ / E (u + G)+, where u depends on psi alone.
Polynomials stand in for Andersen's tables, since a look-up would keep the step from vectorising.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from splitsim.models import Heston
from splitsim.sampling.variates import NORMAL
from splitsim.schemes import cir
from splitsim.schemes.base import TINY, Scheme, State, Step
from splitsim.schemes.heston import trapezoid
from splitsim.simd.compiler import Lanes, inlined
from splitsim.simd.elementary import at_least, log_positive, select, sqrt
from splitsim.simd.tuples import polyval

_LEAST_PSI = 0.04  # below it the cut is 5 deviations away, and changes nothing
_LARGEST_PSI = 1e12  # beyond it v' is 0 on all but a share 1 / psi of the paths, and only the mean is matched
_BEND = 8.0  # the polynomials' argument is linear in 1 / (_BEND + ln(psi / _LEAST_PSI)), and runs from 1 to -1
_FAR = _BEND + math.log(_LARGEST_PSI / _LEAST_PSI)
_DEGREE = 31  # the mean and variance are then right to 1e-6


class Constants(NamedTuple):
    moments: cir.Moments
    shift: tuple[float, ...]
    spread: tuple[float, ...]


@inlined
def _argument(psi: Lanes) -> tuple[Lanes, Lanes]:
    """The factor by which both polynomials are to be multiplied, and their argument."""
    growth = _BEND + log_positive(psi * (1 / _LEAST_PSI))
    return growth, (2 * _BEND * _FAR / (_FAR - _BEND)) / growth - (_FAR + _BEND) / (_FAR - _BEND)


@cache
def _polynomials() -> tuple[tuple[float, ...], ...]:
    u = 5.0 - 12.1 * np.linspace(0, 1, 400) ** 1.5
    cdf = np.array([math.erfc(-point / math.sqrt(2)) / 2 for point in u])
    mean = np.exp(-u * u / 2) / math.sqrt(2 * math.pi) + u * cdf
    psi = (u * mean + cdf) / mean**2 - 1
    growth, argument = _argument(psi)
    values = np.array([u / (1 + psi), 1 / np.sqrt(psi * (1 + psi))]) / (mean * growth)
    fits = np.polynomial.chebyshev.chebfit(argument, values.T, _DEGREE)
    return tuple(tuple(np.polynomial.chebyshev.cheb2poly(fit).tolist()) for fit in fits.T)


@inlined
def truncated(c: Constants, v: Lanes, variates: State) -> Lanes:
    mean, variance = cir.mean_and_variance(c.moments, v)
    psi = variance / at_least(mean * mean, TINY)
    psi = select(psi < _LARGEST_PSI, psi, _LARGEST_PSI)
    cut = psi > _LEAST_PSI
    growth, argument = _argument(at_least(psi, _LEAST_PSI))
    shift = select(cut, (1 + psi) * growth * polyval(argument, c.shift), 1.0)
    spread = sqrt(select(cut, psi * (1 + psi), psi)) * select(cut, growth * polyval(argument, c.spread), 1.0)
    return mean * at_least(shift + spread * variates[0], 0.0)


def truncated_variance(alpha: float, beta: float, sigma: float, h: float) -> cir.VarianceStep:
    return truncated, Constants(cir.moments(alpha, beta, sigma, h), *_polynomials()), (NORMAL,)


def truncated_gaussian(model: Heston, h: float) -> Step:
    return trapezoid(model, h, truncated_variance)


_SOURCE = "Andersen (2008), TG; our reconstruction"
TRUNCATED_GAUSSIAN = Scheme("truncated_gaussian", truncated_gaussian, 1, 6.0, _SOURCE, takes_curves=True)
