"""The transform of the Hull-White model at one date, without the drift r - q, for Re z = 1/2 and for z = 1.

Measure time in units of T, and write V = v0 exp(growth t + spread x) with x a Brownian motion, and a = rho sqrt(V T).
Then g(t, x) = E exp(z (X_T - X_t)) is 1 at maturity and solves

    g_t + g_xx / 2 + z a g_x + (z^2 - z) V T g / 2 = 0

At z = 1/2 + iu it oscillates like exp(-iu A), with A = int_0^x a. Its smooth part phi = g exp(iu A) solves

    phi_t + (phi_xx + a phi_x) / 2 = [(1/4 + (1 - rho^2) u^2) V T + iu (a spread / 2 + a^2 + A growth)] phi / 2

Crank-Nicolson steps on central differences have an error in even powers of the mesh, which extrapolation removes.
"""

import math
from functools import partial

import numpy as np

from splitsim.arrays import Array
from splitsim.errors import NoReference, Unconverged
from splitsim.models import HullWhite
from splitsim.transforms.numerics import Numbers, decay_integrals, romberg

DEVIATIONS = 6
MESHES = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96)
MAX_CELLS = 30_000_000


def log_moments(model: HullWhite, maturity: float, z: Numbers, tolerance: float) -> Numbers:
    if model.v0 == 0:
        return np.zeros_like(z)
    moments, inside = np.ones(len(z), complex), z != 1
    if (z[inside].real != 0.5).any():
        raise NoReference("the Hull-White transform is solved only where Re z = 1/2")
    if inside.any():
        allowed = tolerance * np.maximum(np.abs(z[inside]), 1)
        moments[inside] = romberg(partial(_solve, model, maturity), z[inside].astype(complex), MESHES, allowed)
    if not inside.all():
        moments[~inside] = _forward(model, maturity, tolerance)
    return np.log(moments)


def _solve(model: HullWhite, maturity: float, z: Numbers, mesh: int) -> Numbers:
    from scipy.linalg.lapack import zgtsv

    spread, growth = model.xi * math.sqrt(maturity), (model.mu - model.xi**2 / 2) * maturity
    side, steps = mesh * math.ceil(DEVIATIONS * max(1, spread / 2)), mesh * math.ceil(4 + min(abs(growth), 60) / 4)
    if side * steps * len(z) > MAX_CELLS:
        raise Unconverged("the Hull-White transform needs too fine a grid")
    x, dx = np.linspace(-DEVIATIONS, DEVIATIONS, 2 * side + 1, retstep=True)
    u, rho = z.imag[:, None], model.rho
    reach = decay_integrals(np.array(max(spread, 1e-50) / 2), x)  # A / a

    def volatility(time: float) -> Array:
        return np.exp(np.minimum(math.log(model.v0 * maturity) + growth * time + spread * x, 60) / 2)

    # Waves too short for the grid would die at once, but their aliases would not.
    wavenumber = u * rho * volatility(1)
    phi = np.exp(1j * wavenumber * reach - (wavenumber * dx / 1.5) ** 2)
    # Steps are shortest near T, where a high variance takes g from 1 to 0 at once.
    clock = np.linspace(0, 1, steps + 1) ** 2
    below, above = np.empty((2, *phi.shape), complex)
    for middle, half in zip(1 - (clock[1:] + clock[:-1]) / 2, np.diff(clock) / 2, strict=True):
        root = volatility(middle)
        a, variance = rho * root, half * root * root
        diffusion, advection = -half / (2 * dx * dx), half * a / (4 * dx)
        below[:], above[:] = diffusion + advection, diffusion - advection
        below[:, 0] = above[:, -1] = 0  # each z is a block of one long system
        below[:, -1] = above[:, 0] = 2 * diffusion  # the ends reflect
        diagonal = u * (1j * half * a * (spread / 4 + a / 2 + growth * reach / 2))
        # With tanh, the step damps by the exact exponential, however large u is.
        diagonal.real = 1 - 2 * diffusion + variance / 8 + np.tanh(u * u * ((1 - rho**2) / 2 * variance))
        solved = zgtsv(below.ravel()[1:], diagonal.ravel(), above.ravel()[:-1], phi.ravel(), True, True, True)[3]
        phi = 2 * solved.reshape(phi.shape) - phi
    return phi[:, side]


def _forward(model: HullWhite, maturity: float, tolerance: float) -> float:
    """E exp(X_T). It is below 1 for rho > 0: the chance that the variance does not explode with the spot as numeraire.

    There 1 / sqrt(V) obeys a linear equation, by which that chance is P(rho xi int_0^T sqrt(V) dt < 2).
    """
    pressure = model.rho * model.xi * math.sqrt(model.v0) * maturity / 2
    spread, growth = model.xi * math.sqrt(maturity) / 2, (model.mu - model.xi**2 / 2) * maturity / 2
    if pressure <= 0 or math.log(pressure) + max(growth, 0) + DEVIATIONS * spread < 0:
        return 1.0

    def chance(_: Numbers, steps: int) -> Numbers:
        return np.array([_chance_below(1 / pressure, growth, spread, steps)])

    counts = [4 * mesh for mesh in MESHES]
    return float(np.clip(romberg(chance, np.ones(1), counts, np.array([tolerance]))[0], 1e-300, 1))


def _chance_below(bound: float, growth: float, spread: float, steps: int) -> float:
    """P(int_0^1 exp(growth t + spread W_t) dt < bound), with the trapezoidal rule for the integral.

    Summed from its end, the rule is h / 2 + R_n, with R_1 = exp(step) h / 2 and R_k+1 = exp(step) (h + R_k). The law of
    ln R_k is carried on a grid fine enough for the normal step.
    """
    from scipy.sparse import csr_array
    from scipy.special import ndtr

    h = 1 / steps
    if bound <= h / 2:
        return 0.0
    mean, deviation = growth * h, spread * math.sqrt(h)
    spacing = deviation / 1.5
    top = min(math.log(bound) + max(-growth, 0), max(growth, 0)) + DEVIATIONS * spread
    grid = np.arange(math.log(h / 2) + mean - 12 * deviation, max(top, 0) + 12 * deviation, spacing)
    if len(grid) * steps > 2e7:
        raise Unconverged("the forward of this strict local martingale needs too fine a grid")
    centres = np.logaddexp(math.log(h), grid) + mean
    targets = np.rint((centres - grid[0]) / spacing).astype(int)[:, None] + np.arange(-12, 13)
    sources, kept = np.indices(targets.shape)[0], (targets >= 0) & (targets < len(grid))

    def normal(distance: Numbers) -> Numbers:
        return np.exp(-((distance / deviation) ** 2) / 2) * spacing / (deviation * math.sqrt(2 * math.pi))

    targets, sources = targets[kept], sources[kept]
    move = csr_array((normal(grid[targets] - centres[sources]), (targets, sources)), shape=(len(grid), len(grid)))
    masses = normal(grid - math.log(h / 2) - mean)
    for _ in range(steps - 2):
        masses = move @ masses
    return float(masses @ ndtr((math.log(bound - h / 2) - centres) / deviation))
