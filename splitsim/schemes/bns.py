"""Schemes for the Barndorff-Nielsen-Shephard model: splitting and Euler, and the table of them all."""

import math
from typing import NamedTuple

from splitsim.arrays import Array, decay_integral
from splitsim.errors import InputError
from splitsim.models import BNS, OUTS, GammaOU, OUGamma
from splitsim.models.drivers import tempered_mass
from splitsim.sampling.jumps import MAX_COUNT, Jumps, WithJumps
from splitsim.sampling.small_gamma import quickest_gamma
from splitsim.sampling.tempered import tempered_stable
from splitsim.sampling.variates import Variate
from splitsim.schemes import bns_joint, bns_variance
from splitsim.schemes.base import PAPER, Scheme, State, Step
from splitsim.schemes.bns_variance import check_work
from splitsim.simd.compiler import inlined


def increment(model: BNS, h: float) -> Variate:
    """The exact law of the driver's increment dL over a step."""
    driver, lam = model.driver, model.lam
    alpha, scale = driver.alpha, 1 / driver.beta
    if isinstance(driver, OUGamma):
        return quickest_gamma(alpha * h, scale)
    if isinstance(driver, OUTS):
        return tempered_stable(alpha, tempered_mass(driver) * h / alpha, scale)
    rate = lam * h * (alpha if isinstance(driver, GammaOU) else tempered_mass(driver))
    check_work(rate, "jumps", "take a smaller h", MAX_COUNT)
    if isinstance(driver, GammaOU):
        return Jumps(rate, 1.0, scale)
    return WithJumps(tempered_stable(alpha, rate, scale), (Jumps(rate, 1 - alpha, scale),))


class Linear(NamedTuple):
    """The new variance is decay v + kept dL, and the integrated variance is span v + jump_span dL."""

    decay: float
    kept: float
    span: float
    jump_span: float
    rho: float
    drift: float


@inlined
def linear_step(c: Linear, state: State, variates: State) -> State:
    x, cond_var, v = state
    jump = variates[0]
    integrated = c.span * v + c.jump_span * jump
    return x + (c.drift - 0.5 * integrated + c.rho * jump), cond_var + integrated, c.decay * v + c.kept * jump


def _add_up(increments: Array) -> Array:
    return increments.sum(axis=2)


def splitting(model: BNS, h: float) -> Step:
    """Half a step of decay, the whole increment at once, and the other half."""
    lam = model.lam
    constants = Linear(
        decay=math.exp(-lam * h),
        kept=math.exp(-lam * h / 2),
        span=decay_integral(lam, h),
        jump_span=decay_integral(lam, h / 2),
        rho=model.rho,
        drift=-model.compensator * h,
    )
    return Step(linear_step, constants, (increment(model, h),), coarsen=_add_up)


def check_euler_step(model: BNS, h: float) -> None:
    if model.lam * h > 1 + 1e-9:
        raise InputError(
            f"lam h = {model.lam * h:g} is above 1, which would make Euler's variance negative; "
            f"take h of at most {1 / model.lam:g}"
        )


def euler(model: BNS, h: float) -> Step:
    check_euler_step(model, h)
    constants = Linear(max(1 - model.lam * h, 0.0), 1.0, h, 0.0, model.rho, -model.compensator * h)
    return Step(linear_step, constants, (increment(model, h),), coarsen=_add_up)


def _time_steps(nanoseconds: float) -> tuple[Scheme, Scheme]:
    return (
        Scheme("splitting", splitting, 2, nanoseconds, f"{PAPER}, section 4", chunk_work=4),
        Scheme("euler", euler, 1, nanoseconds, "exact increments; our reconstruction", chunk_work=4),
    )


def _variance_only(name: str, piece: bns_variance.Piece, nanoseconds: float, source: str) -> Scheme:
    return Scheme(name, bns_variance.exact(piece), None, nanoseconds, source, variance_only=True, chunk_work=64)


_QU = "Qu, Dassios and Zhao (2019, 2021)"
_SABINO = "Sabino and co-authors (2020)"
_OURS = "the jump sampler is our reconstruction"

SCHEMES: dict[str, tuple[Scheme, ...]] = {
    "ou_gamma": (
        *_time_steps(5.0),
        _variance_only("qu", bns_variance.ou_gamma_qu, 8.0, _QU),
        Scheme(
            "james",
            bns_joint.james,
            None,
            500.0,
            "James, Kim and Zhang (2013), by Double CFTP; our reconstruction",
            chunk_work=256,
        ),
    ),
    "gamma_ou": (
        *_time_steps(1.5),
        _variance_only("qu", bns_variance.gamma_ou_qu, 2.5, _QU),
        _variance_only("sabino", bns_variance.gamma_ou_sabino, 3.0, f"{_SABINO}, Polya-Erlang"),
        Scheme("jump_times", bns_joint.jump_times, None, 5.0, f"{_SABINO}, by the times of the jumps", chunk_work=16),
    ),
    "ou_ts": (
        *_time_steps(7.0),
        _variance_only("qu", bns_variance.ou_ts_qu, 9.0, f"{_QU}; {_OURS}"),
        _variance_only("sabino", bns_variance.ou_ts_sabino, 9.0, f"{_SABINO}; {_OURS}"),
    ),
    "ts_ou": (
        *_time_steps(8.0),
        _variance_only("qu", bns_variance.ts_ou_qu, 13.0, f"{_QU}; {_OURS}"),
        _variance_only("sabino", bns_variance.ts_ou_sabino, 11.0, _SABINO),
    ),
}
"""The schemes of each type of driver."""
