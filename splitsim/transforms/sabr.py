"""The transform of SABR with beta < 1, without the drift r - q, for 0 < Re z <= 1.

By scaling, the volatility of the log-return, y = alpha / F^b with b = 1 - beta, is a diffusion on its own:

    dX = y dZ - y^2 dt / 2,        d ln y = nu dW - b y dZ + (b y^2 - nu^2) dt / 2

So E exp(z X) is a function g of time and w = ln y. From g = 1 it solves

    g_t = (nu^2 - 2 rho nu b y + b^2 y^2) g_ww / 2 + ((b y^2 - nu^2) / 2 + z y (rho nu - b y)) g_w + z (z - 1) y^2 g / 2

y explodes when the spot is absorbed. Near there g is in proportion to the chance of getting away from 0.
Central differences have an error in even powers of the mesh, which extrapolation removes.
"""

import math
from functools import cache, partial

import numpy as np

from splitsim.arrays import Array
from splitsim.errors import NoReference, Unconverged
from splitsim.models import SABR
from splitsim.simd.budget import spend
from splitsim.simd.compiler import compiled
from splitsim.simd.complex_functions import complex_exp, reciprocal, scaled
from splitsim.transforms.law import Periods
from splitsim.transforms.numerics import Numbers, romberg

SMALLEST_VOLATILITY = 1e-15
"""Stands in for v0 = 0, which has no logarithm."""
MESHES = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
"""Points to a cell."""
CELL, FEWEST_CELLS = 0.4, 8
MAX_WORK = 60_000_000
"""Points times steps times values of z."""
_AT_ONCE = 32  # values of z, whose matrices should stay in cache
_NOTHING = 1e-100  # keeps values clear of the slow subnormal numbers
_FADED = 30  # in (Im z y)^2 T: beyond it all that is left of g has come from lower volatilities, as a wave


def span(model: SABR, horizon: float, tail: float, faintest: float = 1.0) -> tuple[float, float]:
    """How far ln y is followed below and above its start, for an error of about exp(-tail) in a moment.

    Far enough below, the spot stands still. Far enough above, it is absorbed at once but for a small chance, even
    in the `faintest` period, which has the least exposure times share of the time.
    """
    b, level = model.b, max(model.y0, SMALLEST_VOLATILITY) * math.sqrt(horizon)
    spread, score = model.nu * math.sqrt(horizon), math.sqrt(2 * tail)
    reach = min(score * spread, 50)
    move = b * level * score * (math.expm1(reach) / reach if reach else 1)  # of F^b, as a share of itself
    below = min(reach + spread**2 / 2 + math.log1p(move), 0.75 * tail + max(math.log(level), 0))
    above = max(math.log(min(2 / b, 2 * score) / level / math.sqrt(faintest)), 0) + max(
        b / (1 + 2 * b) * tail, min(spread, 2)
    )
    return below + 0.05, (min(above, reach - math.log1p(-move)) if move < 1 else above) + 0.05


def log_moments(model: SABR, periods: Periods, z: Numbers, tolerance: float) -> Numbers:
    powers = periods.exposures[:, None] * z
    if ((powers.real <= 0) & (powers != 0)).any() or powers.real.max() > 1:
        raise NoReference("only the moments of the spot between the 0th and the first are known")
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


@compiled
def _tabulate(coefficients: Array, z: Numbers, dw: float, waves: Array, out: Numbers) -> None:
    """The diagonals of the equation for g with its turning taken out, which has the rates `waves` at each w and z."""
    last = len(waves) - 1
    for i in range(last + 1):
        spread, drift, tilt, square = coefficients[:, i]
        before, after = waves[max(i - 1, 0)], waves[min(i + 1, last)]
        per_slope, diffusion = spread / (dw * (2 if 0 < i < last else 1)), spread / (dw * dw)
        for k in range(len(z)):
            wave, pull = waves[i, k], drift + scaled(z[k], tilt)
            rate = scaled(z[k] * (z[k] - 1), square / 2) + pull * complex(0.0, wave)
            advection = scaled(pull + complex(0.0, 2 * spread * wave), 0.5 / dw)
            out[0, i, k], out[2, i, k] = diffusion - advection, diffusion + advection
            out[1, i, k] = rate + complex(-spread * wave * wave - 2 * diffusion, per_slope * (after[k] - before[k]))


def _steady_slope(coefficients: Array, z: Numbers, dw: float) -> Numbers:
    """g_w / g half a mesh beyond the last of three points, where g_t is negligible. It tends to (z - 1) / b."""
    spread, drift, tilt, square = coefficients[..., None]
    pull, rate = (drift + z * tilt) / (2 * spread), z * (z - 1) * square / (2 * spread)
    frozen = -pull - np.sqrt(pull * pull - rate)
    change = (frozen[2] - frozen[0]) / (2 * dw)
    return np.asarray(-pull[1] - np.sqrt(pull[1] ** 2 - rate[1] - change) + 1.5 * dw * change)


