"""Which of two schemes has the smaller RMSE at equal CPU time."""

import math
from typing import NamedTuple

import numpy as np

from splitsim.report.slopes import CLEAR
from splitsim.report.study import Point, Series
from splitsim.report.text import number

LEVEL = math.log(1.05)  # 5% in RMSE is 10% in CPU time, about what timings differ by from run to run
_BUDGETS = 9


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

    def __str__(self) -> str:
        if math.isnan(self.ratio):
            return self.outcome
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


def _marks(points: list[Point], reach: float) -> list[_Mark]:
    """The curve. If it ends before the other begins, its last point is given more paths."""
    marks = [_mark(point, point.mean_cpu_seconds) for point in points]
    return [*marks, _mark(points[-1], reach)] if reach > points[-1].mean_cpu_seconds else marks


def _along(marks: list[_Mark], budgets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The interpolated RMSE at each budget, and what each mark's error adds to it."""
    seconds, rmse, stderr = np.array(marks).T
    weights = np.array([np.interp(budgets, seconds, unit) for unit in np.eye(len(marks))]).T
    return weights @ rmse, weights * stderr


def _timed(series: Series) -> list[Point]:
    usable = (point for point in series.curve if point.noise > 0 and point.mean_cpu_seconds > point.setup_seconds)
    return sorted(usable, key=lambda point: point.mean_cpu_seconds)


def race(scheme: Series, rival: Series) -> Race:
    curves = _timed(scheme), _timed(rival)
    if not all(curves):
        return Race("not resolved")
    first = max(points[0].mean_cpu_seconds for points in curves)
    last = max(first, min(points[-1].mean_cpu_seconds for points in curves))
    budgets = np.linspace(math.log(first), math.log(last), _BUDGETS)
    (ours, our_errors), (theirs, their_errors) = (_along(_marks(points, first), budgets) for points in curves)
    gaps, errors = theirs - ours, np.hstack([our_errors, their_errors])
    gap, stderr = float(gaps.mean()), float(np.linalg.norm(errors.mean(axis=0)))
    if abs(gap) > max(CLEAR * stderr, LEVEL):
        outcome = "wins" if gap > 0 else "loses"
    else:
        outcome = "level" if stderr < LEVEL else "not resolved"
    clear = gaps[abs(gaps) > CLEAR * np.linalg.norm(errors, axis=1) + LEVEL]
    ratio, mixed = math.exp(gap), bool((clear > 0).any() and (clear < 0).any())
    return Race(outcome, ratio, ratio * stderr, math.exp(gaps.min()), math.exp(gaps.max()), mixed)
