"""Hilbert interpolation (Zeng, Xu, Jiang and Kwok 2023) for the Heston, 4/2 and 3/2 models, on a grid of our own.

The variance takes an exact step. The log-return is then drawn from its law given both ends of the variance, by
interpolating between quantiles that were tabulated from its transform.
"""

import math
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from splitsim.arrays import Array, decay_integral
from splitsim.errors import InputError
from splitsim.models import FourHalves, Heston
from splitsim.sampling.streams import Streams, whole_grains
from splitsim.sampling.variates import NORMAL, Variate
from splitsim.schemes import cir
from splitsim.schemes.base import TINY, Advance, BlockStep, Scheme
from splitsim.schemes.cir_bridge import moments
from splitsim.schemes.hilbert_table import LONGEST_HORIZON, RARE, Rest, tabulate
from splitsim.schemes.hilbert_transform import ConditionalLaw, log_transform
from splitsim.schemes.quantile_table import QuantileTable, add_rest
from splitsim.simd.compiler import compiled
from splitsim.simd.elementary import at_least, log
from splitsim.simd.tuples import load

_LARGEST_BESSEL = 1e6  # the transform loses about this factor of its precision


class Axis(NamedTuple):
    """The range of ln(p + offset)."""

    offset: float
    first: float
    last: float

    def node(self, share: float) -> float:
        return max(math.exp(self.first + share * (self.last - self.first)) - self.offset, 1e-6 * self.offset)


class Ends(NamedTuple):
    """Constants of the part of the log-return that the ends of the variance determine."""

    cir: cir.Exact
    drift: float
    per_change: float
    per_logarithm: float
    axis: Axis


@cache
def _variance_loop(exact_step: Any, draws: int) -> Any:
    @compiled
    def loop(c: Ends, x: Array, v: Array, variates: Array, shares: Array, gaps: Array) -> None:
        scale, stride = 1 / (c.axis.last - c.axis.first), variates.shape[1]
        for j in range(x.size):
            gaps[j] = exact_step(c.cir, v[j], load(variates, j, stride, draws))
        if c.per_logarithm != 0:
            for j in range(x.size):
                x[j] += c.per_logarithm * log(gaps[j] / v[j])
        for j in range(x.size):
            before, after = v[j], gaps[j]
            p = math.sqrt(before * after)
            x[j] += c.drift + c.per_change * (after - before)
            v[j], gaps[j] = after, at_least(before + after - 2 * p, 0.0)
            shares[j] = (log(p + c.axis.offset) - c.axis.first) * scale

    return loop


def _step(
    loop: Any, ends: Ends, variates: tuple[Variate, ...], table: QuantileTable, streams: Streams, state: Array
) -> None:
    x, _, v = state
    work = np.empty((len(variates) + 3, whole_grains(x.size)))
    for row, variate in zip(work, (*variates, NORMAL), strict=False):
        variate.fill(streams, row)
    loop(ends, x, v, work, work[-2], work[-1])
    add_rest(table, x, work[-2], work[-1], work[-3])


def _axis(law: ConditionalLaw, v0: float) -> Axis:
    """The range that V keeps to at any date, by Chernoff's bounds for its gamma-like law."""
    scale = law.sigma**2 * decay_integral(law.kappa, max(LONGEST_HORIZON, law.h)) / 2
    highest = (math.sqrt(max(v0, law.theta)) + math.sqrt(RARE * scale)) ** 2
    if max(highest * law.bessel_unit, law.shape) > _LARGEST_BESSEL:
        raise InputError(
            f"at sigma = {law.sigma:g} and h = {law.h:g} its Bessel functions are too large to be accurate"
        )
    drop = 1 + RARE / law.shape
    for _ in range(20):  # Newton's method for drop - 1 + exp(-drop) = RARE / shape
        drop -= (drop + math.expm1(-drop) - RARE / law.shape) / -math.expm1(-drop)
    lowest = min(v0, law.theta) * math.exp(-drop)
    # Without the term b / sqrt(V), the law of R has a limit at p = 0, which it is near below this offset.
    offset = 0.0 if law.b else min(0.5 * math.sqrt(law.shape * (1 + law.shape)) / (law.bessel_unit + TINY), highest)
    return Axis(offset, math.log(lowest + offset), math.log(highest + offset))


def rest(law: ConditionalLaw, axis: Axis) -> Rest:
    bridge = moments(law.kappa, law.sigma, law.h)
    slope = law.a * law.rho * law.kappa / law.sigma - law.a**2 / 2
    per_gap = slope * bridge.mean_ends, slope**2 * bridge.variance_ends + (1 - law.rho**2) * law.a**2 * bridge.mean_ends
    return Rest(law.h, axis.node, partial(log_transform, law), *per_gap)


def _check(law: ConditionalLaw) -> None:
    if abs(law.sigma) < 1e-50:
        raise InputError("its transform divides by sigma, which must not be 0")
    if law.shape < 1e-6:
        raise InputError(
            "it needs kappa theta > 0; otherwise V stays at 0 once there, and the log-return has no density"
        )
    if law.a == law.b == 0:
        raise InputError("with a = b = 0 the log-return has no density")
    if law.b and law.shape < 1.05:
        raise InputError("so near the Feller boundary the integral of 1 / V has tails too heavy to tabulate")


def hilbert(model: Heston | FourHalves, h: float) -> BlockStep:
    a, b = model.loadings
    kappa, theta, sigma, rho = model.kappa, model.theta, model.sigma, model.rho
    law = ConditionalLaw(*map(float, (kappa, theta, sigma, rho, a, b, h)))
    _check(law)
    exact_step, exact, variates = cir.exact(kappa * theta, kappa, sigma, h)
    drift = -(a * b + kappa * rho * (a * theta - b) / sigma) * h
    ends = Ends(exact, drift, rho * a / sigma, rho * b / sigma, _axis(law, model.v0))

    def prepare() -> Advance:
        return partial(_step, _variance_loop(exact_step, len(variates)), ends, variates, tabulate(rest(law, ends.axis)))

    return BlockStep(prepare)


_SOURCE = "Zeng, Xu, Jiang and Kwok (2023); the grids are our own"
HILBERT = Scheme(
    "hilbert", hilbert, None, 28.0, _SOURCE, version=2, conditionally_normal=False, chunk_work=16, table_error=1e-4
)
