"""The exact scheme of Broadie and Kaya (2006) for Heston, which inverts the transform of I for each path.

With a = h sqrt(kappa^2 + 2 sigma^2 s) / 2, let l and c be what ln(a / sinh a) and a coth a have gained since s = 0:

    E exp(-s I) = exp(shape l - 2 (v + v') c / (sigma^2 h)) E exp(2 n l)

The last factor is their ratio of Bessel functions. As a mean over n it has no branch to track, and cannot overflow.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.models import Heston
from splitsim.sampling import bessel
from splitsim.sampling.inversion import ERROR, TERMS, get, invert, put
from splitsim.sampling.streams import Streams
from splitsim.sampling.variates import UNIFORM, fresh
from splitsim.schemes.base import BlockStep, Scheme
from splitsim.schemes.bridged import LEAST_INVERTED_SHAPE, Bridge, ConditionalCumulants, Ends
from splitsim.schemes.cir_bridge import series_terms
from splitsim.simd.compiler import compiled
from splitsim.simd.complex_functions import complex_exp, complex_sqrt, hyperbolic, scaled


class Transform(NamedTuple):
    shape: float
    origin: float  # a^2 = origin + slope s
    slope: float
    shrink: float  # ln(a / sinh a) and a coth a at s = 0
    a_coth: float
    per_total: float
    weights: Array

    @classmethod
    def of(cls, bridge: Bridge) -> "Transform":
        a, spread = max(bridge.kappa * bridge.h / 2, 1e-100), bridge.sigma**2 * bridge.h
        ratio = -2 * a / np.expm1(-2 * a)
        at_origin = np.log(ratio) - a, ratio - a
        return cls(bridge.shape, a * a, spread * bridge.h / 2, *at_origin, 2 / spread, bessel.new_weights())


@compiled
def laplace(c: Transform, given: tuple[float, float], batch: Array) -> None:
    total, w = given
    first, end, lowest, mass = bessel.weigh(c.shape, w, c.weights)
    for j in range(TERMS):
        shrink, a_coth = hyperbolic(complex_sqrt(c.origin + scaled(get(batch, 0, j), c.slope)))
        put(
            batch,
            0,
            j,
            scaled(shrink - c.shrink, c.shape + 2 * lowest) - scaled(a_coth - c.a_coth, c.per_total * total),
        )
        put(batch, 1, j, scaled(shrink - c.shrink, 2.0))
    for j in range(TERMS):
        put(batch, 1, j, complex_exp(get(batch, 1, j)))
        put(batch, 2, j, 0j)
    for i in range(end - 1, first - 1, -1):
        weight = c.weights[i]
        for j in range(TERMS):
            put(batch, 2, j, get(batch, 2, j) * get(batch, 1, j) + weight)
    for j in range(TERMS):
        put(batch, 0, j, scaled(complex_exp(get(batch, 0, j)) * get(batch, 2, j), 1 / mass))


def quantiles(bridge: Bridge, cumulants: ConditionalCumulants, ends: Ends, uniforms: Array) -> Array:
    mean, variance = cumulants(ends, 2)
    tail = 5 * series_terms(bridge.kappa, bridge.sigma, bridge.h, 1)[1][0]
    return invert(laplace, Transform.of(bridge), (ends.total, ends.w), uniforms, mean, np.sqrt(variance), tail)


def _step(bridge: Bridge, cumulants: ConditionalCumulants, streams: Streams, state: Array) -> None:
    ends = bridge.draw_ends(streams, state)
    bridge.finish(state, ends, quantiles(bridge, cumulants, ends, fresh(streams, UNIFORM, ends.w.size)))


def broadie_kaya(model: Heston, h: float) -> BlockStep:
    bridge = Bridge(model, h, LEAST_INVERTED_SHAPE)
    # A fit to timings: the series is long where V stays near 0.
    cost = BROADIE_KAYA.nanoseconds * (0.3 / bridge.shape) ** 1.7 + 5 * bridge.bessel_nanoseconds
    return BlockStep(lambda: partial(_step, bridge, ConditionalCumulants(bridge)), nanoseconds=cost)


_SOURCE = "Broadie and Kaya (2006); our reconstruction"
BROADIE_KAYA = Scheme("broadie_kaya", broadie_kaya, None, 2500.0, _SOURCE, table_error=ERROR, wide_blocks=True)
