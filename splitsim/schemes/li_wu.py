"""An exact step for Schoebel-Zhu by Fourier inversion: our reconstruction, after Li and Wu (2019).

Given the ends, J is normal. Given J too, each path inverts the transform of X = (Q - J^2 / h) / (xi h)^2, which is not
negative. With w^2 = (kappa h)^2 / 4 + s / 2, C = w coth w and R = w^2 / (C - 1), it is, up to a factor,

    E exp(-s X) = (w / sinh w) sqrt(R) exp(-(bend R + gap C) / 2)

where bend is (D + D' - 2 J / h)^2 and gap is (D' - D)^2, both in units of xi^2 h.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.models import SchobelZhu
from splitsim.sampling.inversion import ERROR, TERMS, get, invert, put
from splitsim.sampling.streams import Streams
from splitsim.sampling.variates import NORMAL, UNIFORM, fresh_rows
from splitsim.schemes.base import BlockStep, Scheme
from splitsim.schemes.ou_bridge import Bridge, bridge, check_noise, hyperbolic_parts, log_return
from splitsim.schemes.schobel_zhu import start
from splitsim.simd.compiler import compiled
from splitsim.simd.complex_functions import complex_exp, complex_sqrt, reciprocal, scaled


class Origin(NamedTuple):
    """The transform's parts at s = 0."""

    square: float
    factor: float
    ratio: float
    coth: float


def _exponents(square: complex) -> Any:
    """ln E exp(-s X) is the first, less half of bend and of gap times the others, up to a constant."""
    shrink, coth, ratio = hyperbolic_parts(square)
    return np.array([shrink + np.log(ratio) / 2, ratio, coth])


def origin(model: SchobelZhu, h: float) -> Origin:
    square = (model.kappa * h / 2) ** 2
    return Origin(square, *_exponents(square).tolist())


@compiled
def laplace(c: Origin, given: tuple[float, float], batch: Array) -> None:
    bend, gap = given
    for j in range(TERMS):
        put(batch, 1, j, complex_sqrt(c.square + scaled(get(batch, 0, j), 0.5)))
    for j in range(TERMS):
        w = get(batch, 1, j)
        put(batch, 2, j, scaled(w, 2.0) * reciprocal(1 - complex_exp(scaled(w, -2.0))))
    for j in range(TERMS):
        w, grown = get(batch, 1, j), get(batch, 2, j)  # w / sinh w is grown exp(-w), and w coth w is grown - w
        ratio = w * w * reciprocal(grown - w - 1)
        put(batch, 3, j, grown * complex_sqrt(ratio))
        put(batch, 0, j, scaled(ratio - c.ratio, -0.5 * bend) - scaled(grown - w - c.coth, 0.5 * gap) - w - c.factor)
    for j in range(TERMS):
        put(batch, 0, j, get(batch, 3, j) * complex_exp(get(batch, 0, j)))


def quantiles(c: Origin, bend: Array, gap: Array, uniforms: Array) -> Array:
    """The quantiles of X. Its cumulants are linear in bend and gap, and the transform near 0 gives the first two."""
    scale = 1 / (2 * (np.pi**2 + c.square))  # of its exponential tail
    u = 0.01 / scale
    logs = (_exponents(c.square - 0.5j * u) - c[1:]) * [1, -0.5, -0.5]
    mean, variance = (each[0] + each[1] * bend + each[2] * gap for each in (logs.imag / u, -2 * logs.real / u**2))
    return invert(laplace, c, [bend, gap], uniforms, mean, np.sqrt(variance), 5 * scale)


def _step(c: Bridge, at_zero: Origin, h: float, streams: Streams, state: Array) -> None:
    x, cond_var, y = state
    first, second, uniforms = fresh_rows(streams, (NORMAL, NORMAL, UNIFORM), x.size)[:, : x.size]
    before = y - c.theta
    after = c.decay * before + c.spread * first
    j = c.span * (before + after) + c.deviation * second
    bend, gap = (before + after - 2 / h * j) ** 2 / c.noise, (after - before) ** 2 / c.noise
    q = j * j / h + c.noise * h * quantiles(at_zero, bend, gap, uniforms)
    gain, integrated = log_return(c, before, after, j, q)
    x += gain
    cond_var += c.independent * integrated
    y[:] = c.theta + after


def li_wu(model: SchobelZhu, h: float) -> BlockStep:
    check_noise(model, h)
    return BlockStep(lambda: partial(_step, bridge(model, h), origin(model, h), h), start=start(model))


LI_WU = Scheme("li_wu", li_wu, None, 1500.0, "our reconstruction, after Li and Wu (2019)", table_error=ERROR)
