"""The step of Cai, Song and Chen (2017) for SABR: alpha and its integrated square I exactly, and then the spot.

With t = nu^2 h and l = ln(a' / a), the variate W = a a' h / I has the transform

    E exp(-s W) = exp((l^2 - arcosh(t s + cosh l)^2) / (2 t))

The authors invert it for each path. As it depends on l alone, we invert it once for a table of quantiles.
The spot's step is exact only for rho = 0 or beta = 1. Otherwise it is the approximation of Islah (2009).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.errors import InputError
from splitsim.models import SABR, HullWhite
from splitsim.sampling.streams import Streams, whole_grains
from splitsim.sampling.variates import NORMAL, Variate
from splitsim.schemes.base import TINY, Advance, BlockStep, Scheme
from splitsim.schemes.quantile_table import SCORES, QuantileTable, add_rest, debiased
from splitsim.schemes.sabr import Units, cev, cev_variates, log_spot, power, units
from splitsim.simd.compiler import compiled
from splitsim.simd.elementary import exp, expm1, select

LONGEST = 25.0
"""The largest t at which the inversion is accurate."""
_SHORTEST = 1e-6  # below this t, ln W is that of this one, scaled down
_DEVIATIONS = 6  # of l, beyond which the table's edge is extended
_ROWS, _FINE_ROWS = 257, 2049  # values of l for the quantiles, and for the medians
_NODES, _POINTS = 16, 64  # values of l and of W that are inverted, times 1 + sqrt(t)
_DAMPING, _TERMS, _AVERAGED = 10, 35, 20  # of the Euler inversion (Abate and Whitt 1992), as in the article
_TAIL, _NOTHING = 18, 45  # exp(-each) bounds the mass beyond the table, and below the origin of the inversion


def _log_laplace(t: float, logarithm: float, s: Any) -> Any:
    half_angle = np.arcsinh(np.sqrt(t * s / 2 + math.sinh(logarithm / 2) ** 2 + 0j))
    return (logarithm**2 - 4 * half_angle**2) / (2 * t)


def _bounds(t: float, logarithm: float, tail: float) -> tuple[float, float]:
    """Chernoff's bounds: W is beyond either with a chance below exp(-tail)."""
    s, pole = np.geomspace(1, 1e30, 400), (1 + math.cosh(logarithm)) / t
    u = pole * np.geomspace(1e-5, 1, 100)
    low, high = -(tail + _log_laplace(t, logarithm, s).real) / s, (tail + _log_laplace(t, logarithm, -u).real) / u
    return low.max(), high.min()


def cdf(t: float, logarithm: float, w: Array) -> Array:
    """P(W <= w). Inverting from just below the mass, and not from 0, keeps it accurate at short steps."""
    from scipy.special import bdtrc

    origin, k = _bounds(t, logarithm, _NOTHING)[0], np.arange(_TERMS + _AVERAGED + 1)
    weights = (-1.0) ** k * bdtrc(np.maximum(k - _TERMS - 1, -1), _AVERAGED, 0.5) / np.where(k, 1, 2)
    points = _DAMPING + 1j * np.pi * k
    s = points / (w[:, None] - origin)
    return np.asarray((np.exp(_log_laplace(t, logarithm, s) + origin * s + _DAMPING) / points).real @ weights)


def _log_quantiles(t: float, logarithm: float) -> Array:
    """The quantiles of ln(1 / W) at the table's scores."""
    from scipy.interpolate import CubicSpline
    from scipy.special import ndtri

    w = np.geomspace(*_bounds(t, logarithm, _TAIL), round(_POINTS * (1 + math.sqrt(t))))
    scores = -ndtri(np.clip(cdf(t, logarithm, w), 0, 1))
    kept = np.abs(scores) < SCORES[-1] + 0.2  # further out the inversion's own error shows
    return np.asarray(CubicSpline(scores[kept][::-1], -np.log(w[kept][::-1]), bc_type="natural")(SCORES))


def widest(t: float) -> float:
    """The largest |l| in the table."""
    return _DEVIATIONS * math.sqrt(t) + t / 2


