"""The table of the Hilbert interpolation scheme: R = mean + deviation Z, with the quantiles of Z at nodes in (p, d).

Its axes are ln(p + offset); the ratio of R's deviation at d = 0 to that at d, which brings every d into (0, 1];
and the normal score of the quantile. Each choice of range and resolution is checked.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitsim.arrays import Array
from splitsim.errors import InputError
from splitsim.schemes.quantile_table import SCORES, WEIGHTS, QuantileTable, at_scores, debiased, sinc_cdf
from splitsim.simd.budget import check_budget

RARE = 20.0
"""V is outside the table with a probability of about exp(-RARE), and the table's edge is then extended."""
LONGEST_HORIZON = 100.0
"""In years: the table's range holds for any date up to it."""

_NEGLIGIBLE = 1e-8  # of probability outside a window, and of the transform beyond the last term
_LADDER = 5 * 1.2 ** np.arange(60)
_QUANTILE_TOLERANCE = 1e-4  # mean absolute error from interpolation, in deviations
_MAX_TERMS, _MAX_WORK, _ENOUGH_NODES = 200_000, 8_000_000, 12_000


class Rest(NamedTuple):
    """The law of R given the ends of a step of length h. Its cumulants are linear in their gap d."""

    h: float
    node: Callable[[float], float]
    """The p at a share of the way along the axis."""
    log_transform: Callable[[float, float, Array], NDArray[np.complex128]]
    """ln E exp(i u R), given p, d and u."""
    mean_per_gap: float
    variance_per_gap: float


def _refusal(reason: str) -> InputError:
    return InputError(f"{reason}; use another scheme")


def _halved(values: Array, axis: int) -> Array:
    """With midpoints put in by cubic interpolation."""
    y = np.moveaxis(values, axis, 0)
    out = np.empty((2 * len(y) - 1, *y.shape[1:]))
    out[::2] = y
    out[3:-3:2] = (9 * (y[1:-2] + y[2:-1]) - y[:-3] - y[3:]) / 16
    out[1] = (5 * y[0] + 15 * y[1] - 5 * y[2] + y[3]) / 16
    out[-2] = (5 * y[-1] + 15 * y[-2] - 5 * y[-3] + y[-4]) / 16
    return np.moveaxis(out, 0, axis)


def _errors(values: Array, axis: int, points: int) -> Array:
    """Estimated errors of interpolation through 2 or 4 points, in the middle of a cell."""
    return np.abs(np.diff(values, points, axis)) * {2: 1 / 8, 4: 3 / 128}[points]


def _cumulants(law: Rest, p: float, deviation: float) -> tuple[float, float]:
    """The mean and variance of R at d = 0, from the transform near 0. `deviation` is a guess that sets the scale."""
    for _ in range(12):
        u = 0.01 / deviation
        near, far = law.log_transform(p, 0.0, np.array([u, 2 * u]))
        variance = (far.real - 16 * near.real) / (6 * u * u)
        if 0.5 < variance / deviation**2 < 2:
            return (8 * near.imag - far.imag) / (6 * u), variance
        deviation = max(math.sqrt(abs(variance)), deviation / 30)
    raise _refusal("given the ends of the variance, the log-return has no variance that can be resolved")


def _moment_rows(law: Rest) -> Array:
    rows, variance = [], 1e4
    for share in np.linspace(0, 1, 513):
        mean, variance = _cumulants(law, law.node(share), math.sqrt(variance))
        rows.append((mean, variance))
    return np.array(rows)


def _fine_moments(rows: Array) -> Array:
    fine = _halved(_halved(_halved(rows, 0), 0), 0)
    errors = _errors(rows, 0, 4) + _errors(rows, 0, 2)[1:-1] / 64
    variances = rows[2:-2, 1]
    if not ((errors[:, 0] < 1e-4 * np.sqrt(variances)) & (errors[:, 1] < 1e-3 * variances)).all():
        raise _refusal("the conditional moments of the log-return vary too fast with the variance to be interpolated")
    return fine


