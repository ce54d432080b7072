"""Models in which the means of a few monomials in the variance and the log-return obey a closed linear system."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.models import BNS, FourHalves, Heston, HullWhite, SchobelZhu
from splitsim.models.jumps import JumpLaw
from splitsim.schemes.grid import time_grid

ONE, V, VV, X, XV, XX, V_ROOT_V = range(7)
"""The places of the monomials in the variance V and a period's log-return X."""


class Monomials(NamedTuple):
    """Their values at time 0, and two matrices whose sum gives the rates of change of their means."""

    start: Array
    drift: Array
    """The part that splitting takes in half steps, with the spot's independent noise."""
    noise: Array
    kept: slice = slice(V_ROOT_V, None)
    """Those after XX that hold no X, and so carry on from one period to the next."""

    @classmethod
    def without_noise(cls, v0: float, inflow: float, growth: float, carry: float, independent: float) -> "Monomials":
        """For dV = (inflow + growth V) dt and dX = (carry - V/2) dt + sqrt(independent V) dB."""
        drift, noise = np.zeros((2, 6, 6))
        drift[V, [ONE, V]] = inflow, growth
        drift[VV, [V, VV]] = 2 * inflow, 2 * growth
        drift[X, [ONE, V]] = carry, -0.5
        drift[XV, [V, VV, X, XV]] = carry, -0.5, inflow, growth
        drift[XX, [V, X, XV]] = independent, 2 * carry, -1
        return cls(np.pad(v0 ** np.arange(3.0), (0, 3)), drift, noise)

    def moments(self, dates: Sequence[float], h: float | None) -> list[tuple[float, float]]:
        """Each return's mean and mean square: under splitting with steps of at most h, or else under the model."""
        from scipy.linalg import expm

        means, drift, noise, kept = self

        @cache
        def period(steps: int, step: float) -> Array:
            if h is None:
                return expm(step * (drift + noise))
            half = expm(step / 2 * drift)
            whole = expm(step * noise) if (noise @ noise).any() else np.eye(len(noise)) + step * noise
            return np.linalg.matrix_power(half @ whole @ half, steps)

        found = []
        for interval in time_grid(dates, h or math.inf):
            matrix = period(*interval)
            # Each period's return starts at 0.
            means = matrix[:, :X] @ means[:X] + matrix[:, kept] @ means[kept]
            found.append((means[X], means[XX]))
        return found


def heston(model: Heston | FourHalves) -> Monomials:
    """With b = 0, a 4/2 model is Heston's in a^2 V."""
    a, _ = model.loadings
    inflow, sigma, rho = model.kappa * model.theta * a**2, a * model.sigma, model.rho
    found = Monomials.without_noise(a**2 * model.v0, inflow, -model.kappa, model.carry, 1 - rho**2)
    found.noise[[VV, XV, XX], V] = sigma**2, rho * sigma, rho**2
    return found


def hull_white(model: HullWhite) -> Monomials:
    """In splitting's noise step the root of V is a martingale, so V grows at xi^2 / 4."""
    share = model.xi**2 / 4
    found = Monomials.without_noise(model.v0, 0, model.mu - share, model.carry, 1 - model.rho**2)
    start, drift, noise = (np.pad(part, (0, 1)) for part in found[:3])
    start[V_ROOT_V], drift[V_ROOT_V, V_ROOT_V] = model.v0**1.5, 1.5 * (model.mu - share)
    noise[[V, V_ROOT_V, VV, XV], [V, V_ROOT_V, VV, XV]] = share, 3 * share, 6 * share, share
    noise[XV, V_ROOT_V], noise[XX, V] = model.rho * model.xi, model.rho**2
    return Monomials(start, drift, noise)


def schobel_zhu(model: SchobelZhu) -> Monomials:
    """V is the square of the volatility Y, whose drift brings in Y, Y^3 and X Y."""
    kappa, inflow, xi, rho = model.kappa, model.kappa * model.theta, model.xi, model.rho
    found = Monomials.without_noise(model.v0, 0, -2 * kappa, model.carry, 1 - rho**2)
    (start, drift, noise), (y, yv, xy) = (np.pad(part, (0, 3)) for part in found[:3]), range(XX + 1, XX + 4)
    start[[y, yv]] = model.y0, model.y0**3
    drift[[y, V, yv, VV, xy, XV], [ONE, y, V, yv, X, xy]] = inflow * np.array([1, 2, 3, 4, 1, 2])
    drift[[y, yv, xy, xy, xy], [y, yv, xy, y, yv]] = -kappa, -3 * kappa, -kappa, model.carry, -0.5
    noise[[V, yv, VV, XV], [ONE, y, V, X]] = xi**2 * np.array([1, 3, 6, 1])
    noise[[xy, XV, XX], [y, V, V]] = rho * xi, 2 * rho * xi, rho**2
    return Monomials(start, drift, noise, slice(y, xy))


def bns(model: BNS) -> Monomials:
    found = Monomials.without_noise(model.v0, 0, -model.lam, model.carry - model.compensator, 1)
    rho, first, second = model.rho, model.jump_moment(1), model.jump_moment(2)
    found.noise[[V, VV, X, XV, XX], ONE] = first, second, rho * first, rho * second, rho**2 * second
    found.noise[[VV, XV, XV, XX], [V, V, X, X]] = 2 * first, rho * first, first, 2 * rho * first
    return found


def jump_rates(jumps: JumpLaw) -> Array:
    """What the jumps and their drift add to the rates of change of the monomials."""
    rates, size, drift = np.zeros((XX + 1, XX + 1)), jumps.variance, jumps.log_mean - jumps.spot_gain
    both = size * (jumps.log_mean + jumps.slope * size)
    rates[[V, VV, X, XV, XX], ONE] = size, 2 * size**2, drift, both, jumps.log_square
    rates[[VV, XV, XV, XX], [V, V, X, X]] = 2 * size, drift, size, 2 * drift
    return jumps.intensity * rates
