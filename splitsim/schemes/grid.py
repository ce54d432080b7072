"""How an upper bound h cuts the time between dates into steps."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from splitsim.errors import InputError

MAX_STEPS = 10_000_000
MAX_BENCHMARK_STEPS = 10_000


class Interval(NamedTuple):
    """The time between two dates, as `steps` steps of length `h`."""

    steps: int
    h: float


def time_grid(dates: Sequence[float], h: float) -> tuple[Interval, ...]:
    """The fewest equal steps no longer than h up to each date, allowing for rounding."""
    if dates and dates[-1] / h > MAX_STEPS:
        raise InputError(f"h: {h:g} makes {dates[-1] / h:.3g} steps per path, and the limit is {MAX_STEPS:,}")
    intervals: list[Interval] = []
    for start, end in pairwise((0.0, *dates)):
        steps = max(1, math.ceil((end - start) / h * (1 - 1e-9)))
        step = (end - start) / steps
        # Equally spaced dates differ by rounding; one h for them all lets a scheme set itself up once.
        if intervals and math.isclose(step, intervals[-1].h, rel_tol=1e-10):
            step = intervals[-1].h
        intervals.append(Interval(steps, step))
    return tuple(intervals)
