"""A scheme, a model and a contract of your own. docs/extending.md explains them.

splitsim run examples/plugin.yaml --plugin examples/plugin.py
"""

import math
from typing import NamedTuple

import numpy as np

import splitsim as ss
from splitsim import extend
from splitsim.extend import NORMAL, Scheme, Step, at_least, exp, sqrt

# A scheme: Milstein's for Heston, implicit in the drift.


class Milstein(NamedTuple):
    h: float
    kappa: float
    theta: float
    sigma: float
    rho: float


@extend.inlined
def milstein_step(c, state, variates):
    x, cond_var, v = state
    (g,) = variates
    integrated = v * c.h
    noise = sqrt(integrated) * g
    after = (v + c.kappa * c.theta * c.h + c.sigma * noise + c.sigma**2 * c.h * (g * g - 1) / 4) / (1 + c.kappa * c.h)
    return x - integrated / 2 + c.rho * noise, cond_var + (1 - c.rho**2) * integrated, at_least(after, 0.0)


def milstein(model, h):
    if 4 * model.kappa * model.theta < model.sigma**2:
        raise ss.InputError("it needs 4 kappa theta >= sigma^2 to keep the variance positive")
    return Step(milstein_step, Milstein(h, model.kappa, model.theta, model.sigma, model.rho), (NORMAL,))


extend.register_scheme(ss.Heston, Scheme("implicit_milstein", milstein, order=1, source="Kahl and Jaeckel (2006)"))

# A model: Scott's, whose log-variance is an Ornstein-Uhlenbeck process.


class Scott(extend.Model):
    """dS/S = (r - q) dt + sqrt(V) dZ,   d ln V = kappa ln(theta / V) dt + xi dW,   d<Z, W> = rho dt"""

    type: str = "scott"
    v0: extend.Positive
    kappa: extend.Positive
    theta: extend.Positive
    xi: extend.NonNegative
    rho: extend.Correlation


class LogEuler(NamedTuple):
    h: float
    decay: float
    inflow: float
    spread: float
    rho: float


@extend.inlined
def log_euler_step(c, state, variates):
    x, cond_var, v, truncated, log_v = state
    integrated = v * c.h
    x += c.rho * sqrt(integrated) * variates[0] - integrated / 2
    log_v = c.decay * log_v + c.inflow + c.spread * variates[0]
    return x, cond_var + (1 - c.rho**2) * integrated, exp(log_v), truncated, log_v


def log_euler(model, h):
    decay = math.exp(-model.kappa * h)
    spread = model.xi * math.sqrt((1 - decay**2) / (2 * model.kappa))
    constants = LogEuler(h, decay, (1 - decay) * math.log(model.theta), spread, model.rho)
    return Step(log_euler_step, constants, (NORMAL,), width=5, start=(0, 0, model.v0, 0, math.log(model.v0)))


class ScottDynamics(extend.Dynamics):
    schemes = (Scheme("log_euler", log_euler, order=1),)

    def typical_variance(self):
        return max(self.model.v0, self.model.theta)

    def fastest_rate(self):
        return 2 * max(self.model.kappa, self.model.xi**2)

    def is_martingale(self):
        return self.model.rho <= 0 or self.model.xi == 0

    def is_light(self, conditional=False):
        return conditional and self.model.rho <= 0 and self.typical_variance() * self.horizon < 0.5


extend.register_model(Scott, ScottDynamics)

# A contract: a cliquet, which adds up the returns between its fixings, each capped and floored.


class Cliquet(extend.Monitored):
    type: str = "cliquet"
    cap: extend.Positive

    def payoffs(self, paths):
        returns = np.expm1(np.diff(paths.log_return, axis=0, prepend=0))
        yield np.maximum(np.clip(returns, -self.cap, self.cap).sum(axis=0), 0)

    def payoff_growth(self):
        return "bounded"


extend.register_contract(Cliquet)
