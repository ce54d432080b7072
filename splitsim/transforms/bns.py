"""Transforms of the BN-S model, and of splitting and Euler, without the drift r - q. NaN marks an explosion.

They run backward: ln E exp(z Y) = c + b V, and in a period whose log-return has the weight y,

    b' = (y^2 - y) / 2 - lam b,      c' = kappa(rho y + b) - y kappa(rho)

The schemes differ from the model only in where they look at b: splitting at the middle of each step, and Euler at
its end, with 1 - lam h for a step's decay.
"""

import math
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array, decay_integral
from splitsim.models import BNS
from splitsim.schemes.bns import check_euler_step
from splitsim.schemes.grid import Interval, time_grid
from splitsim.simd.budget import check_budget
from splitsim.transforms.bns_sums import Rows, accumulate
from splitsim.transforms.law import Periods
from splitsim.transforms.numerics import Numbers, log1p


class Ages(NamedTuple):
    """How far the jumps of one period have decayed by its end.

    A position counts steps back from the end, or for the model itself the share of the period.
    """

    steps: int | None
    length: float
    """The time that a unit of position takes."""
    rate: float
    lag: float

    @classmethod
    def of(cls, model: BNS, scheme: str | None, interval: Interval) -> "Ages":
        steps, h = interval
        if scheme == "euler":
            check_euler_step(model, h)
            return cls(steps, h, -math.log1p(-model.lam * h) if model.lam * h < 1 else 50.0, 0.5)
        return cls(steps, h, model.lam * h, 0.0) if scheme else cls(None, steps * h, model.lam * steps * h, 0.0)

    def log_decay(self, positions: Array) -> Array:
        return -self.rate * (positions - self.lag)

    @property
    def ends(self) -> Array:
        """The positions of the youngest and the oldest jump."""
        return np.array([0.5, self.steps - 0.5] if self.steps else [0.0, 1.0])

    @property
    def whole(self) -> float:
        """The logarithm of the decay over the period."""
        return -self.rate * (self.steps or 1)


def jump_cumulant(model: BNS, ages: Ages, base: Numbers, start: Numbers, feed: Numbers) -> Numbers:
    """The integral over a period of kappa(base + b), where b' = feed - lam b from `start`."""
    beta, is_complex = model.driver.beta, np.iscomplexobj(base)

    def argument(rows: Rows, positions: Array) -> Numbers:
        logs = ages.log_decay(positions)
        return base[rows] + start[rows] * np.exp(logs) - feed[rows] * (np.expm1(logs) / model.lam)

    def term(rows: Rows, positions: Array) -> Numbers:
        ratios = argument(finite[rows], positions) * (-1 / beta)
        return model.driver.exponent(log1p(ratios) if is_complex else np.log1p(ratios), model.lam)

    result = np.full_like(base, np.nan)
    # b moves along a straight line, so an explosion shows at one of its ends. Off the real axis kappa continues.
    ends = argument(np.arange(len(base))[:, None], ages.ends)
    finite = np.flatnonzero((base.imag != 0) | (start.imag != 0) | (ends.real < beta).all(axis=1))
    if len(finite):
        result[finite] = -ages.length * accumulate(term, len(finite), ages.rate, ages.steps)
    return result


def log_moments(
    model: BNS, periods: Periods, scheme: str | None, h: float | None, z: Numbers, offsets: Array | float = 0.0
) -> Numbers:
    """`offsets` are added to y."""
    offsets = np.broadcast_to(offsets, len(periods.dates))
    grid = time_grid(periods.dates, h) if h else [Interval(1, length) for length in periods.lengths.tolist()]
    b, c = np.zeros_like(z), -z * (model.compensator * periods.mean_date)
    c -= model.compensator * (offsets @ periods.lengths)
    for interval, exposure, offset in zip(grid[::-1], periods.exposures[::-1], offsets[::-1], strict=True):
        check_budget()
        ages, y = Ages.of(model, scheme, interval), offset + exposure * z
        feed = y * (y - 1) / 2
        c = c + jump_cumulant(model, ages, model.rho * y, b, feed)
        b = b * math.exp(ages.whole) - feed * (math.expm1(ages.whole) / model.lam)
    return c + b * model.v0


def variance_guess(model: BNS, periods: Periods) -> float:
    """Roughly the variance of Y."""
    horizon = periods.dates[-1]
    level = model.v0 * decay_integral(model.lam, horizon) / horizon + model.mean_variance(horizon / 2) / 2
    return (level + model.rho**2 * model.jump_moment(2)) * float(periods.exposures**2 @ periods.lengths)
