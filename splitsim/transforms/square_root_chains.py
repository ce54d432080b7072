"""Heston and 4/2 on an axis of variances: the models, their splitting schemes, and Heston's trapezoidal rule."""

import math
from functools import partial

import numpy as np

from splitsim.arrays import Array, decay_integral, decay_ramp
from splitsim.models import FourHalves, Heston
from splitsim.transforms import kernels
from splitsim.transforms.collocation import Axis, tail_exponent
from splitsim.transforms.diffusion import Chain, Diffusion
from splitsim.transforms.kernels import DEVIATIONS, Kernel
from splitsim.transforms.numerics import ZERO_SIGMA

SMALLEST_VARIANCE = 1e-14
"""Gives an axis a length when the variance is 0 for ever."""
FELLER_RATIOS = 0.01, 200
"""Where the Bessel functions of the exact step keep their digits."""


def axis(model: Heston | FourHalves, horizon: float, size: int) -> Axis:
    """The root of V is nearly normal, and near 0 the density of V is like V^(shape - 1)."""
    span, tail = decay_integral(model.kappa, horizon), tail_exponent(size)
    least, most = sorted([model.v0, model.v0 + model.kappa * (model.theta - model.v0) * span])
    most = max(most, SMALLEST_VARIANCE)
    reach = abs(model.sigma) * math.sqrt(tail * span / 2)
    low, high = 0.9 * max(math.sqrt(least) - reach, 0) ** 2, 1.1 * (math.sqrt(most) + reach) ** 2
    # Where the variance drifts in through an end, the lack of values beyond it spoils the polynomial.
    low, high = min(low, max(model.theta, least / 4)), max(high, min(model.theta, 4 * most))
    if not (b := model.loadings[1]):
        return Axis(size, low, high, most, 10.0, high / 80)
    # With the spot as numeraire the inflow may be less, and the forward depends on where V goes then.
    pull = min(model.rho * model.sigma * b, 0)
    low = min(low, 0.9 * max(math.sqrt(max(least + pull * span, 0)) - reach, 0) ** 2)
    shape = 2 * (model.kappa * model.theta + pull) / max(model.sigma**2, ZERO_SIGMA)
    low = max(low, least * math.exp(-1 - tail / max(shape, 1)))
    return Axis(size, low, high, math.sqrt(math.sqrt(least * most) * high), 2.0)


def diffusion(model: Heston | FourHalves, horizon: float, size: int) -> Diffusion:
    points = axis(model, horizon, size)
    v = points.variances
    root, (a, b) = np.sqrt(v), model.loadings
    volatility = a * root + (b / root if b else 0)
    drift = model.kappa * (model.theta - v)
    return Diffusion(points, model.v0, model.rho, drift, model.sigma * root, volatility, 0 if b else None)


def splitting(model: Heston | FourHalves, horizon: float, h: float, size: int, absorbed: bool) -> Chain:
    """Proposition 1, whose noise is absorbed at 0, or else Proposition 2."""
    return kernels.chain(axis(model, horizon, size), model.v0, partial(splitting_step, model, absorbed), h)


def splitting_step(model: Heston | FourHalves, absorbed: bool, v: Array, h: float, outcomes: int) -> Kernel:
    kappa, (a, b), rho = model.kappa, model.loadings, model.rho
    sigma = math.copysign(max(abs(model.sigma), ZERO_SIGMA), model.sigma)
    noise_drift = 0 if absorbed else sigma**2 / 2
    inflow = max(kappa * model.theta - noise_drift, 1e-100)
    decay, span = math.exp(-kappa * h / 2), decay_integral(kappa, h / 2)
    before = inflow * span + decay * v
    start, deviation = np.sqrt(before), abs(sigma) * math.sqrt(h) / 2
    chances, moves, ends = (_absorbed if absorbed else _planar)(start / deviation, outcomes)
    after = (deviation * ends) ** 2
    integrated = a * a * (2 * inflow * decay_ramp(kappa, h / 2) + span * (v + after)) + 2 * a * b * h
    noise = a * (deviation * moves * (start + deviation * ends) - noise_drift * h)
    if b:
        gain = inflow * decay_integral(-kappa, h / 2)
        integrated = integrated + b * b / inflow * (np.log1p(gain / v) + np.log1p(gain / after))
        change = deviation * moves / start
        noise = noise + 2 * b * np.where(change > -0.5, np.log1p(change), np.log(deviation * ends / start))
    return Kernel(
        chances, inflow * span + decay * after, rho / sigma * noise - integrated / 2, (1 - rho**2) * integrated
    )


