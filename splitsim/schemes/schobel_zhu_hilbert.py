"""Hilbert interpolation for Schoebel-Zhu: our derivation, after Zeng, Xu, Jiang and Kwok (2023).

The volatility takes an exact step. The log-return is its mean given both ends, plus a rest from a table of quantiles.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitsim.arrays import Array, decay_integral
from splitsim.models import SchobelZhu
from splitsim.sampling.streams import Streams, whole_grains
from splitsim.sampling.variates import NORMAL
from splitsim.schemes.base import Advance, BlockStep, Scheme
from splitsim.schemes.hilbert_table import LONGEST_HORIZON, RARE, Rest, tabulate
from splitsim.schemes.ou_bridge import Bridge, bridge, check_noise, hyperbolic_parts, log_return, mean_square, modes
from splitsim.schemes.quantile_table import QuantileTable, add_rest
from splitsim.schemes.schobel_zhu import start
from splitsim.simd.compiler import compiled
from splitsim.simd.elementary import log_positive


class Axis(NamedTuple):
    """The range of arsinh((D + D' - centre) / width). The rest's law changes fastest where Y + Y' is near 0."""

    centre: float
    width: float
    first: float
    last: float

    def node(self, share: float) -> float:
        return self.centre + self.width * math.sinh(self.first + share * (self.last - self.first))


def _axis(model: SchobelZhu, h: float) -> Axis:
    reach = model.xi * math.sqrt(2 * RARE * decay_integral(2 * model.kappa, max(LONGEST_HORIZON, h)))
    ends = min(model.y0, model.theta) - reach, max(model.y0, model.theta) + reach
    width = model.xi * math.sqrt(h) + abs(model.theta) * min(model.kappa * h, 1) ** 2
    return Axis(-2 * model.theta, width, *(math.asinh(2 * end / width) for end in ends))


def log_transform(model: SchobelZhu, h: float, c: Bridge, total: float, gap: float, u: Array) -> NDArray[np.complex128]:
    """ln E exp(i u R) for the rest R, given D + D' and (D' - D)^2.

    The bridge is a Brownian one, weighted by exp(-kappa^2 Q / (2 xi^2)). A weight exp(a J + b Q) shifts that kappa.
    """
    z = 1j * np.append(0.0, u)
    f = z * (c.independent * z - 1) / 2
    a, b = c.theta * (z * c.per_pull + 2 * f), z * c.per_pull + f
    square = (model.kappa * h / 2) ** 2 - c.noise * h / 2 * b
    shrink, coth, ratio = hyperbolic_parts(square)
    logs = shrink - np.log(coth) / 2 - (square / coth * total**2 + coth * gap) / (2 * c.noise) + f * c.level
    logs += a * h / (2 * coth) * (total + a * c.noise * h / (4 * ratio))
    j, q = c.span * total, mean_square(c, total, gap)
    mean = c.per_pull * (c.theta * j + q) - (c.level + 2 * c.theta * j + q) / 2
    return np.asarray(logs[1:] - logs[0] - z[1:] * mean)


@compiled
def _ends_loop(c: Bridge, axis: Axis, x: Array, y: Array, shares: Array, gaps: Array) -> None:
    """`gaps` comes in with normals."""
    scale, per_width = 1 / (axis.last - axis.first), 1 / axis.width
    for j in range(x.size):
        before = y[j] - c.theta
        after = c.decay * before + c.spread * gaps[j]
        total, gap = before + after, (after - before) ** 2
        x[j] += log_return(c, before, after, c.span * total, mean_square(c, total, gap))[0]
        y[j], gaps[j], shares[j] = c.theta + after, gap, (total - axis.centre) * per_width
    for j in range(x.size):
        angle = math.copysign(log_positive(abs(shares[j]) + math.sqrt(1 + shares[j] ** 2)), shares[j])
        shares[j] = (angle - axis.first) * scale


def _step(c: Bridge, axis: Axis, table: QuantileTable, streams: Streams, state: Array) -> None:
    x, _, y = state
    shares, gaps, scores = np.empty((3, whole_grains(x.size)))
    NORMAL.fill(streams, gaps)
    NORMAL.fill(streams, scores)
    _ends_loop(c, axis, x, y, shares, gaps)
    add_rest(table, x, shares, gaps, scores)


def hilbert(model: SchobelZhu, h: float) -> BlockStep:
    check_noise(model, h)
    c, axis = bridge(model, h), _axis(model, h)

    def prepare() -> Advance:
        waves = modes(model, h).per_change
        per_gap = (c.per_pull - 0.5) ** 2 * float(waves @ waves) + c.independent * c.per_gap
        rest = Rest(h, axis.node, partial(log_transform, model, h, c), 0.0, per_gap)
        return partial(_step, c, axis, tabulate(rest))

    return BlockStep(prepare, start=start(model))


_SOURCE = "our derivation, after Zeng, Xu, Jiang and Kwok (2023)"
HILBERT = Scheme("hilbert", hilbert, None, 16.0, _SOURCE, conditionally_normal=False, chunk_work=8, table_error=1e-4)
