"""Exact steps of the BN-S variance and its integral together, which price every contract.

A jump of size y, at a time `age` before the step's end, adds y exp(-lam age) to the variance,
y (1 - exp(-lam age)) / lam to its integral, and rho y to the log-price.
"""

import math
from typing import NamedTuple

from numba import uint64

from splitsim.arrays import Array, decay_integral
from splitsim.models import BNS
from splitsim.sampling.dirichlet import DirichletMean
from splitsim.sampling.jumps import marked_arrivals
from splitsim.sampling.small_gamma import quickest_gamma
from splitsim.sampling.streams import Streams, whole_grains
from splitsim.sampling.variates import EXPONENTIAL, UNIFORM
from splitsim.schemes.base import TINY, BlockStep
from splitsim.schemes.bns_variance import LONGEST_PIECE, check_work
from splitsim.simd.compiler import aligned, compiled
from splitsim.simd.elementary import expm1


class Drift(NamedTuple):
    """What a step does without jumps."""

    decay: float
    span: float
    drift: float


def _flow(model: BNS, h: float) -> Drift:
    return Drift(math.exp(-model.lam * h), decay_integral(model.lam, h), -model.compensator * h)


@compiled
def flow_loop(x: Array, cond_var: Array, v: Array, decay: float, span: float, drift: float) -> None:
    for j in range(x.size):
        integrated = span * v[j]
        x[j] += drift - 0.5 * integrated
        cond_var[j] += integrated
        v[j] *= decay


@compiled
def jump_loop(
    x: Array, cond_var: Array, v: Array, places: Array, ages: Array, sizes: Array, lam: float, h: float, rho: float
) -> None:
    for i in range(places.size):
        ages[i] = expm1(-lam * h * ages[i])
    for i in range(places.size):
        j, size, lost = uint64(int(places[i] * x.size)), sizes[i], -ages[i]
        integrated = size * lost * (1 / lam)
        x[j] += rho * size - 0.5 * integrated
        cond_var[j] += integrated
        v[j] += size * (1 - lost)


def jump_times(model: BNS, h: float) -> BlockStep:
    """Gamma-OU: every jump, at its own time."""
    rate, flow = model.driver.alpha * model.lam * h, _flow(model, h)
    check_work(rate, "jumps")

    def advance(streams: Streams, state: Array) -> None:
        x, cond_var, v = state[0], state[1], state[2]
        flow_loop(x, cond_var, v, *flow)
        for rows in marked_arrivals(streams, rate * x.size, (UNIFORM, UNIFORM, EXPONENTIAL)):
            jump_loop(x, cond_var, v, rows[0], rows[1], rows[2] / model.driver.beta, max(model.lam, TINY), h, model.rho)

    return BlockStep(lambda: advance)


def james(model: BNS, h: float) -> BlockStep:
    """OU-Gamma: the increment is gamma, and the share of it that is left is an independent Dirichlet mean."""
    alpha, lam = model.driver.alpha, model.lam
    pieces = max(1, math.ceil(max(alpha * h, lam * h / LONGEST_PIECE)))  # Double CFTP needs delta <= 1
    delta, flow = alpha * h / pieces, _flow(model, h / pieces)
    advice = "take a larger h, or use splitting" if pieces == 1 else "take a smaller h, or use splitting"
    check_work(6 * pieces / max(delta, TINY), "steps of Double CFTP", advice)
    increment, mean = quickest_gamma(delta, 1 / model.driver.beta), DirichletMean(delta, lam * h / pieces)

    def advance(streams: Streams, state: Array) -> None:
        x, cond_var, v = state[0], state[1], state[2]
        draws, recent = aligned(whole_grains(x.size)), aligned(x.size)
        for _ in range(pieces):
            increment.fill(streams, draws)
            mean.fill(streams, recent)
            # In effect the share `recent` of the increment comes at the step's end, and the rest at its start.
            jump = draws[: x.size]
            v += jump * (1 - recent)
            flow_loop(x, cond_var, v, *flow)
            v += jump * recent
            x += model.rho * jump

    return BlockStep(lambda: advance)
