"""SABR with beta < 1 on an axis of y, the volatility of the log-return, which is a diffusion on its own."""

import math

import numpy as np

from splitsim.models import SABR
from splitsim.transforms.collocation import Axis, tail_exponent
from splitsim.transforms.diffusion import Diffusion
from splitsim.transforms.sabr import SMALLEST_VOLATILITY, span


def axis(model: SABR, horizon: float, size: int) -> Axis:
    y0, tail = max(model.y0, SMALLEST_VOLATILITY), tail_exponent(size)
    below, above = span(model, horizon, tail)
    shift = min(y0, 1 / math.sqrt(horizon)) * math.exp(-0.15 * tail)
    return Axis(size, y0 * math.exp(-below), y0 * math.exp(above), 3 * y0, 2.0, shift)


def diffusion(model: SABR, horizon: float, size: int) -> Diffusion:
    """The noise of y is y (nu dW - b y dZ), so its correlation with the spot depends on y."""
    points, b, nu, rho = axis(model, horizon, size), model.b, model.nu, model.rho
    y = points.variances
    noise = np.maximum(np.hypot(nu - rho * b * y, math.sqrt(1 - rho**2) * b * y), 1e-150)
    drift = y * y * b * ((1 + b) / 2 * y - rho * nu)
    return Diffusion(points, model.y0, (rho * nu - b * y) / noise, drift, y * noise, y)