def _generator(model: SABR, y: Array, dw: float, z: Numbers, horizon: float) -> tuple[Array, Numbers]:
    """The rate at which the phase of g turns with w, and the three diagonals of the equation for the rest of g.

    Where y is high that phase turns too quickly for the grid, so it is taken out.
    """
    b, nu, rho = model.b, model.nu, model.rho
    spread = np.maximum((nu - rho * b * y) ** 2 + (1 - rho**2) * (b * y) ** 2, 1e-300) / 2
    tilt, faded = y * (rho * nu - b * y), np.outer(y * y * horizon, z.imag**2)
    waves = np.outer(-tilt / (2 * spread), z.imag) * (faded / (faded + _FADED))
    below, diagonal, above = diagonals = np.empty((3, *waves.shape), complex)
    _tabulate(coefficients := np.array([spread, (b * y * y - nu * nu) / 2, tilt, y * y]), z, dw, waves, diagonals)
    # A point beyond each end gives the slope there.
    slope = _steady_slope(coefficients[:, -3:], z, dw)
    diagonal[-1] += above[-1] * np.exp(dw * (slope - 1j * waves[-1]))
    diagonal[0] += below[0] * np.exp(1j * dw * waves[0])
    return waves, diagonals


@compiled
def _evolve(diagonals: Numbers, poles: Numbers, residues: Numbers, steps: int, g: Numbers) -> None:
    """Applies the sum of residue / (matrix - pole) so many times, by Thomas's algorithm on all columns at once."""
    (size, count), below, diagonal, above = g.shape, diagonals[0], diagonals[1], diagonals[2]
    inverses = np.empty((len(poles), size, count), np.complex128)
    for p, pole in enumerate(poles):
        own = inverses[p]
        for i in range(size):
            for k in range(count):
                fill = below[i, k] * own[i - 1, k] * above[i - 1, k] if i else 0j
                own[i, k] = reciprocal(diagonal[i, k] - pole - fill)
    solved, total = np.zeros((size + 2, count), np.complex128), np.empty_like(g)
    for _ in range(steps):
        total[:] = 0
        for p, residue in enumerate(residues):
            own = inverses[p]
            for i in range(size):
                for k in range(count):
                    solved[i + 1, k] = own[i, k] * (g[i, k] - below[i, k] * solved[i, k])
            for i in range(size - 1, -1, -1):
                for k in range(count):
                    solved[i + 1, k] -= own[i, k] * above[i, k] * solved[i + 2, k]
                    total[i, k] += residue * solved[i + 1, k]
        for i in range(size):
            for k in range(count):
                g[i, k] = total[i, k] + _NOTHING


@compiled
def _turn(g: Numbers, waves: Array, dw: float, cut: bool) -> None:
    """Multiplies g by exp(i times the integral of `waves` over w), in place.

    With `cut`, it also removes the waves that are too short for the grid: they would die, but their aliases would not.
    """
    phase = np.zeros(g.shape[1])
    for i in range(len(g)):
        for k in range(g.shape[1]):
            half = dw / 2 * waves[i, k]
            g[i, k] *= complex_exp(complex(-(half**12) if cut else 0.0, phase[k] + half))
            phase[k] += 2 * half


def _solve(model: SABR, periods: Periods, tail: float, z: Numbers, mesh: int) -> Numbers:
    horizon, (poles, residues) = periods.dates[-1], _pade()
    shares = periods.exposures * periods.lengths / horizon
    ends = span(model, horizon, tail, shares[shares > 0].min())
    cell = min(CELL, sum(ends) / FEWEST_CELLS)
    (start, top), dw = (mesh * math.ceil(end / cell) for end in ends), cell / mesh
    counts = np.ceil((1 + mesh / 2) * periods.lengths / horizon).astype(int)
    if (start + top) * counts.sum() * len(z) > MAX_WORK:
        raise Unconverged("the SABR transform needs too fine a grid")
    y = model.y0 * np.exp(dw * np.arange(-start, top + 1))

    def at_start(z: Numbers) -> Numbers:
        g = np.ones((len(y), len(z)), complex)
        for length, exposure, steps in zip(periods.lengths[::-1], periods.exposures[::-1], counts[::-1], strict=True):
            spend(g.size * (60 + 20 * steps))
            waves, diagonals = _generator(model, y, dw, exposure * z, horizon)
            _turn(g, -waves, dw, True)
            _evolve(diagonals, poles * (steps / length), residues * (steps / length), steps, g)
            _turn(g, waves, dw, False)
        return g[start]

    return np.concatenate([at_start(some) for some in np.array_split(z, math.ceil(len(z) / _AT_ONCE))])
