"""The transform of the 4/2 model at one date, without the drift r - q, for 0 <= Re z <= 1.

It is Grasselli's (2017), with Kummer's function written as a Poisson mean. That has no overflow, no branch to follow,
and a limit as sigma goes to 0. With f = (z^2 - z) / 2,

    E exp(z X) = exp(2 f a b T) (a Heston transform) E[x^A Gamma(N + B - A) / Gamma(N + B)],   N ~ Poisson(x)
"""

import math

import numpy as np

from splitsim.models import FourHalves
from splitsim.reference.errors import Unconverged
from splitsim.reference.heston import SMALLEST_SIGMA, Flow
from splitsim.reference.numerics import Numbers, log1p

STIRLING_FROM = 30
CERTAIN_FROM = 1e14
"""A Poisson count with a larger mean is that mean, to rounding."""


def log_moments(model: FourHalves, maturity: float, z: Numbers, tolerance: float) -> Numbers:
    sigma = math.copysign(max(abs(model.sigma), SMALLEST_SIGMA), model.sigma)
    a, b, z = model.a, model.b, z.astype(complex)
    f = z * (z - 1) / 2
    speed, level = model.kappa - model.rho * sigma * a * z, model.kappa * model.theta + model.rho * sigma * b * z
    flow = Flow.of(a * a * f, speed, sigma, maturity)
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
        logs[i] = _poisson_mean(log_x[i], power[i], order[i] + 1, logs[i], tolerance * max(abs(z[i]), 1) ** 0.5)
    return logs


def _poisson_mean(log_x: complex, power: complex, shape: complex, offset: complex, tolerance: float) -> complex:
    """offset + ln E[x^power Gamma(N + shape - power) / Gamma(N + shape)], summed around the largest term."""
    x = np.exp(log_x)
    if abs(x) > CERTAIN_FROM:
        return offset + power * log_x + _log_gamma_ratio(np.array([x + shape]), power)[0]
    peak = abs(x)
    for _ in range(20):
        peak = math.sqrt(peak * abs(x * (peak + shape - power) / (peak + shape)))
    reach = 10 * math.sqrt(peak) + 40
    # Far from 0 the terms are a smooth bell, turning by arg x a term, and a sample of them sums as well as all.
    stride = (
        max(1, int(1 / (4 / math.sqrt(peak) + abs(np.angle(x * (1 - power / (peak + shape))))))) if peak > 200 else 1
    )
    if reach / stride > 1e5:
        raise Unconverged("the 4/2 transform has too many terms")
    counts = np.arange(max(0, int(peak - reach)), peak + reach, stride, dtype=float)
    terms = _log_poisson(counts, x, log_x) + _log_gamma_ratio(counts + shape, power)
    largest = terms[terms.real.argmax()]
    scaled, offset = stride * np.exp(terms - largest), offset + power * log_x + largest
    rounding = 2e-16 * np.abs(scaled).sum() * (1 + np.abs(terms - largest) @ np.abs(scaled) / np.abs(scaled).sum())
    cut_off = reach * (abs(scaled[-1]) + (counts[0] > 0) * abs(scaled[0]))
    if not np.log(rounding + cut_off) + offset.real <= math.log(max(tolerance, 1e-14)):
        raise Unconverged("the series for the 4/2 transform cancels too much")
    return offset + np.log(scaled.sum())


def _stirling_error(x: Numbers) -> Numbers:
    """ln Gamma(x) - (x - 1/2) ln x + x - ln(2 pi) / 2."""
    t = 1 / (x * x)
    return (1 / 12 - t * (1 / 360 - t * (1 / 1260 - t / 1680))) / x


def _log1p_less_x(x: Numbers) -> Numbers:
    series = x * x * np.polynomial.polynomial.polyval(-x, -1 / np.arange(2.0, 14))
    return np.where(np.abs(x) < 0.05, series, log1p(x) - x)


def _log_poisson(n: Numbers, x: complex, log_x: complex) -> Numbers:
    from scipy.special import gammaln

    if n[0] < STIRLING_FROM:
        return n * log_x - x - gammaln(n + 1)
    return n * _log1p_less_x((x - n) / n) - np.log(2 * np.pi * n) / 2 - _stirling_error(n)


def _log_gamma_ratio(x: Numbers, less: complex) -> Numbers:
    """ln Gamma(x - less) - ln Gamma(x), without the cancellation at large x."""
    from scipy.special import loggamma

    if min(x[0].real, (x[0] - less).real) < STIRLING_FROM:
        return loggamma(x - less) - loggamma(x)
    main = x * _log1p_less_x(-less / x) - (less + 0.5) * log1p(-less / x) - less * np.log(x)
    return main + _stirling_error(x - less) - _stirling_error(x)
