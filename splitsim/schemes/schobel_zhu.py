"""Time steps for the Schoebel-Zhu model. The state's third entry is the volatility Y, which may be negative."""

import math
from typing import NamedTuple

from splitsim.arrays import decay_integral
from splitsim.errors import InputError
from splitsim.models import SchobelZhu
from splitsim.sampling.variates import NORMAL
from splitsim.schemes.base import PAPER, Scheme, State, Step
from splitsim.simd.compiler import inlined


def start(model: SchobelZhu) -> tuple[float, float, float]:
    return 0.0, 0.0, model.y0


class Splitting(NamedTuple):
    decay: float  # half a step of the drift takes Y to inflow + decay Y
    inflow: float
    base: float  # and integrates Y^2 to base / 2 + linear Y + square Y^2
    linear: float
    square: float
    spread: float  # xi sqrt(h)
    loading: float  # rho sqrt(h)
    independent: float


@inlined
def splitting_step(c: Splitting, state: State, variates: State) -> State:
    """Half a step of the drift, a step of dY = xi dW and dX = rho Y dW, and the other half of the drift."""
    x, cond_var, y = state
    g = variates[0]
    before = c.inflow + c.decay * y
    after = before + c.spread * g
    integrated = abs(c.base + c.linear * (y + after) + c.square * (y * y + after * after))  # but for rounding, >= 0
    noise = before * g + 0.5 * c.spread * (g * g - 1)
    return x - 0.5 * integrated + c.loading * noise, cond_var + c.independent * integrated, c.inflow + c.decay * after


def splitting_constants(model: SchobelZhu, h: float) -> Splitting:
    kappa, theta = model.kappa, model.theta
    once, twice = decay_integral(kappa, h / 2), decay_integral(2 * kappa, h / 2)
    return Splitting(
        decay=math.exp(-kappa * h / 2),
        inflow=kappa * theta * once,
        base=2 * theta**2 * (h / 2 - 2 * once + twice),
        linear=2 * theta * (once - twice),
        square=twice,
        spread=model.xi * math.sqrt(h),
        loading=model.rho * math.sqrt(h),
        independent=1 - model.rho**2,
    )


def splitting(model: SchobelZhu, h: float) -> Step:
    return Step(splitting_step, splitting_constants(model, h), (NORMAL,), start=start(model))


class Euler(NamedTuple):
    h: float
    decay: float
    inflow: float
    spread: float
    loading: float
    independent: float


@inlined
def euler_step(c: Euler, state: State, variates: State) -> State:
    x, cond_var, y = state
    integrated = c.h * y * y
    return (
        x - 0.5 * integrated + c.loading * y * variates[0],
        cond_var + c.independent * integrated,
        c.inflow + c.decay * y + c.spread * variates[0],
    )


def euler_constants(model: SchobelZhu, h: float) -> Euler:
    root, pull = math.sqrt(h), model.kappa * h
    return Euler(h, 1 - pull, pull * model.theta, model.xi * root, model.rho * root, 1 - model.rho**2)


def euler(model: SchobelZhu, h: float) -> Step:
    if model.kappa * h > 2:
        raise InputError(f"the volatility diverges, as kappa h = {model.kappa * h:g} is above 2; take a smaller h")
    return Step(euler_step, euler_constants(model, h), (NORMAL,), start=start(model))


SPLITTING = Scheme("splitting", splitting, 2, 2.2, f"our derivation, after {PAPER}")
EULER = Scheme("euler", euler, 1, 1.9, "Euler's scheme for ln S and the volatility")
