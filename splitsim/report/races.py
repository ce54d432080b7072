"""Which of two schemes has the smaller RMSE at equal CPU time."""

import math
from typing import NamedTuple

import numpy as np

from splitsim.report.slopes import CLEAR, Z95
from splitsim.report.study import Point, Series
from splitsim.report.text import number
from splitsim.report.timing import DRIFT, NOT_COMPARABLE

LEVEL = 1.1
"""RMSEs within this factor are level. It is wide enough that a run's interval can fit inside."""
CROSSING = "the curves cross"
_BUDGETS = 9
_LEAST_SPAN = 4  # of the times compared, so that a dear scheme is not judged by its coarsest point alone


class _Mark(NamedTuple):
    """Logarithms of CPU time and RMSE, and the standard error of the latter at that time."""

    seconds: float
    rmse: float
    stderr: float


class Race(NamedTuple):
    """The rival's RMSE over the scheme's, at the CPU times that both were run for."""

    outcome: str
    """wins, loses, level or not resolved."""
    ratio: float = math.nan
    """The geometric mean over those times."""
    stderr: float = math.nan
    lowest: float = math.nan
    highest: float = math.nan
    mixed: bool = False
    """Whether each of the two is clearly ahead at some time."""
    note: str = ""
    """Why it is not resolved, where the cause is not noise."""

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the ratio."""
        factor = math.exp(Z95 * self.stderr / self.ratio)
        return self.ratio / factor, self.ratio * factor

    def __str__(self) -> str:
        outcome = f"{self.outcome}: {self.note}" if self.note else self.outcome
        if math.isnan(self.ratio):
            return outcome
        low, high = map(number, self.interval)
        return f"{outcome}; RMSE ratio {number(self.ratio)} ({low} to {high})"


def _mark(point: Point, seconds: float) -> _Mark:
    """What the point's scheme and step give in that time. Pooled noise and exact bias keep chance out of the race."""
    scale = math.sqrt((point.mean_cpu_seconds - point.setup_seconds) / (seconds - point.setup_seconds))
    if math.isfinite(point.exact_bias):
        squared, squared_stderr = point.exact_bias**2, 0.0
    else:
        squared = max(point.bias**2 - point.bias_stderr**2, 0)
        squared_stderr = point.bias_stderr * math.sqrt(4 * squared + 2 * point.bias_stderr**2)
    total = (scale * point.noise) ** 2 + squared
    of_rmse = math.hypot(scale**2 * point.noise * point.noise_stderr, squared_stderr / 2) / total
    return _Mark(math.log(seconds), math.log(total) / 2, of_rmse)


class _Curve(NamedTuple):
    """Log RMSE at each log budget."""

    rmse: np.ndarray
    errors: np.ndarray
    """By budget and source: what a standard error in a point's RMSE, or in its time, does to it."""
    slope: float
    """How fast it falls. Noise alone gives 1/2, and a scheme that is still paying for its tables more."""


def _along(points: list[Point], budgets: np.ndarray) -> _Curve:
    """Past its end, the last point gets more paths."""
    seconds, rmse, stderr = np.array([_mark(point, point.mean_cpu_seconds) for point in points]).T
    weights = np.array([np.interp(budgets, seconds, unit) for unit in np.eye(len(points))]).T
    curve, errors = weights @ rmse, weights * stderr
    for i in np.flatnonzero(budgets > seconds[-1]):
        _, curve[i], errors[i, -1] = _mark(points[-1], math.exp(budgets[i]))
    slope = max(0.5, (curve[0] - curve[-1]) / (np.ptp(budgets) or math.inf))
    of_times = slope * weights * [point.cpu_stderr / point.mean_cpu_seconds for point in points]
    return _Curve(curve, np.hstack([errors, of_times]), slope)


def _timed(series: Series) -> list[Point]:
    usable = (point for point in series.curve if point.noise > 0 and point.mean_cpu_seconds > point.setup_seconds)
    return sorted(usable, key=lambda point: point.mean_cpu_seconds)


def _outcome(gaps: np.ndarray, stderrs: np.ndarray, stderr: float) -> tuple[str, str]:
    """From the log ratio at each budget, with its standard error, and that of their mean.

    A verdict needs the whole interval on one side of the edge of `LEVEL`, so two runs give opposite ones only if they
    differ by about four standard errors. It also must not depend on which of the budgets a run happens to cover.
    """
    edge, gap, margin = math.log(LEVEL), float(gaps.mean()), Z95 * stderr
    clear = gaps[abs(gaps) > CLEAR * stderrs]
    if (clear > 0).any() and (clear < 0).any():
        return "not resolved", CROSSING
    if abs(gap) - margin > edge:
        return "wins" if gap > 0 else "loses", ""
    return "level" if abs(gap) + margin < edge and (abs(clear) < edge).all() else "not resolved", ""


def race(scheme: Series, rival: Series) -> Race:
    curves = _timed(scheme), _timed(rival)
    if not all(curves):
        elsewhere = any(not s.curve and not all(point.comparable for point in s.points) for s in (scheme, rival))
        return Race("not resolved", note=NOT_COMPARABLE if elsewhere else "")
    first = max(points[0].mean_cpu_seconds for points in curves)
    shorter, longer = sorted(points[-1].mean_cpu_seconds for points in curves)
    last = max(shorter, min(longer, _LEAST_SPAN * first))
    budgets = np.linspace(math.log(first), math.log(last), _BUDGETS)
    ours, theirs = (_along(points, budgets) for points in curves)
    drift = np.full((_BUDGETS, 1), DRIFT * (ours.slope + theirs.slope) / 2)
    gaps, errors = theirs.rmse - ours.rmse, np.hstack([ours.errors, theirs.errors, drift])
    ratio, stderr = math.exp(gaps.mean()), float(np.linalg.norm(errors.mean(axis=0)))
    outcome, note = _outcome(gaps, np.linalg.norm(errors, axis=1), stderr)
    return Race(outcome, ratio, ratio * stderr, math.exp(gaps.min()), math.exp(gaps.max()), note == CROSSING, note)
