"""Andersen's (2008) quadratic-exponential scheme for Heston, with its martingale correction."""

import math
from typing import NamedTuple

from splitsim.arrays import decay_integral
from splitsim.models import Heston
from splitsim.sampling.variates import EXPONENTIAL, NORMAL
from splitsim.schemes.base import SMALLEST_SIGMA, TINY, Scheme, State, Step, infinite_forward
from splitsim.simd.compiler import inlined
from splitsim.simd.elementary import at_least, log1p, log_positive, select, sqrt


class Constants(NamedTuple):
    decay: float
    inflow: float
    spread: float
    k2: float
    k3: float
    a: float


@inlined
def qe_step(c: Constants, state: State, variates: State) -> State:
    """Both branches are computed, and the ratio psi of variance to squared mean picks one."""
    x, cond_var, v = state
    g, e = variates
    mean = at_least(c.inflow + c.decay * v, TINY)
    inverse = 1 / mean
    psi = c.spread * (mean - 0.5 * c.inflow) * inverse * inverse
    quadratic = psi <= 1.5

    # v' = (sqrt(centre) + sqrt(scale) g)^2
    root = sqrt(at_least(1 - 0.5 * psi, 0.25))
    share = 1 / select(quadratic, 2 + 2 * root, 0.5 + 0.5 * psi)
    centre, scale = mean * root, mean * psi * share
    squared = centre + g * (2 * sqrt(centre * scale) + scale * g)

    # v' = 0 with probability 1 - share, and otherwise exponential with mean `tail`
    tail = 0.5 * mean * (1 + psi)
    exponential = tail * at_least(e + log_positive(share), 0.0)

    after = select(quadratic, at_least(squared, 0.0), exponential)
    gain = c.a / (1 - c.a * select(quadratic, 2 * scale, tail))
    logarithm = log1p(select(quadratic, -2 * c.a * scale, gain * mean))
    correction = select(quadratic, gain * centre - 0.5 * logarithm, logarithm)  # ln E exp(a v')
    return x + (c.k2 * after - correction - 0.5 * c.k3 * v), cond_var + c.k3 * (v + after), after


def qe(model: Heston, h: float) -> Step:
    kappa, rho, sigma = model.kappa, model.rho, max(model.sigma, SMALLEST_SIGMA)
    span = decay_integral(kappa, h)
    k2, k3 = h / 2 * (kappa * rho / sigma - 0.5) + rho / sigma, h / 2 * (1 - rho**2)
    constants = Constants(math.exp(-kappa * h), kappa * model.theta * span, sigma**2 * span, k2, k3, k2 + k3 / 2)
    # Over all v, `2 scale` stays below 2/3 of the spread and `tail` below 5/6 of it.
    if constants.a * constants.spread * 5 / 6 >= 1:
        raise infinite_forward(h)
    return Step(qe_step, constants, (NORMAL, EXPONENTIAL))


QE = Scheme("qe", qe, 2, 8.0, "Andersen (2008), QE-M; our reconstruction", takes_curves=True)
