"""The transform of the lifted Heston model, without the drift r - q. NaN marks an explosion.

With y = z times the exposure and psi = sum_j weights_j P_j, the source of the Riccati system is

    F = ((1 - rho^2) y^2 - y) / 2 + (sigma psi + rho y)^2 / 2

The system is stiff, and quickest just after each date. Radau collocation on cells that grow geometrically from there
converges exponentially, and eliminating the linear part leaves only psi at the stages to solve for.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.errors import Unconverged
from splitsim.models import LiftedHeston
from splitsim.models.lifted_heston import Modes
from splitsim.simd.budget import check_budget
from splitsim.transforms.affine import total_log_moments
from splitsim.transforms.law import Periods
from splitsim.transforms.numerics import Numbers

LEVELS = ((3, 4, 4.0), (4, 5, 4.0), (5, 7, 3.5), (6, 10, 3.0), (8, 15, 2.5), (10, 26, 2.0), (12, 60, 1.5))
"""Stages, cells, and the ratio of each cell's end to its start."""
MAX_NEWTON = 12


class MeshCell(NamedTuple):
    """For F at the stages, psi there is `start @ state + kernel @ F`, and the next state `decay * state + feed @ F`."""

    start: Array
    kernel: Array
    inverse: Array
    decay: Array
    feed: Array


@cache
def _radau(stages: int) -> Array:
    """The Butcher matrix of Radau IIA."""
    legendre = np.polynomial.legendre
    points = legendre.legroots([0] * (stages - 1) + [-1, 1]).real  # complex since NumPy 2.5
    lagrange = np.linalg.inv(legendre.legvander(points, stages - 1))
    return legendre.legval(points, legendre.legint(lagrange, lbnd=-1)).T / 2


def _cells(modes: Modes, length: float, level: int) -> list[MeshCell]:
    stages, count, ratio = LEVELS[level]
    widths = np.diff(length * ratio ** np.arange(1.0 - count, 1), prepend=0)
    rates, weights = np.append(0.0, modes.rates), np.append(0.0, modes.weights)
    butcher = widths[:, None, None, None] * _radau(stages)
    resolvent = np.linalg.inv(np.eye(stages) + rates[:, None, None] * butcher)  # cell, mode, stage, stage
    free, forced = resolvent.sum(axis=-1), resolvent @ butcher
    kernel = np.einsum("m,cmij->cij", weights, forced)
    start = free.swapaxes(1, 2) * weights
    return list(map(MeshCell, start, kernel, np.linalg.inv(kernel), free[..., -1:], forced[:, :, -1]))


def _cross(model: LiftedHeston, cell: MeshCell, state: Numbers, y: Numbers, precision: float) -> Numbers:
    sigma, tilt, f = model.sigma, model.rho * y, y * ((1 - model.rho**2) * y - 1) / 2
    base, reach = cell.start @ state, cell.kernel.sum(axis=1)[:, None]
    # Newton starts from each stage's own quadratic, which holds if F is constant, and so picks the stable root.
    g = sigma * base + tilt
    lead = 1 - sigma * reach * g
    root = np.sqrt(lead * lead - (sigma * reach) ** 2 * (2 * f + g * g))
    rise = np.where(lead.real > 0, reach * (2 * f + g * g) / (lead + root), (lead - root) / (sigma**2 * reach))
    identity = np.eye(len(reach))
    for _ in range(MAX_NEWTON):
        g = sigma * (base + rise) + tilt
        residual = cell.kernel @ (f + g * g / 2) - rise
        step = np.linalg.solve(identity - cell.kernel * (sigma * g.T)[:, None], residual.T[..., None])[..., 0].T
        rise += step
        moving = np.abs(step).max(axis=0) > precision * np.abs(base + rise).max(axis=0)
        if not moving.any():
            break
    rise[:, moving] = np.nan
    return cell.decay * state + cell.feed @ (cell.inverse @ rise)


