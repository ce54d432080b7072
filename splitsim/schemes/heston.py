"""Time steps for the Heston model: splitting, the trapezoidal rule, and Euler."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from splitsim.arrays import decay_integral, decay_ramp
from splitsim.models import FourHalves, Heston
from splitsim.sampling.variates import NORMAL
from splitsim.schemes import cir
from splitsim.schemes.base import PAPER, SMALLEST_SIGMA, Scheme, State, Step, check_drift_error, infinite_forward
from splitsim.simd.compiler import inlined
from splitsim.simd.elementary import at_least, select, sqrt


class Splitting(NamedTuple):
    decay: float  # half a step of the drift takes v to inflow + decay v
    inflow: float
    span: float  # both halves give the integrated variance base + span (v + after)
    base: float
    loading: float  # rho: the share of the variance's noise in the spot's
    independent: float  # 1 - rho^2
    noise: cir.Noise


@inlined
def splitting_step(c: Splitting, state: State, variates: State) -> State:
    """Proposition 1: half a step of the drift, a step of the noise, and the other half of the drift."""
    x, cond_var, v = state
    before = c.inflow + c.decay * v
    noise = cir.noise(c.noise, before, variates)
    after = at_least(before + c.noise.sigma * noise, 0.0)
    integrated = c.base + c.span * (v + after)
    return x - 0.5 * integrated + c.loading * noise, cond_var + c.independent * integrated, c.inflow + c.decay * after


def splitting(model: Heston | FourHalves, h: float, a: float = 1.0) -> Step:
    """`a` scales the spot's volatility, which makes this the step of the 4/2 model with b = 0 too."""
    kappa, drift = model.kappa, model.kappa * model.theta
    span = decay_integral(kappa, h / 2)
    constants = Splitting(
        decay=math.exp(-kappa * h / 2),
        inflow=drift * span,
        span=a**2 * span,
        base=a**2 * 2 * drift * decay_ramp(kappa, h / 2),
        loading=a * model.rho * math.copysign(1, model.sigma),
        independent=1 - model.rho**2,
        noise=cir.noise_constants(abs(model.sigma), h),
    )
    return Step(splitting_step, constants, cir.NOISE_VARIATES)


class Trapezoid(NamedTuple):
    cir: Any
    half: float
    per_integrated: float
    per_change: float
    inflow: float
    independent: float


@cache
def _trapezoid_step(exact_step: Any) -> Any:
    @inlined
    def trapezoid_step(c: Trapezoid, state: State, variates: State) -> State:
        """The exact variance step, with its integral by the trapezoidal rule."""
        x, cond_var, v = state
        after = exact_step(c.cir, v, variates)
        integrated = c.half * (v + after)
        x = x + (c.per_integrated * integrated + c.per_change * (after - v - c.inflow))
        return x, cond_var + c.independent * integrated, after

    return trapezoid_step


def trapezoid(model: Heston, h: float, variance_step: cir.Builder = cir.exact) -> Step:
    """Other schemes give a `variance_step` of their own in place of the exact one."""
    kappa, rho, sigma = model.kappa, model.rho, max(model.sigma, SMALLEST_SIGMA)
    y = kappa * h / 2
    check_drift_error(rho / sigma * (model.v0 - model.theta) * (y / math.tanh(y) - 1 if y else 0), "sigma")
    per_integrated = rho * kappa / sigma - 0.5
    # E S' needs E exp(u V') for this u, and the exact step has it only below 2 / (sigma^2 span).
    if (rho / sigma + h / 2 * (rho * kappa / sigma - rho**2 / 2)) * sigma**2 * decay_integral(kappa, h) >= 2:
        raise infinite_forward(h)
    exact_step, exact, variates = variance_step(kappa * model.theta, kappa, sigma, h)
    constants = Trapezoid(exact, h / 2, per_integrated, rho / sigma, kappa * model.theta * h, 1 - rho**2)
    return Step(_trapezoid_step(exact_step), constants, variates)


class Euler(NamedTuple):
    h: float
    kappa: float
    inflow: float
    sigma: float
    rho: float
    independent: float


@inlined
def euler_step(c: Euler, state: State, variates: State) -> State:
    """Full truncation (Lord, Koekkoek and van Dijk 2010): v keeps its sign, and only its positive part acts."""
    x, cond_var, v, truncated = state
    integrated = at_least(v, 0.0) * c.h
    noise = sqrt(integrated) * variates[0]
    return (
        x - 0.5 * integrated + c.rho * noise,
        cond_var + c.independent * integrated,
        v + c.inflow - c.kappa * integrated + c.sigma * noise,
        truncated + select(v < 0, 1.0, 0.0),
    )


def euler(model: Heston, h: float, move: Callable[[Euler, State, State], State] = euler_step) -> Step:
    constants = Euler(h, model.kappa, model.kappa * model.theta * h, model.sigma, model.rho, 1 - model.rho**2)
    return Step(move, constants, (NORMAL,), width=4)


SPLITTING = Scheme("splitting", splitting, 2, 3.0, f"{PAPER}, Proposition 1", takes_curves=True)
TRAPEZOID = Scheme("trapezoid", trapezoid, 2, 9.0, f"{PAPER}, section 2.1", takes_curves=True)
EULER = Scheme("euler", euler, 1, 1.9, "Lord, Koekkoek and van Dijk (2010), full truncation", takes_curves=True)