def trapezoid(model: Heston, horizon: float, h: float, size: int) -> Chain:
    """The exact step of the variance, with its integral by the trapezoidal rule."""
    return kernels.chain(axis(model, horizon, size), model.v0, partial(_trapezoid_step, model), h)


def _trapezoid_step(model: Heston, v: Array, h: float, outcomes: int) -> Kernel:
    kappa, sigma, rho, inflow = model.kappa, model.sigma, model.rho, model.kappa * model.theta
    deviation = sigma * math.sqrt(decay_integral(kappa, h)) / 2
    chances, ends = _noncentral(np.sqrt(math.exp(-kappa * h) * v) / deviation, 2 * inflow / sigma**2, outcomes)
    after = (deviation * ends) ** 2
    integrated = h / 2 * (v + after)
    noise = (after - v - inflow * h + kappa * integrated) / sigma
    return Kernel(chances, after, rho * noise - integrated / 2, (1 - rho**2) * integrated)


def _radii(start: Array, outcomes: int) -> tuple[Array, Array, Array]:
    """A trapezoidal rule for a radius near `start`: its weights, the moves, and the radii that they lead to.

    It is even in the radius far from 0, and even in its logarithm close by, where integrands behave like powers.
    """
    scale = 3.0
    near = start < DEVIATIONS + 1
    first = np.where(near, -14 * scale * np.maximum(1 - (start / DEVIATIONS) ** 2, 0.1) - start, -DEVIATIONS)
    offsets = first + (DEVIATIONS - first) * np.linspace(0, 1, outcomes)
    t = (start + offsets) / scale
    bend = np.where(near, scale * np.logaddexp(0, -t), 0)
    return (
        np.where(near, np.exp(-bend / scale), 1),
        offsets + bend,
        np.where(near, scale * np.logaddexp(0, t), start + offsets),
    )


def _planar(start: Array, outcomes: int) -> tuple[Array, Array, Array]:
    """The distance from the origin after a standard normal step in the plane: Rice's law."""
    from scipy.special import i0e

    weights, moves, ends = _radii(start, outcomes)
    density = weights * ends * np.exp(-(moves**2) / 2) * i0e(start * ends)
    return density / density.sum(axis=1, keepdims=True), moves, ends


def _absorbed(start: Array, outcomes: int) -> tuple[Array, Array, Array]:
    """The same for a Bessel process of dimension 0. The first outcome, next to 0 if need be, takes the atom."""
    from scipy.special import i1e

    weights, moves, ends = _radii(start, outcomes)
    density = weights * np.exp(-(moves**2) / 2) * i1e(start * ends)
    chances = density / density.sum(axis=1, keepdims=True) * -np.expm1(-(start**2) / 2)
    chances[:, :1] += np.exp(-(start**2) / 2)
    return chances, moves, ends


def _noncentral(start: Array, shape: float, outcomes: int) -> tuple[Array, Array]:
    """The chances and radii of the same in 2 shape dimensions, which is the noncentral chi law.

    Near 0 its density is a power, so what lies below the first outcome is a geometric series, and is added to that.
    """
    from scipy.special import gammaln, hyp0f1, ive

    weights, _, ends = _radii(np.sqrt(start**2 + max(2 * shape - 1, 0)), outcomes)
    z, order = start * ends, shape - 1
    small, large = np.minimum(z, shape + 1), np.maximum(z, shape + 1)
    bessel = np.log(ive(order, large)) - order * np.log(large / 2) + gammaln(shape)
    bessel = np.where(z > small, bessel, np.log(hyp0f1(shape, small**2 / 4)) - small)
    logs = np.log(weights) + (2 * shape - 1) * np.log(ends) - (ends - start) ** 2 / 2 + bessel
    density = np.exp(logs - logs.max(axis=1, keepdims=True))
    density[:, 0] /= 1 - (ends[:, 0] / ends[:, 1]) ** (2 * shape)
    return density / density.sum(axis=1, keepdims=True), ends
