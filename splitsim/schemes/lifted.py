"""Time steps for the lifted Heston model, and so for rough Heston.

All but the inverse Gaussian step carry the factors in the basis where their drift is diagonal (`LiftedHeston.modes`).
"""

# ruff: noqa: RUF005  (numba joins tuples with +, and cannot unpack one into another)

import math
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array, decay_integral, decay_ramp
from splitsim.models import LiftedHeston
from splitsim.sampling.brownian import ROOT_BY_SIGN
from splitsim.sampling.variates import NORMAL, UNIFORM
from splitsim.schemes import cir
from splitsim.schemes.base import PAPER, SMALLEST_SIGMA, TINY, Scheme, State, Step, check_drift_error
from splitsim.simd.compiler import inlined
from splitsim.simd.elementary import at_least, select, sqrt
from splitsim.simd.tuples import affine, dot

Vector = tuple[float, ...]
Rows = tuple[Vector, ...]


def _vector(values: Array) -> Vector:
    return tuple(values.tolist())


def _rows(shift: Array, decay: Array, load: Array) -> Rows:
    return tuple(zip(shift.tolist(), decay.tolist(), load.tolist(), strict=True))


def _flow(rates: Array, time: float) -> tuple[Array, Array, Array]:
    """exp(-rates time), its integral, and the integral of that."""
    spans, ramps = (np.array([f(rate, time) for rate in rates.tolist()]) for f in (decay_integral, decay_ramp))
    return np.exp(-rates * time), spans, ramps


class Strang(NamedTuple):
    """Two half steps of the drift around a shock sigma * noise to every factor, as linear maps of the factors."""

    v0: float
    weights: Vector
    middle_base: float
    middle: Vector
    factors: Rows


def _strang(model: LiftedHeston, h: float, sigma: float) -> Strang:
    rates, weights = model.modes()
    decay, span, _ = _flow(rates, h / 2)
    inflow = model.kappa * (model.theta - model.v0) * span
    factors = _rows(inflow * (1 + decay), decay**2, sigma * decay)
    return Strang(model.v0, _vector(weights), float(model.v0 + weights @ inflow), _vector(weights * decay), factors)


class Splitting(NamedTuple):
    drift: Strang
    noise: cir.Noise
    base: float
    per_factor: Vector
    per_noise: float
    rho: float
    independent: float


@inlined
def splitting_step(c: Splitting, state: State, variates: State) -> State:
    """Proposition 4. Only the weighted sum of the factors is non-negative, so no factor is clipped."""
    x, cond_var, _, truncated = state[:4]
    before = at_least(dot(c.drift.middle_base, c.drift.middle, state[4:]), 0.0)
    noise = cir.noise(c.noise, before, variates)
    integrated = at_least(dot(c.base, c.per_factor, state[4:]) + c.per_noise * noise, 0.0)
    factors = affine(c.drift.factors, state[4:], noise)
    v = dot(c.drift.v0, c.drift.weights, factors)
    return (x - 0.5 * integrated + c.rho * noise, cond_var + c.independent * integrated, v, truncated) + factors


def splitting(model: LiftedHeston, h: float) -> Step:
    rates, weights = model.modes()
    _, span, ramp = _flow(rates, h)
    constants = Splitting(
        drift=_strang(model, h, model.sigma),
        noise=cir.noise_constants(model.sigma * sum(model.weights), h),
        base=float(model.v0 * h + model.kappa * (model.theta - model.v0) * weights @ ramp),
        per_factor=_vector(weights * span),
        per_noise=float(model.sigma * weights @ _flow(rates, h / 2)[1]),
        rho=model.rho,
        independent=1 - model.rho**2,
    )
    return Step(splitting_step, constants, cir.NOISE_VARIATES, width=4 + len(rates))


_B = (6 + math.sqrt(3)) / 4
_C = _B - 0.75


@inlined
def three_point(y: float, z: float, u: float) -> float:
    """A change of y that matches the first three moments of the noise step with sigma^2 h = z (Lileika and
    Mackevicius 2021). The probabilities are compared with u without dividing."""
    root = sqrt(z * (3 * y + _B * _B * z))
    low, middle, high = _B * z - root, _C * z, _B * z + root
    is_middle = u * (1.5 * y + _C * (_B - _C / 2) * z) < y
    is_high = (1 - u) * 2 * root * (high - middle) < y * z + low * middle
    return select(is_middle, middle, select(is_high, high, low))


class Weak(NamedTuple):
    drift: Strang
    z: float
    inverse: float
    base: float
    before: Vector
    after: Vector
    per_variance: float
    independent: float


@inlined
def weak_step(c: Weak, state: State, variates: State) -> State:
    """Bayer and Breneis (2024). The slowest factor's change gives the correlated part of x, and a coin decides
    whether the independent part comes before or after it."""
    x, cond_var, v, truncated = state[:4]
    u, coin = variates
    middle = at_least(dot(c.drift.middle_base, c.drift.middle, state[4:]), 0.0)
    factors = affine(c.drift.factors, state[4:], c.inverse * three_point(middle, c.z, u))
    after = dot(c.drift.v0, c.drift.weights, factors)
    correlated = dot(c.base, c.before, state[4:]) + dot(0.0, c.after, factors) + c.per_variance * (v + after)
    independent = c.independent * at_least(select(coin < 0.5, v, after), 0.0)
    return (x + (correlated - 0.5 * independent), cond_var + independent, after, truncated) + factors


