"""Schoebel-Zhu on an axis of volatilities: the model and splitting."""

import math
from functools import partial

from splitsim.arrays import Array, decay_integral
from splitsim.models import SchobelZhu
from splitsim.schemes.schobel_zhu import splitting_constants, splitting_step
from splitsim.transforms import kernels
from splitsim.transforms.collocation import Axis, tail_exponent
from splitsim.transforms.diffusion import Chain, Diffusion
from splitsim.transforms.kernels import Kernel, normal_rule

_FAR = 100  # times the largest volatility: so far from its pole, an axis's logarithm is a straight line
_LEAST_VOLATILITY = 1e-8  # keeps the ends apart if the volatility stays at 0


def axis(model: SchobelZhu, horizon: float, size: int) -> Axis:
    """Y is normal, and with the spot as numeraire it reverts more slowly if rho > 0.

    The points are densest near Y = 0, where the spot stands still and its short waves survive.
    """
    ends, reach = [model.y0], 0.0
    for speed in model.kappa, model.kappa - max(model.rho, 0) * model.xi / 2:
        span = decay_integral(max(speed, -1 / horizon), horizon)
        ends.append(model.y0 + (model.kappa * model.theta - speed * model.y0) * span)
        reach = model.xi * math.sqrt(2 * tail_exponent(size) * decay_integral(2 * max(speed, -1 / horizon), horizon))
    reach += 0.05 * max(map(abs, ends)) + _LEAST_VOLATILITY
    low, high = min(ends) - reach, max(ends) + reach
    return Axis(size, low, high, max(low, 0.0), 0.25 / _FAR, _FAR * max(high, -low))


def diffusion(model: SchobelZhu, horizon: float, size: int) -> Diffusion:
    points = axis(model, horizon, size)
    y = points.variances
    return Diffusion(points, model.y0, model.rho, model.kappa * (model.theta - y), model.xi + 0 * y, y)


def splitting(model: SchobelZhu, horizon: float, h: float, size: int) -> Chain:
    return kernels.chain(axis(model, horizon, size), model.y0, partial(_splitting_step, model), h)


def _splitting_step(model: SchobelZhu, y: Array, h: float, outcomes: int) -> Kernel:
    normals, chances = normal_rule(outcomes)
    mean, cond_var, after = splitting_step(splitting_constants(model, h), (0.0, 0.0, y), (normals,))
    return Kernel(chances, after, mean, cond_var)
