"""The transform of the 4/2 model at one date, without the drift r - q, for 0 <= Re z <= 1.

It is Grasselli's (2017), with Kummer's function written as a Poisson mean. That has no overflow, no branch to follow,
and a limit as sigma goes to 0. With f = (z^2 - z) / 2,

    E exp(z X) = exp(2 f a b T) (a Heston transform) E[x^A Gamma(N + B - A) / Gamma(N + B)],   N ~ Poisson(x)
"""

import math

import numpy as np

from splitsim.errors import Unconverged
from splitsim.models import FourHalves
from splitsim.transforms.heston import Flow
from splitsim.transforms.numerics import ZERO_SIGMA, Numbers, log1p

SADDLE_FROM = 400
MAX_TERMS = 100_000


def log_moments(model: FourHalves, maturity: float, z: Numbers, tolerance: float) -> Numbers:
    sigma = math.copysign(max(abs(model.sigma), ZERO_SIGMA), model.sigma)
    a, b, z = model.a, model.b, z.astype(complex)
    f = z * (z - 1) / 2
    level = model.kappa * model.theta + model.rho * sigma * b * z
    flow = Flow.of(z, model.kappa, sigma, model.rho, maturity, a)
    logs = np.where(f == 0, 0, 2 * a * b * maturity * f + level * flow.area + model.v0 * flow.shift)
    if b == 0:
        return logs
    index, excess = 2 * level / sigma**2 - 1, -8 * f * (b / sigma) ** 2
    order = np.sqrt(index * index + excess)
    # At z = 1 the power is 0 unless the index is negative, and then the spot is a strict local martingale.
    power = np.where(index.real > 0, excess / (order + index), order - index) / 2
    spread = sigma**2 * np.expm1(-flow.rate * maturity) / (-2 * flow.rate)
    log_x = math.log(model.v0) - flow.rate * maturity - np.log(spread) - np.log(flow.scale)
    for i in np.flatnonzero(power):
        terms = _along_saddle(log_x[i], power[i], order[i] + 1)
        if terms is None:
            terms = _term_by_term(log_x[i], power[i], order[i] + 1)
        largest = terms[terms.real.argmax()]
        scaled, logs[i] = np.exp(terms - largest), logs[i] + largest
        doubt = 1e-15 * np.abs(scaled).sum() + len(scaled) * abs(scaled[-1])
        if not np.log(doubt) + logs[i].real <= math.log(max(tolerance, 1e-13) * max(abs(z[i]), 1)):
            raise Unconverged("the series for the 4/2 transform cancels too much")
        logs[i] += np.log(scaled.sum())
    return logs


def _term_by_term(log_x: complex, power: complex, shape: complex) -> Numbers:
    """The logarithms of the terms of E[x^power Gamma(N + shape - power) / Gamma(N + shape)]."""
    from scipy.special import gammaln

    x = np.exp(log_x)
    peak = abs(x)
    for _ in range(10):
        peak = math.sqrt(peak * abs(x * (peak + shape - power) / (peak + shape)))
    if not peak < MAX_TERMS:
        raise Unconverged("the series for the 4/2 transform has too many terms")
    n = np.arange(peak + 10 * math.sqrt(peak) + 40)
    ratios = _log_gamma_ratio(n + shape, power) + power * (log_x - np.log(n + shape))
    return n * log_x - x - gammaln(n + 1) + ratios


def _along_saddle(log_x: complex, power: complex, shape: complex) -> Numbers | None:
    """The same, if the largest terms lie far from N = 0. They are then so smooth in N that their sum is an integral,
    which is a plain bell along the line of steepest descent.
    """
    x = np.exp(log_x)
    shift = -2 * x * power / ((x + shape) * (1 + np.sqrt(1 - 4 * x * power / (x + shape) ** 2)))
    if not min((x + shift).real, x.real) > SADDLE_FROM:
        return None
    width = (1 / (x + shift) - power / ((x + shift + shape) * (x + shift + shape - power))) ** -0.5
    excess = shift + width * np.linspace(-11, 11, 45)  # N - x, kept apart since x may dwarf it
    n = x + excess
    poisson = n * _log1p_less_x(-excess / n) - np.log(2 * np.pi * n) / 2 - _stirling_error(n)
    turns = 2j * np.pi * round(log_x.imag / (2 * np.pi))
    ratios = _log_gamma_ratio(n + shape, power) + power * (turns - log1p((excess + shape) / x))
    return poisson + ratios + np.log(width / 2)


def _stirling_error(x: Numbers) -> Numbers:
    """ln Gamma(x) - (x - 1/2) ln x + x - ln(2 pi) / 2."""
    t = 1 / (x * x)
    return (1 / 12 - t * (1 / 360 - t * (1 / 1260 - t / 1680))) / x


def _log1p_less_x(x: Numbers) -> Numbers:
    series = x * x * np.polynomial.polynomial.polyval(-x, -1 / np.arange(2.0, 14))
    return np.where(np.abs(x) < 0.05, series, log1p(x) - x)


def _log_gamma_ratio(x: Numbers, less: complex) -> Numbers:
    """ln(x^less Gamma(x - less) / Gamma(x)), without the cancellation at large x."""
    from scipy.special import loggamma

    if min(x.real.min(), (x - less).real.min()) < 30:
        return less * np.log(x) + loggamma(x - less) - loggamma(x)
    main = x * _log1p_less_x(-less / x) - (less + 0.5) * log1p(-less / x)
    return main + _stirling_error(x - less) - _stirling_error(x)
