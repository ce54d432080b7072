"""The transform of SABR with beta < 1, without the drift r - q, for 0 <= Re z <= 1.

By scaling, the volatility of the log-return, y = alpha / F^b with b = 1 - beta, is a diffusion on its own:

    dX = y dZ - y^2 dt / 2,        d ln y = nu dW - b y dZ + (b y^2 - nu^2) dt / 2

So E exp(z X) is a function g of time and w = ln y. From g = 1 it solves

    g_t = (nu^2 - 2 rho nu b y + b^2 y^2) g_ww / 2 + ((b y^2 - nu^2) / 2 + z y (rho nu - b y)) g_w + z (z - 1) y^2 g / 2

y explodes when the spot is absorbed. Near there g is in proportion to the chance of getting away from 0, and

    g_w / g = (z - 1) (1 + 2 rho nu / (b (1 + b) y) + ...) / b

Central differences have an error in even powers of the mesh, which extrapolation removes.
"""

import math
from functools import cache, partial

import numpy as np

from splitsim.arrays import Array
from splitsim.errors import NoReference, Unconverged
from splitsim.models import SABR
from splitsim.simd.budget import check_budget
from splitsim.transforms.law import Periods
from splitsim.transforms.numerics import Numbers, romberg

SMALLEST_VOLATILITY = 1e-15
"""Stands in for v0 = 0, which has no logarithm."""
MESHES = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
"""Points to a cell."""
CELL, FEWEST_CELLS = 0.4, 8
MAX_WORK = 30_000_000
"""Points times steps times values of z."""
_FADED = 30  # in (Im z y)^2 T: beyond it all that is left of g has come from lower volatilities, as a wave


def span(model: SABR, horizon: float, tail: float) -> tuple[float, float]:
    """How far ln y is followed below and above its start, for an error of about exp(-tail) in a moment.

    Far enough below, the spot stands still. Far enough above, it is absorbed at once but for a small chance.
    """
    b, level = model.b, max(model.y0, SMALLEST_VOLATILITY) * math.sqrt(horizon)
    spread, score = model.nu * math.sqrt(horizon), math.sqrt(2 * tail)
    reach = min(score * spread, 50)
    move = b * level * score * (math.expm1(reach) / reach if reach else 1)  # of F^b, as a share of itself
    below = min(reach + spread**2 / 2 + math.log1p(move), 0.75 * tail + max(math.log(level), 0))
    above = max(math.log(min(2 / b, 2 * score) / level), 0) + b / (1 + 2 * b) * tail
    return below + 0.05, (min(above, reach - math.log1p(-move)) if move < 1 else above) + 0.05


def log_moments(model: SABR, periods: Periods, z: Numbers, tolerance: float) -> Numbers:
    powers = periods.exposures[:, None] * z
    if powers.real.min() < 0 or powers.real.max() > 1:
        raise NoReference("no deterministic method gives moments of the spot beyond the first")
    moments, unknown = np.ones(len(z), complex), ~((powers == 0) | (powers == 1)).all(axis=0)
    if model.v0 and unknown.any():
        solve, z = partial(_solve, model, periods, max(-math.log(tolerance), 10)), z[unknown].astype(complex)
        moments[unknown] = romberg(solve, z, MESHES, tolerance * np.maximum(np.abs(z), 1))
    return np.log(moments + 1e-300)


@cache
def _pade() -> tuple[Numbers, Numbers]:
    """The poles and residues of the (4, 5) Pade approximant of exp, which damps the stiffest modes to 0."""
    above = np.polynomial.Polynomial([15120, 6720, 1260, 120, 5])
    below = np.polynomial.Polynomial([15120, -8400, 2100, -300, 25, -1])
    poles = below.roots().astype(complex)
    return poles, above(poles) / below.deriv()(poles)


def _generator(model: SABR, y: Array, dw: float, z: Numbers, horizon: float) -> tuple[Numbers, Numbers]:
    """The rate at which g turns with w where y is high, and the three diagonals of the equation for g without that."""
    b, nu, rho = model.b, model.nu, model.rho
    spread = np.maximum((nu - rho * b * y) ** 2 + (1 - rho**2) * (b * y) ** 2, 1e-300) / 2
    tilt, faded = y * (rho * nu - b * y), (z.imag * y) ** 2 * horizon
    wave, drift = -0.5j * z.imag * tilt / spread * faded / (faded + _FADED), (b * y * y - nu * nu) / 2 + z * tilt
    rate = z * (z - 1) / 2 * y * y + drift * wave + spread * (wave * wave + np.gradient(wave, dw, axis=1))
    diffusion, advection = spread / dw**2, (drift / 2 + spread * wave) / dw
    below, diagonal, above = diagonals = np.array([diffusion - advection, rate - 2 * diffusion, diffusion + advection])
    # A point beyond each end gives the slope there.
    slope = (z[:, 0] - 1) / b * (1 + np.clip(2 * rho * nu / (b * (1 + b) * y[-1]), -0.5, 0.5))
    diagonal[:, -1] += above[:, -1] * np.exp(dw * (slope - wave[:, -1]))
    diagonal[:, 0] += below[:, 0] * np.exp(dw * wave[:, 0])
    below[:, 0] = above[:, -1] = 0  # each z is a block of one long system
    return wave, diagonals.reshape(3, -1)


def _solve(model: SABR, periods: Periods, tail: float, z: Numbers, mesh: int) -> Numbers:
    from scipy.linalg.lapack import zgttrf, zgttrs

    horizon, (poles, residues) = periods.dates[-1], _pade()
    ends = span(model, horizon, tail)
    cell = min(CELL, sum(ends) / FEWEST_CELLS)
    (start, top), dw = (mesh * math.ceil(end / cell) for end in ends), cell / mesh
    counts = np.ceil((1 + mesh / 2) * periods.lengths / horizon).astype(int)
    if (start + top) * counts.sum() * len(z) > MAX_WORK:
        raise Unconverged("the SABR transform needs too fine a grid")
    y = model.y0 * np.exp(dw * np.arange(-start, top + 1))
    g = np.ones((len(z), len(y)), complex)
    for length, exposure, steps in zip(periods.lengths[::-1], periods.exposures[::-1], counts[::-1], strict=True):
        check_budget()
        wave, diagonals = _generator(model, y, dw, exposure * z[:, None], horizon)
        below, diagonal, above = length / steps * diagonals
        factors = [zgttrf(below[1:], diagonal - pole, above[:-1])[:5] for pole in poles]
        phase = np.exp(dw * (wave.cumsum(axis=1) - wave / 2))
        # Waves too short for the grid would die at once, but their aliases would not.
        smooth = (g / phase * np.exp(-(np.abs(wave * dw / 2) ** 12))).ravel()
        for _ in range(steps):
            smooth = sum(residue * zgttrs(*each, smooth)[0] for residue, each in zip(residues, factors, strict=True))
        g = phase * smooth.reshape(g.shape)
    return g[:, start]
