"""The observed order of convergence: the slope of log |bias| against log h."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from splitsim.report.study import Point, grouped
from splitsim.report.text import number
from splitsim.sweep.cells import step_text

CLEAR = 3.0
"""Standard errors by which a difference must stand out of its noise."""
FEWEST, MOST = 3, 4  # steps in a fit; an order is a limit, so only the finest count
Z95 = 1.96
BEND = 0.1
"""The share of a fitted slope by which that between two neighbouring steps may stray from it, beyond its noise."""
LEAST_ORDER = 0.1
"""A bias that falls more slowly than this shows no order."""
NO_POWER_LAW = "no power law"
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
        return self.margin / Z95

    @property
    def exact(self) -> bool:
        return not any(bias.stderr for bias in self.biases)

    def __str__(self) -> str:
        return f"{self.value:.2f} ± {max(self.margin, 0.01):.2f}"


def _line(biases: list[Bias]) -> Slope:
    """Weighted least squares. The interval comes from the noise, and is widened by any greater scatter."""
    h, value, stderr = np.array(biases).T
    weights = 1 / np.maximum(stderr / abs(value), 1e-9)
    line, covariance = np.polyfit(np.log(h), np.log(abs(value)), 1, w=weights, cov="unscaled")
    scatter = np.sum((weights * (np.log(abs(value)) - np.polyval(line, np.log(h)))) ** 2) / (len(biases) - 2)
    return Slope(float(line[0]), Z95 * math.sqrt(covariance[0, 0] * max(scatter, 1)), biases)


def _local_slopes(biases: list[Bias]) -> Iterator[tuple[float, float]]:
    """Between each two neighbouring steps, with its standard error."""
    for fine, coarse in pairwise(biases):
        span, noise = math.log(coarse.h / fine.h), math.hypot(fine.stderr / fine.value, coarse.stderr / coarse.value)
        yield math.log(coarse.value / fine.value) / span, noise / span


def _is_straight(slope: Slope, errors: float) -> bool:
    allowed = BEND * abs(slope.value)
    return all(abs(local - slope.value) <= allowed + errors * stderr for local, stderr in _local_slopes(slope.biases))


def _is_measured(slope: Slope) -> bool:
    """Whether its interval is of use, and two local slopes are so precise that a sharp bend would have shown."""
    precise = sum(Z95 * stderr < slope.value / 2 for _, stderr in _local_slopes(slope.biases))
    return precise >= 2 and slope.margin < min(1, slope.value - LEAST_ORDER)


def _holds_below(slope: Slope, biases: list[Bias]) -> bool:
    """Whether the law allows the biases at shorter steps, which were lost in their noise."""
    finest = slope.biases[0]
    least, power = abs(finest.value) - Z95 * finest.stderr, (1 + BEND) * slope.value + slope.margin
    return all(least * (b.h / finest.h) ** power < abs(b.value) + CLEAR * b.stderr for b in biases if b.h < finest.h)


def _power_law(biases: list[Bias], errors: float) -> Slope | None:
    """The line through the finest clear biases, or through as many of them as lie on one, if it falls at all.

    A bend of up to this many standard `errors` is put down to noise.
    """
    clear = [bias for bias in biases if bias.clear][:MOST]
    clear = list(takewhile(lambda bias: bias.value * clear[0].value > 0, clear))
    for count in range(len(clear), FEWEST - 1, -1):
        if _is_straight(slope := _line(clear[:count]), errors) and _holds_below(slope, biases):
            return slope if slope.value + slope.margin > LEAST_ORDER else None
    return None


def fit_slope(biases: Iterable[Bias]) -> Slope | None:
    """The order that biases at different steps show; None unless they follow a power law and pin it down."""
    slope = _power_law(sorted(biases), Z95)
    return slope if slope and _is_measured(slope) else None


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


def _best_biases(points: list[Point]) -> list[Bias]:
    """Noise would hide the bends that exact biases show, so simulated ones stand in only where those are too few."""
    exact = exact_biases(points)
    return exact if len(exact) >= FEWEST else simulated_biases(points)


def observed_order(points: list[Point]) -> Slope | None:
    """For one scheme, estimator and price."""
    return None if math.isnan(points[0].order) else fit_slope(_best_biases(points))


def why_no_order(points: list[Point]) -> str:
    """What is known instead, where `observed_order` gives none."""
    biases = _best_biases(points)
    if small := list(takewhile(lambda bias: not bias.clear, biases)):  # an order may yet set in among these
        bound = abs(small[-1].value) + CLEAR * small[-1].stderr
        return f"bias below {number(bound, 2)} at h = {step_text(small[-1].h)}"
    if sum(bias.clear for bias in biases) < FEWEST:
        return "too few steps"
    return "too noisy" if _power_law(biases, 2 * Z95) else NO_POWER_LAW
