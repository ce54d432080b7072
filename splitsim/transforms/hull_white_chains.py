"""Hull-White on an axis of variances: the model, splitting and the trapezoidal scheme."""

import math
from functools import partial

import numpy as np

from splitsim.arrays import Array, decay_integral
from splitsim.models import HullWhite
from splitsim.transforms import kernels
from splitsim.transforms.collocation import Axis, tail_exponent
from splitsim.transforms.diffusion import Chain, Diffusion
from splitsim.transforms.kernels import Kernel, normal_rule
from splitsim.transforms.numerics import ZERO_SIGMA

SMALLEST_VARIANCE = 1e-30
"""Stands in for v0 = 0, which has no logarithm."""


def axis(model: HullWhite, horizon: float, size: int) -> Axis:
    """ln V is normal. Far enough below v0 the spot stands still, and far enough above it is lost at once."""
    v0, tail = max(model.v0, SMALLEST_VARIANCE), tail_exponent(size)
    times = horizon * np.linspace(0, 1, 33) ** 2
    path, reach = (model.mu - model.xi**2 / 2) * times, model.xi * np.sqrt(2 * tail * times)
    margin = 0.1 + min(abs(path[-1]), 1) * tail / 10
    below = min(margin - (path - reach).min(), 1.5 * tail)
    height = max(-math.log(v0 * horizon), 0)
    above = min(margin + (path + reach).max(), height + 2 * math.log(tail))
    # With the spot as numeraire, V explodes once rho xi times the integral of its root reaches 2.
    if model.rho * model.xi * math.sqrt(v0) * horizon * np.exp((path + reach) / 2) @ np.gradient(times / horizon) > 1:
        above = height + tail / 2 + 2
    return Axis(size, v0 * math.exp(-below), v0 * math.exp(above), 3 * v0, 4.0, v0 * math.exp(-tail / 2))


def diffusion(model: HullWhite, horizon: float, size: int) -> Diffusion:
    points = axis(model, horizon, size)
    v = points.variances
    return Diffusion(points, model.v0, model.rho, model.mu * v, model.xi * v, np.sqrt(v), -1 if model.rho > 0 else None)


def splitting(model: HullWhite, horizon: float, h: float, size: int) -> Chain:
    return kernels.chain(axis(model, horizon, size), model.v0, partial(_splitting_step, model), h)


def trapezoid(model: HullWhite, horizon: float, h: float, size: int) -> Chain:
    return kernels.chain(axis(model, horizon, size), model.v0, partial(_trapezoid_step, model), h)


def _splitting_step(model: HullWhite, v: Array, h: float, outcomes: int) -> Kernel:
    """Proposition 3: between two half steps of growth, the root of V takes a lognormal step with no drift."""
    xi, (normals, chances) = max(model.xi, ZERO_SIGMA), normal_rule(outcomes)
    rate = model.mu - xi**2 / 4
    before, change = v * math.exp(rate * h / 2), np.expm1(xi * math.sqrt(h) / 2 * normals - xi**2 * h / 8)
    after = before * (1 + change) ** 2
    integrated = decay_integral(-rate, h / 2) * (v + after)
    mean = 2 * model.rho / xi * np.sqrt(before) * change - integrated / 2
    return Kernel(chances, after * math.exp(rate * h / 2), mean, (1 - model.rho**2) * integrated)


def _trapezoid_step(model: HullWhite, v: Array, h: float, outcomes: int) -> Kernel:
    """V steps exactly, and Ito's formula for its root gives the noise, but for an integral of that root."""
    xi, (normals, chances) = max(model.xi, ZERO_SIGMA), normal_rule(outcomes)
    change = np.expm1(xi * math.sqrt(h) / 2 * normals + (model.mu - xi**2 / 2) * h / 2)
    after = v * (1 + change) ** 2
    integrated = h / 2 * (v + after)
    noise = 2 / xi * np.sqrt(v) * (change - (model.mu / 2 - xi**2 / 8) * h / 2 * (2 + change))
    return Kernel(chances, after, model.rho * noise - integrated / 2, (1 - model.rho**2) * integrated)