def _slowest_factor(model: LiftedHeston) -> Array:
    """The factor with the smallest node as a combination of the modes: the residues of its Laplace transform."""
    rates, weights = model.modes()
    gaps = rates - min(model.nodes)
    mix = np.divide(model.kappa * weights, gaps, out=np.zeros_like(gaps), where=gaps > 1e-13 * rates.max())
    mix[np.argmin(gaps)] += 1 - mix.sum()  # the residues add up to 1, and the smallest gap has the fewest digits
    return mix


def weak(model: LiftedHeston, h: float) -> Step:
    kappa, rho, sigma, node = model.kappa, model.rho, max(model.sigma, SMALLEST_SIGMA), min(model.nodes)
    slowest, total = rho / sigma * _slowest_factor(model), sigma * sum(model.weights)
    constants = Weak(
        drift=_strang(model, h, sigma),
        z=total**2 * h,
        inverse=1 / total,
        base=-rho / sigma * kappa * model.theta * h,
        before=_vector(slowest * (node * h / 2 - 1)),
        after=_vector(slowest * (node * h / 2 + 1)),
        per_variance=(rho * kappa / sigma - rho**2 / 2) * h / 2,
        independent=(1 - rho**2) * h,
    )
    quiet = np.array(constants.drift.factors)[:, 0]  # the first step without noise, whose correlated part should be 0
    mean_variance = model.v0 + quiet @ constants.drift.weights / 2
    check_drift_error((constants.base + quiet @ constants.after) / h + rho * kappa / sigma * mean_variance, "sigma")
    return Step(weak_step, constants, (UNIFORM, UNIFORM), width=4 + len(slowest))


class ImplicitEuler(NamedTuple):
    h: float
    v0: float
    weights: Vector
    factors: Rows
    rho: float
    independent: float


@inlined
def implicit_euler_step(c: ImplicitEuler, state: State, variates: State) -> State:
    """Implicit in the drift, and explicit with the positive part of v in the noise."""
    x, cond_var, v, truncated = state[:4]
    integrated = at_least(v, 0.0) * c.h
    noise = sqrt(integrated) * variates[0]
    factors = affine(c.factors, state[4:], noise)
    x, cond_var = x - 0.5 * integrated + c.rho * noise, cond_var + c.independent * integrated
    return (x, cond_var, dot(c.v0, c.weights, factors), truncated + select(v < 0, 1.0, 0.0)) + factors


def implicit_euler(model: LiftedHeston, h: float) -> Step:
    rates, weights = model.modes()
    decay = 1 / (1 + h * rates)
    factors = _rows(model.kappa * (model.theta - model.v0) * h * decay, decay, model.sigma * decay)
    constants = ImplicitEuler(h, model.v0, _vector(weights), factors, model.rho, 1 - model.rho**2)
    return Step(implicit_euler_step, constants, (NORMAL,), width=4 + len(rates))


class InverseGaussian(NamedTuple):
    v0: float
    weights: Vector
    base: float
    per_factor: Vector
    s: float
    inverse_b: float
    factors: Rows
    kappa: float
    sigma: float
    rho: float
    independent: float


@inlined
def inverse_gaussian_step(c: InverseGaussian, state: State, variates: State) -> State:
    """The integrated variance I and the noise Z solve B I = alpha + s Z, with I inverse Gaussian. Z is drawn by
    the method of Michael, Schucany and Haas (1976), in a form that never divides by s."""
    x, cond_var, _, truncated = state[:4]
    g, u = variates
    unfloored = dot(c.base, c.per_factor, state[4:])
    alpha, square = at_least(unfloored, TINY), g * g * c.inverse_b
    t = 0.5 * c.s * square
    up = t + sqrt(t * t + alpha * square)
    high = alpha + c.s * up
    noise = select(u * (alpha + high) <= high, -up * alpha / high, up)
    integrated = at_least(alpha + c.s * noise, 0.0) * c.inverse_b
    factors = affine(c.factors, state[4:], c.sigma * noise - c.kappa * integrated)
    x, cond_var = x - 0.5 * integrated + c.rho * noise, cond_var + c.independent * integrated
    return (x, cond_var, dot(c.v0, c.weights, factors), truncated + select(unfloored < 0, 1.0, 0.0)) + factors


def inverse_gaussian(model: LiftedHeston, h: float) -> Step:
    weights, drift = np.array(model.weights), model.kappa * model.theta
    decay, span, ramp = _flow(np.array(model.nodes), h)
    k0 = float(weights @ ramp) / h
    constants = InverseGaussian(
        v0=model.v0,
        weights=model.weights,
        base=(model.v0 + k0 * drift) * h,
        per_factor=_vector(weights * span),
        s=model.sigma * k0,
        inverse_b=1 / (1 + model.kappa * k0),
        factors=_rows(drift * span, decay, span / h),
        kappa=model.kappa,
        sigma=model.sigma,
        rho=model.rho,
        independent=1 - model.rho**2,
    )
    return Step(inverse_gaussian_step, constants, (NORMAL, UNIFORM), width=4 + len(weights), driver=ROOT_BY_SIGN)


SPLITTING = Scheme("splitting", splitting, 2, 3.5, f"{PAPER}, Proposition 4", takes_curves=True)
WEAK = Scheme("weak", weak, 2, 2.8, "Bayer and Breneis (2024); the leapfrog is our reconstruction", takes_curves=True)
IMPLICIT_EULER = Scheme(
    "implicit_euler", implicit_euler, 1, 2.1, "Bayer and Breneis (2024), drift-implicit", takes_curves=True
)
INVERSE_GAUSSIAN = Scheme(
    "inverse_gaussian", inverse_gaussian, 2, 3.0, "our variant of Abi Jaber (2024)", takes_curves=True
)
