"""The spans of time over which a price needs the law of the return to be right."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_NOW = 1e-9  # of the last date: an earlier one is as good as today
_ROUNDING = 3e-7  # two dates that are so close are one, rounded to single precision


class Window(NamedTuple):
    start: float
    end: float

    @property
    def length(self) -> float:
        return self.end - self.start


def windows_of(dates: Sequence[float]) -> list[Window]:
    """A few windows that stand for all: up to the first, a middle and the last date, and the shortest gap."""
    if not len(dates):
        return []
    times = np.array([date for date in dates if date > _NOW * dates[-1]])
    middle = times[np.abs(np.log(times / math.sqrt(times[0] * times[-1]))).argmin()]
    windows = {Window(0.0, float(end)) for end in (times[0], middle, times[-1])}
    gaps = np.diff(times)
    if len(real := np.flatnonzero(gaps > _ROUNDING * times[1:])):
        last = real[gaps[real] <= gaps[real].min() * 1.001][-1]
        windows.add(Window(*times[last : last + 2].tolist()))
    return sorted(windows)