def tabulate(t: float) -> QuantileTable:
    """The table of ln(1 / W), with |l| along its axis."""
    from scipy.interpolate import CubicSpline

    inverted = max(t, _SHORTEST)
    shares = np.linspace(0, 1, round(_NODES * (1 + math.sqrt(t)))) ** 1.5
    rows = np.array([_log_quantiles(inverted, share * widest(inverted)) for share in shares])
    spline = CubicSpline(shares, rows, bc_type=((1, np.zeros(len(SCORES))), "not-a-knot"))
    medians, quantiles = spline(np.linspace(0, 1, _FINE_ROWS))[:, len(SCORES) // 2], spline(np.linspace(0, 1, _ROWS))
    quantiles = debiased(debiased((quantiles - quantiles[:, len(SCORES) // 2, None]) / math.sqrt(inverted), 0), 1)
    columns = np.ascontiguousarray(np.stack([quantiles, quantiles], axis=1), np.float32)
    return QuantileTable(t / inverted * medians, np.full(_FINE_ROWS, t), 0.0, 0.0, columns)


class Constants(NamedTuple):
    h: float
    loading: float  # rho / nu
    independent: float  # 1 - rho^2


@compiled
def _spot_loop(
    scales: Units, c: Constants, x: Array, _: Array, v: Array, logarithms: Array, ratios: Array, variates: Array
) -> None:
    exponentials, cosines, gammas, b = variates[0], variates[1], variates[2], scales.twice_b / 2
    for j in range(x.size):
        ratios[j] = 2 * b * b * c.independent * c.h * exp(logarithms[j] + ratios[j])
        logarithms[j] = expm1(logarithms[j])
    for j in range(x.size):
        p, a = power(scales, x[j]), scales.scale * math.sqrt(v[j])
        moved = select(p > 0, (math.sqrt(p) + b * c.loading * a * logarithms[j]) ** 2, 0.0)
        ratios[j] = cev(moved, a * a * ratios[j], (exponentials[j], cosines[j], gammas[j]))
    for j in range(x.size):
        x[j] = log_spot(scales, ratios[j])
        v[j] *= (1 + logarithms[j]) ** 2


@compiled
def _lognormal_loop(
    c: Constants, x: Array, cond_var: Array, v: Array, logarithms: Array, ratios: Array, _: Array
) -> None:
    for j in range(x.size):
        ratios[j], logarithms[j] = c.h * exp(logarithms[j] + ratios[j]), expm1(logarithms[j])
    for j in range(x.size):
        x[j] += c.loading * math.sqrt(v[j]) * logarithms[j] - 0.5 * v[j] * ratios[j]
        cond_var[j] += c.independent * v[j] * ratios[j]
        v[j] *= (1 + logarithms[j]) ** 2


def _step(
    t: float, table: QuantileTable, finish: Any, variates: tuple[Variate, ...], streams: Streams, state: Array
) -> None:
    x, cond_var, v = state
    work = np.zeros((4 + len(variates), whole_grains(x.size)))
    for row, variate in zip(work[2:], (NORMAL, NORMAL, *variates), strict=True):
        variate.fill(streams, row)
    ratios, gaps, normals, scores = work[:4]
    logarithms = math.sqrt(t) * normals - t / 2
    add_rest(table, ratios, np.abs(logarithms) * (1 / widest(t)), gaps, scores)
    finish(x, cond_var, v, logarithms, ratios, work[4:])


def _built(loop: Callable[..., None], nu: float, rho: float, h: float, variates: tuple[Variate, ...]) -> BlockStep:
    nu = max(nu, TINY)
    t, finish = nu**2 * h, partial(loop, Constants(h, rho / nu, 1 - rho**2))
    if t > LONGEST:
        raise InputError(f"its inversion is accurate only for nu^2 h <= {LONGEST:g}, not {t:g}; take a smaller h")

    def prepare() -> Advance:
        return partial(_step, t, tabulate(t), finish, variates)

    return BlockStep(prepare)


def cai(model: SABR, h: float) -> BlockStep:
    if abs(model.rho) == 1:
        raise InputError("Islah's approximation divides by 1 - rho^2, so it needs |rho| < 1; use splitting")
    shape = 0.5 + model.beta / (2 * model.b * (1 - model.rho**2))
    return _built(partial(_spot_loop, units(model)), model.nu, model.rho, h, cev_variates(shape))


def lognormal(model: HullWhite, h: float) -> BlockStep:
    return _built(_lognormal_loop, model.xi / 2, model.rho, h, ())


_SOURCE = "our reconstruction, after Cai, Song and Chen (2017); the table is our own"
CAI = Scheme("cai", cai, 1, 25.0, _SOURCE, conditionally_normal=False, table_error=1e-5)
LOGNORMAL_CAI = Scheme("cai", lognormal, 1, 15.0, _SOURCE, table_error=1e-5)
"""The scheme for beta = 1, where SABR is a Hull-White model."""
