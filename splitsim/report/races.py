"""Which of two schemes has the smaller RMSE at equal CPU time."""

import math
from typing import NamedTuple

import numpy as np

from splitsim.report.slopes import CLEAR
from splitsim.report.study import Point, Series
from splitsim.report.text import number
from splitsim.report.timing import NOT_COMPARABLE

LEVEL = math.log(1.05)  # 5% in RMSE is 10% in CPU time, about what timings differ by from run to run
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
    """Why there is no ratio, where the cause is not a lack of results."""

    def __str__(self) -> str:
        if math.isnan(self.ratio):
            return f"{self.outcome}: {self.note}" if self.note else self.outcome
        return f"{self.outcome}{', but the curves cross' if self.mixed else ''}: RMSE ratio {number(self.ratio)}"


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
    of_time = point.cpu_stderr / point.mean_cpu_seconds / 2
    return _Mark(math.log(seconds), math.log(total) / 2, math.hypot(of_rmse, of_time))


def _along(points: list[Point], budgets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Log RMSE at each log budget, and what each point's error adds to it. Past the end, the last gets more paths."""
    seconds, rmse, stderr = np.array([_mark(point, point.mean_cpu_seconds) for point in points]).T
    weights = np.array([np.interp(budgets, seconds, unit) for unit in np.eye(len(points))]).T
    curve, errors = weights @ rmse, weights * stderr
    for i in np.flatnonzero(budgets > seconds[-1]):
        _, curve[i], errors[i, -1] = _mark(points[-1], math.exp(budgets[i]))
    return curve, errors


def _timed(series: Series) -> list[Point]:
    usable = (point for point in series.curve if point.noise > 0 and point.mean_cpu_seconds > point.setup_seconds)
    return sorted(usable, key=lambda point: point.mean_cpu_seconds)


def race(scheme: Series, rival: Series) -> Race:
    curves = _timed(scheme), _timed(rival)
    if not all(curves):
        elsewhere = any(not s.curve and not all(point.comparable for point in s.points) for s in (scheme, rival))
        return Race("not resolved", note=NOT_COMPARABLE if elsewhere else "")
    first = max(points[0].mean_cpu_seconds for points in curves)
    shorter, longer = sorted(points[-1].mean_cpu_seconds for points in curves)
    last = max(shorter, min(longer, _LEAST_SPAN * first))
    budgets = np.linspace(math.log(first), math.log(last), _BUDGETS)
    (ours, our_errors), (theirs, their_errors) = (_along(points, budgets) for points in curves)
    gaps, errors = theirs - ours, np.hstack([our_errors, their_errors])
    gap, stderr = float(gaps.mean()), float(np.linalg.norm(errors.mean(axis=0)))
    if abs(gap) > max(CLEAR * stderr, LEVEL):
        outcome = "wins" if gap > 0 else "loses"
    else:
        outcome = "level" if stderr < LEVEL else "not resolved"
    clear = gaps[abs(gaps) > CLEAR * np.linalg.norm(errors, axis=1) + LEVEL]
    ratio, mixed = math.exp(gap), bool((clear > 0).any() and (clear < 0).any())
    return Race(outcome, ratio, ratio * stderr, math.exp(gaps.min()), math.exp(gaps.max()), mixed)