class _Inverter:
    """Finds the quantiles of Z node by node, and gives up once that has cost too much."""

    def __init__(self, law: Rest, rows: Array) -> None:
        self.law, self.rows, self.per_gap = law, rows, (law.mean_per_gap, law.variance_per_gap)
        self.reach, self.work = 7.0, 0
        self.known: dict[tuple[float, float], Array] = {}

    def grid(self, cells: list[int]) -> Array:
        shares, ratios = (np.linspace(0, 1, count + 1) for count in cells)
        if not cells[1]:
            ratios = np.ones(2)
        for key in ((share, ratio) for ratio in ratios for share in shares):
            check_budget()
            if key not in self.known:
                self.known[key] = self._quantiles(*key) if key[1] else SCORES
        return np.array([[self.known[share, ratio] for ratio in ratios] for share in shares])

    def _quantiles(self, share: float, ratio: float) -> Array:
        p, (mean, variance) = self.law.node(share), self.rows[round(share * (len(self.rows) - 1))]
        gap = variance * (ratio**-2 - 1) / self.per_gap[1] if ratio < 1 else 0.0
        mean, deviation = mean + gap * self.per_gap[0], math.sqrt(variance) / ratio
        alive = ~(self.law.log_transform(p, gap, _LADDER / deviation).real < math.log(_NEGLIGIBLE))
        top = _LADDER[alive].max(initial=_LADDER[0]) * 1.2
        while True:
            count = math.ceil(top * self.reach / np.pi)
            self.work += count + 500
            if alive[-1] or count > _MAX_TERMS or self.work > _MAX_WORK:
                raise _refusal(
                    f"at h = {self.law.h:g} the log-return's conditional law is too peaked, or its tails too heavy, "
                    "for the sinc rule"
                )
            u = (np.arange(count) + 0.5) * (np.pi / self.reach / deviation)
            logs = self.law.log_transform(p, gap, u) - 1j * u * (mean - self.reach * deviation)
            if not logs.real.max() < 1e-6:
                raise _refusal(f"at h = {self.law.h:g} the series for its Bessel function cancels too much")
            cdf = sinc_cdf(np.exp(logs), 1 << max(11, (8 * count).bit_length()))
            if abs(cdf[0]) < 3 * _NEGLIGIBLE:  # all the mass outside the window is aliased to its end
                break
            self.reach *= 1.5
        z = at_scores(cdf, -self.reach, self.reach)
        self.reach = max(7.0, 1.2 * np.abs(z).max())
        if not (abs(z @ WEIGHTS) < 5e-4 and abs(z * z @ WEIGHTS - 1) < 2e-3):
            raise _refusal(f"at h = {self.law.h:g} the tabulated quantiles do not have the transform's moments")
        return z - z @ WEIGHTS


def _too_coarse(quantiles: Array, points: int, tolerance: float) -> list[int]:
    """The axes along which interpolation is not good enough, the worse first."""
    errors = {axis: (_errors(quantiles, axis, points) @ WEIGHTS).max(initial=0) for axis in (0, 1)}
    return [axis for axis in sorted(errors, key=lambda axis: -errors[axis]) if errors[axis] > tolerance]


def tabulate(law: Rest) -> QuantileTable:
    rows, per_gap = _moment_rows(law), (law.mean_per_gap, law.variance_per_gap)
    fine = _fine_moments(rows)

    inverter, cells = _Inverter(law, rows), [8, 8 if per_gap[1] else 0]
    while axes := _too_coarse(quantiles := inverter.grid(cells), 4, _QUANTILE_TOLERANCE):
        cells = [2 * count if i in axes else count for i, count in enumerate(cells)]
        if max(cells) >= len(rows):
            raise _refusal("the log-return's conditional law varies too fast with the variance to be interpolated")
    # The look-up is linear, so cubics fill in more nodes, for the axis that needs them more.
    while (axes := _too_coarse(quantiles, 2, _QUANTILE_TOLERANCE)) and quantiles[..., 0].size < _ENOUGH_NODES:
        quantiles = _halved(quantiles, axes[0])
    if _too_coarse(quantiles, 2, 20 * _QUANTILE_TOLERANCE):
        raise _refusal("its table would need too many nodes")
    for dimension in range(3):
        quantiles = debiased(quantiles, dimension)
    return QuantileTable(fine[:, 0].copy(), fine[:, 1].copy(), *per_gap, np.ascontiguousarray(quantiles, np.float32))
