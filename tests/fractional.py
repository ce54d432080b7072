"""Rough Heston calls from the fractional Riccati equation itself, with no lift and none of the package's numerics.

psi = I^alpha F(psi) is analytic in s = t^alpha, so collocation at Chebyshev points in s converges exponentially.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev, legendre


def _integrals(order, alpha, s, size):
    """The fractional integral of that order of each Chebyshev polynomial in t^alpha, at t^alpha = s, by tanh-sinh."""
    x = np.arange(-3.5, 3.5, 1 / 40)
    log_y = -np.logaddexp(0, -math.pi * np.sinh(x))
    dy = math.pi / 40 * np.cosh(x) * np.exp(log_y) * -np.expm1(log_y)
    inner = np.outer(s, (-np.expm1(log_y / order)) ** alpha)
    sums = np.einsum("j,ijk->ik", dy, chebyshev.chebvander(2 * inner - 1, size - 1))
    return (s ** (order / alpha) / math.gamma(order + 1))[:, None] * sums


def log_moments(model, maturity, z, size=40):
    alpha, s = model.hurst + 0.5, (1 + chebyshev.chebpts1(size)) / 2
    fit = np.linalg.inv(chebyshev.chebvander(2 * s - 1, size - 1))
    kernel = maturity**alpha * _integrals(alpha, alpha, s, size) @ fit
    total = maturity * (_integrals(1, alpha, np.ones(1), size) @ fit)[0]
    logs, psi = [], np.zeros(size, complex)
    for point in z:  # each starts Newton's method from the last
        f, b = (point * point - point) / 2, model.rho * model.sigma * point - model.kappa
        for _ in range(30):
            source = f + b * psi + (model.sigma * psi) ** 2 / 2
            step = np.linalg.solve(np.eye(size) - kernel * (b + model.sigma**2 * psi), kernel @ source - psi)
            if np.abs(step).max() <= 1e-13 * np.abs(psi).max():
                break
            psi = psi + step
        else:
            raise AssertionError("Newton's method did not settle")
        logs.append(total @ (model.v0 * source + model.kappa * model.theta * psi))
    return np.array(logs)


def lewis_calls(log_moments, strikes, reach, points=400):
    """Undiscounted calls on a martingale that starts at 1, with the integral cut at u = reach."""
    x, weights = legendre.leggauss(points)
    u = 0.5 * np.sinh((x + 1) * (half := math.asinh(2 * reach) / 2))
    waves = np.exp(log_moments(0.5 + 1j * u) - 1j * np.outer(np.log(strikes), u)).real
    return 1 - np.sqrt(strikes) / math.pi * (waves @ (half * weights / np.hypot(u, 0.5)))


def calls(model, strikes, maturity, size=40, points=400):
    forward, u = model.s0 * math.exp(model.carry * maturity), 1.5 ** np.arange(0.0, 4)
    while log_moments(model, maturity, 0.5 + 1j * u, size)[-1].real > math.log(1e-11 * u[-1]):
        u = 1.5 ** np.arange(len(u) + 2.0)
    found = lewis_calls(lambda z: log_moments(model, maturity, z, size), np.array(strikes) / forward, u[-1], points)
    return math.exp(-model.r * maturity) * forward * found