def _states(
    model: LiftedHeston, modes: Modes, periods: Periods, y: Numbers, level: int, tolerance: float
) -> Iterator[Numbers]:
    state = np.zeros((len(modes.rates) + 1, y.shape[1]), y.dtype)
    cells, meshed = [], 0.0
    for length, powers in zip(periods.lengths[::-1], y[::-1], strict=True):
        if abs(length - meshed) > 1e-12 * length:
            cells, meshed = _cells(modes, length, level), length
        for cell in cells:
            check_budget()
            state = _cross(model, cell, state, powers, tolerance**0.5)  # Newton squares the error
        yield state


def log_moments(
    model: LiftedHeston, periods: Periods, z: Numbers, tolerance: float, offsets: Array | None = None
) -> Numbers:
    """`offsets` are added to y, whose real part must then be between 0 and 1."""
    modes, dates, periods = model.modes(), periods.dates, periods.cut(model)
    y = periods.exposures[:, None] * z
    if offsets is not None:
        y += offsets[np.searchsorted(dates, periods.dates), None]
    logs = np.zeros_like(z)
    pending = np.flatnonzero((y * (y - 1)).any(axis=0))
    may_explode = (z.imag == 0) & ((y * (y - 1)).real > 0).any(axis=0)
    first = 0 if tolerance > 1e-6 else 1 if tolerance > 1e-8 else 2
    for level in range(first, len(LEVELS)):
        if not len(pending):
            break
        earlier = logs[pending]
        states = _states(model, modes, periods, y[:, pending], level, tolerance)
        logs[pending] = later = total_log_moments(model, modes, periods, states)
        size = np.maximum(later.real, 0)
        # The Fourier integral divides by |z|^2, so far points may be rougher.
        allowed = tolerance * np.maximum(np.abs(z[pending].imag), 1)
        settled = (level > first) & (np.abs(np.exp(later - size) - np.exp(earlier - size)) <= allowed)
        doubtful = may_explode[pending] & ~settled & (np.isnan(later) | (level == len(LEVELS) - 1))
        for i in pending[doubtful]:
            logs[i] = _near_explosion(model, modes, periods, z[i].real)
        pending = pending[~(settled | doubtful)]
    if len(pending):
        raise Unconverged("the Riccati system did not settle on the finest grid")
    return logs


def _near_explosion(model: LiftedHeston, modes: Modes, periods: Periods, z: float) -> float:
    """One real z, on a clock that slows as psi grows, so that an explosion is plain exponential growth."""
    from scipy.integrate import solve_ivp

    rates, weights = np.append(0.0, modes.rates), np.append(0.0, modes.weights)
    urgency = model.sigma**2 * weights.sum() * weights

    def slope(_: float, x: Array, y: float, length: float) -> Array:
        source = ((1 - model.rho**2) * y * y - y + (model.sigma * (weights @ x[1:]) + model.rho * y) ** 2) / 2
        return np.append(1.0, source - rates * x[1:]) / np.hypot(1 / length, urgency @ x[1:])

    def ending(_: float, x: Array, y: float, length: float) -> float:
        return max(x[0] / length - 1, urgency @ x[1:] / (1e10 / length + 100 * rates.max()) - 1)

    ending.terminal = True  # type: ignore[attr-defined]
    state, states = np.zeros(len(rates)), []
    for length, exposure in zip(periods.lengths[::-1], periods.exposures[::-1], strict=True):
        path = solve_ivp(
            slope, (0, 1e15), np.append(0.0, state), "LSODA", events=ending, args=(exposure * z, length),
            rtol=1e-10, atol=1e-13, first_step=1e-6 / (1 + length * rates.max()),
        )  # fmt: skip
        if path.status != 1:
            raise Unconverged("the Riccati system could not be integrated")
        time, state = path.y[0, -1], path.y[1:, -1]
        if time < length * (1 - 1e-10):
            return np.nan
        states.append(state)
    return float(total_log_moments(model, modes, periods, states))
