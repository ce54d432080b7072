"""The observed order of convergence: the slope of log |bias| against log h."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from splitsim.report.study import Point, grouped

CLEAR = 3.0
"""Standard errors by which a difference must stand out of its noise."""
FEWEST, MOST = 3, 4  # steps in a fit; an order is a limit, so only the finest count
_Z95 = 1.96
_ROUNDING = 1e-10  # of the price: an exact bias below this is the pricer's own error


class Bias(NamedTuple):
    """The bias at one step. An exact one has no standard error."""

    h: float
    value: float
    stderr: float = 0.0

    @property
    def clear(self) -> bool:
        return abs(self.value) > CLEAR * self.stderr


class Slope(NamedTuple):
    value: float
    margin: float
    """Half the width of the 95% interval."""
    biases: list[Bias]
    """Those that were fitted, finest first."""

    @property
    def stderr(self) -> float:
        return self.margin / _Z95

    @property
    def exact(self) -> bool:
        return not any(bias.stderr for bias in self.biases)

    def __str__(self) -> str:
        return f"{self.value:.2f} ± {max(self.margin, 0.01):.2f}"


def fit_slope(biases: Iterable[Bias]) -> Slope | None:
    """Weighted least squares on the finest biases that are clear of their noise and of one sign. None if too few.

    The interval comes from the noise, and is widened if the points scatter about the line by more than that.
    A slope that is uncertain by a whole order is none.
    """
    used: list[Bias] = []
    for bias in sorted(bias for bias in biases if bias.clear)[:MOST]:
        if used and (bias.value > 0) != (used[0].value > 0):
            break
        used.append(bias)
    if len({bias.h for bias in used}) < FEWEST:
        return None
    h, value, stderr = np.array(used).T
    weights = 1 / np.maximum(stderr / abs(value), 1e-9)
    line, covariance = np.polyfit(np.log(h), np.log(abs(value)), 1, w=weights, cov="unscaled")
    scatter = np.sum((weights * (np.log(abs(value)) - np.polyval(line, np.log(h)))) ** 2) / (len(used) - 2)
    margin = _Z95 * math.sqrt(covariance[0, 0] * max(scatter, 1))
    return Slope(float(line[0]), margin, used) if margin < 1 else None


def simulated_biases(points: Iterable[Point]) -> list[Bias]:
    """One for each grid, from all the paths run on it."""
    biases = []
    for same in grouped((p for p in points if math.isfinite(p.bias)), lambda point: point.step).values():
        shares = np.array([point.total_paths for point in same]) / sum(point.total_paths for point in same)
        noise = float(np.linalg.norm(shares * [point.mean_stderr for point in same]))
        value = float(shares @ [point.bias for point in same])
        biases.append(Bias(same[0].step, value, math.hypot(noise, same[0].reference_error)))
    return sorted(biases)


def exact_biases(points: Iterable[Point]) -> list[Bias]:
    """The most accurate at each step, of those that are clear of the pricer's own error."""
    known = (
        p
        for p in sorted(points, key=lambda point: -np.nan_to_num(point.exact_bias_error))
        if abs(p.exact_bias) > max(CLEAR * p.exact_bias_error, _ROUNDING * np.nan_to_num(abs(p.exact_price)))
    )
    return sorted({point.step: Bias(point.step, point.exact_bias) for point in known}.values())


def observed_order(points: list[Point]) -> Slope | None:
    """For one scheme, estimator and price: from exact biases if there are enough, else from simulated ones."""
    if math.isnan(points[0].order):
        return None
    return fit_slope(exact_biases(points)) or fit_slope(simulated_biases(points))
