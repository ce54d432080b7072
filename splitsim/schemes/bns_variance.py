"""Exact steps of the BN-S variance alone: V' = exp(-lam h) V + U, where U = int exp(-lam (h - s)) dL_s.

Each scheme is a way to draw the innovation U. Below, a = exp(-lam h) and b = alpha lam h.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from splitsim.arrays import Array, decay_ramp
from splitsim.errors import InputError
from splitsim.models import BNS, OUTS, TSOU, GammaOU, OUGamma
from splitsim.models.drivers import tempered_mass
from splitsim.sampling.jumps import MAX_COUNT, Jumps, PolyaErlang, WithJumps
from splitsim.sampling.rejection import Proposed
from splitsim.sampling.small_gamma import quickest_gamma
from splitsim.sampling.streams import Streams
from splitsim.sampling.tempered import tempered_stable
from splitsim.sampling.variates import UNIFORM, Variate
from splitsim.schemes.base import TINY, State, Step
from splitsim.simd.compiler import aligned, inlined
from splitsim.simd.elementary import exp, expm1, log1p

MAX_WORK = 1e5
"""How many jumps, or steps of a chain, one step of one path may take on average."""
LONGEST_PIECE = 2.0
"""The longest step that is drawn at once, in units of 1 / lam. The work grows exponentially with the length."""
MEMORY = 50.0
"""How far back a step looks, in units of 1 / lam. What is left of an older jump is far beneath rounding."""

Piece = Callable[[Any, float, float], Variate]
"""The innovation, from the driver, lam and a length of at most LONGEST_PIECE / lam."""


def check_work(count: float, what: str, advice: str = "use splitting", limit: float = MAX_WORK) -> None:
    if not count <= limit:
        raise InputError(f"a step would take about {count:.2g} {what} per path, and the limit is {limit:g}; {advice}")


@dataclass(frozen=True)
class Chained(Variate):
    """The innovation of several equal pieces, one after another."""

    piece: Variate
    count: int
    decay: float

    def fill(self, streams: Streams, out: Array) -> None:
        self.piece.fill(streams, out)
        later = aligned(out.size)
        for _ in range(self.count - 1):
            self.piece.fill(streams, later)
            out *= self.decay
            out += later


@inlined
def variance_step(decay: float, state: State, variates: State) -> State:
    x, cond_var, v = state
    return x, cond_var, decay * v + variates[0]


def exact(piece: Piece) -> Callable[[BNS, float], Step]:
    def build(model: BNS, h: float) -> Step:
        lam, length = model.lam, min(h, MEMORY / model.lam)
        count = max(1, math.ceil(lam * length / LONGEST_PIECE))
        innovation = piece(model.driver, lam, length / count)
        if count > 1:
            innovation = Chained(innovation, count, math.exp(-lam * length / count))
        return Step(variance_step, math.exp(-lam * h), (innovation,))

    return build


# What is left at the step's end of a jump of size 1, under each way of drawing it.


@inlined
def _uniform_age(lam_h: float, variates: State) -> float:
    return exp(-lam_h * variates[0])


@inlined
def _linear_age(lam_h: float, variates: State) -> float:
    return exp(-lam_h * math.sqrt(variates[0]))


@inlined
def _exponential_age(constants: tuple[float, float], variates: State) -> float:
    """1 / v, where v has a density proportional to v^(alpha - 1) on [1, 1/a]."""
    growth, power = constants
    return exp(-power * log1p(growth * variates[0]))


@inlined
def _age_by_root(constants: tuple[float, float], variates: State) -> float:
    """1 / v, where v has a density proportional to (v^alpha - 1) / v on [1, 1/a]: rejection in v^(alpha/2)."""
    (growth, power), (u, test) = constants, variates
    excess = growth * math.sqrt(u)
    return exp(-power * log1p(excess)) if 2 * test * (1 + excess) <= 2 + excess else math.nan


@inlined
def _age_by_chord(constants: tuple[float, float, float], variates: State) -> float:
    """The same law, by rejection in ln v under the chord of its convex density."""
    (b, growth, lam_h), (u, test) = constants, variates
    w = math.sqrt(u)
    return exp(-lam_h * w) if test * w * growth <= expm1(b * w) else math.nan


def _by_root(alpha: float, lam_h: float) -> Variate:
    return Proposed(_age_by_root, (math.expm1(alpha * lam_h / 2), 2 / alpha), (UNIFORM, UNIFORM))


def _by_chord(alpha: float, lam_h: float) -> Variate:
    b = max(alpha * lam_h, TINY)
    return Proposed(_age_by_chord, (b, math.expm1(b), lam_h), (UNIFORM, UNIFORM))


def _jumps(rate: float, shape: float, beta: float, damping: Variate) -> Jumps:
    check_work(rate, "jumps")
    return Jumps(rate, shape, 1 / beta, damping)


def ou_gamma_qu(driver: OUGamma, lam: float, h: float) -> Variate:
    jumps = _jumps(driver.alpha * lam * h * h / 2, 1.0, driver.beta, Proposed(_linear_age, lam * h, (UNIFORM,)))
    return WithJumps(quickest_gamma(driver.alpha * h, math.exp(-lam * h) / driver.beta), (jumps,))


def gamma_ou_qu(driver: GammaOU, lam: float, h: float) -> Variate:
    return _jumps(driver.alpha * lam * h, 1.0, driver.beta, Proposed(_uniform_age, lam * h, (UNIFORM,)))


def gamma_ou_sabino(driver: GammaOU, lam: float, h: float) -> Variate:
    check_work(driver.alpha * math.expm1(lam * h), "jumps", "take a smaller h", MAX_COUNT)
    return PolyaErlang(driver.alpha, math.expm1(lam * h), math.exp(-lam * h) / driver.beta)


def _tempered(driver: OUTS | TSOU, mass: float, lam_h: float, damping: Variate, *more: Jumps) -> Variate:
    """The innovation of a tempered stable process: its jumps as if all came at the start, and what that leaves out.

    `mass` is its `tempered_mass` over alpha lam.
    """
    alpha, b = driver.alpha, driver.alpha * lam_h
    start = tempered_stable(alpha, mass * math.expm1(b) / alpha, math.exp(-lam_h) / driver.beta)
    return WithJumps(start, (_jumps(mass * decay_ramp(-1, b) / alpha, 1 - alpha, driver.beta, damping), *more))


def ou_ts_qu(driver: OUTS, lam: float, h: float) -> Variate:
    return _tempered(driver, tempered_mass(driver) / driver.alpha / lam, lam * h, _by_root(driver.alpha, lam * h))


def ou_ts_sabino(driver: OUTS, lam: float, h: float) -> Variate:
    return _tempered(driver, tempered_mass(driver) / driver.alpha / lam, lam * h, _by_chord(driver.alpha, lam * h))


def ts_ou_qu(driver: TSOU, lam: float, h: float) -> Variate:
    mass = tempered_mass(driver)
    compound = _jumps(mass * lam * h, 1 - driver.alpha, driver.beta, Proposed(_uniform_age, lam * h, (UNIFORM,)))
    return _tempered(driver, mass, lam * h, _by_root(driver.alpha, lam * h), compound)


def ts_ou_sabino(driver: TSOU, lam: float, h: float) -> Variate:
    alpha, b = driver.alpha, driver.alpha * lam * h
    xi = -tempered_mass(driver) * math.expm1(-b) / alpha
    jumps = _jumps(xi, 1 - alpha, driver.beta, Proposed(_exponential_age, (math.expm1(b), 1 / alpha), (UNIFORM,)))
    return WithJumps(tempered_stable(alpha, xi, 1 / driver.beta), (jumps,))
