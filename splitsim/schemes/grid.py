"""How an upper bound h cuts the time between dates into steps."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from splitsim.errors import InputError

MAX_STEPS = 10_000_000
MAX_BENCHMARK_STEPS = 10_000
MAX_WATCHED_STEPS = 50_000
_ROUNDING = 1e-10


class Interval(NamedTuple):
    """The time between two dates, as `steps` steps of length `h`."""

    steps: int
    h: float


def time_grid(dates: Sequence[float], h: float) -> tuple[Interval, ...]:
    """The fewest equal steps no longer than h up to each date, allowing for rounding."""
    if dates and dates[-1] / h > MAX_STEPS:
        raise InputError(f"h: {h:g} makes {dates[-1] / h:.3g} steps per path, and the limit is {MAX_STEPS:,}")
    intervals, lengths = [], list[float]()
    for start, end in pairwise((0.0, *dates)):
        steps = max(1, math.ceil((end - start) / h * (1 - 1e-9)))
        step = (end - start) / steps
        # Equal gaps between dates differ by rounding; one h for them all lets a scheme set itself up once.
        place = bisect_left(lengths, step * (1 - _ROUNDING))
        if place == len(lengths) or lengths[place] > step * (1 + _ROUNDING):
            lengths.insert(place, step)
        intervals.append(Interval(steps, lengths[place]))
    return tuple(intervals)


def cut_at(stops: Sequence[float], dates: Sequence[float], grid: Sequence[Interval]) -> tuple[Interval, ...]:
    """A grid up to each stop, from one up to each of the dates, which are among the stops. No step gets longer."""
    places = [0, *(bisect_left(stops, date) + 1 for date in dates)]
    intervals: list[Interval] = []
    for start, (first, last), whole in zip((0.0, *dates), pairwise(places), grid, strict=False):
        intervals += time_grid([stop - start for stop in stops[first:last]], whole.h) if last > first + 1 else [whole]
    return tuple(intervals)


def divided(grid: Sequence[Interval], parts: int) -> tuple[Interval, ...]:
    """With every step cut into equal parts. A smaller h would leave alone an interval that is shorter than it."""
    return tuple(Interval(parts * steps, h / parts) for steps, h in grid)


def step_by_step(grid: Sequence[Interval], end: float) -> tuple[tuple[float, ...], tuple[Interval, ...]]:
    """The end of every step, and the grid that has them all as dates."""
    if (count := sum(steps for steps, _ in grid)) > MAX_WATCHED_STEPS:
        raise InputError(f"h: it makes {count:,} steps, and a contract can watch at most {MAX_WATCHED_STEPS:,}")
    single = tuple(Interval(1, h) for steps, h in grid for _ in range(steps))
    return (*accumulate(h for _, h in single[:-1]), end), single
