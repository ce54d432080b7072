"""The transform of Heston's model with curves and jumps from a general ODE solver, as an independent check."""

import math

import numpy as np
from scipy.integrate import solve_ivp

import splitsim as ss


def _at(parameter, time):
    if not isinstance(parameter, ss.Curve):
        return parameter
    return next((v for t, v in zip(parameter.times, parameter.values, strict=True) if time <= t), parameter.values[-1])


def log_moment(model, dates, weights, z):
    """ln E exp(z sum of weights times log-returns), or inf if it explodes."""
    fields = model.model_dump()
    names = "intensity", "jump_mean", "jump_std", "variance_jump", "jump_slope"
    lam, mu, delta, size, slope = (fields.get(name, 0) for name in names)
    gain = math.exp(mu + delta**2 / 2) / (1 - slope * size) - 1
    parameters = model.kappa, model.theta, model.sigma, model.rho, model.r, model.q

    def rates(_, state, y, kappa, theta, sigma, rho, r, q):
        w = state[1]
        jumps = np.exp(y * mu + (y * delta) ** 2 / 2) / (1 - size * (slope * y + w)) - 1 - y * gain
        return [
            y * (r - q) + kappa * theta * w + lam * jumps,
            (y * y - y) / 2 - (kappa - rho * sigma * y) * w + (sigma * w) ** 2 / 2,
        ]

    def explosion(_, state, y, *__):
        return min(1e7 - state[1].real, 1 - 1e-6 - (lam > 0) * size * (slope * y + state[1]).real)

    explosion.terminal = True
    knots = [t for p in parameters if isinstance(p, ss.Curve) for t in p.times if t < dates[-1]]
    times, state = sorted({0, *dates, *knots}), np.zeros(2, complex)
    for start, end in zip(times[-2::-1], times[:0:-1], strict=True):
        y = z * sum(weight for date, weight in zip(dates, weights, strict=True) if date >= end)
        args = y, *(_at(parameter, (start + end) / 2) for parameter in parameters)
        if explosion(0, state, y) <= 0:
            return math.inf
        path = solve_ivp(rates, (0, end - start), state, "DOP853", events=explosion, args=args, rtol=1e-11, atol=1e-13)
        if path.status:
            return math.inf
        state = path.y[:, -1]
    return state[0] + model.v0 * state[1]
