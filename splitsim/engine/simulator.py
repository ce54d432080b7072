"""A scheme's steps for one model and time grid."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, lru_cache
from itertools import groupby
from typing import NamedTuple

from splitsim.engine.backends import BACKENDS, MAX_BLOCK
from splitsim.engine.diagnosis import try_step
from splitsim.errors import InputError
from splitsim.models import Model
from splitsim.plugins import blaming, origin
from splitsim.sampling.streams import GRAIN
from splitsim.schemes.base import Advance, BlockStep, Scheme, Step
from splitsim.schemes.grid import Interval
from splitsim.simd.budget import OverBudget, check_budget
from splitsim.simd.clock import cpu_seconds

VERSION = 1
"""Raise it with any change to the streams, variates or block sizes, so that stored results are not reused."""

_PATH_DATES = 49152  # per block, so that its records stay in cache


class Segment(NamedTuple):
    """Consecutive dates that are each `period` equal steps apart."""

    step: Step | BlockStep
    h: float
    period: int
    dates: range

    def by_date(self) -> list["Segment"]:
        return [self._replace(dates=range(date, date + 1)) for date in self.dates]


@contextmanager
def refusals(scheme: Scheme, h: float) -> Iterator[None]:
    """Put the scheme's name before what it refuses."""
    try:
        yield
    except OverflowError:
        raise InputError(f"{scheme.name}: its constants overflow at h = {h:g}; take a smaller h") from None
    except OverBudget:
        raise
    except InputError as error:
        raise InputError(f"{scheme.name}: {error}") from None


@lru_cache(maxsize=32)
def _prepared(scheme: Scheme, model: Model, h: float) -> tuple[Advance, float]:
    check_budget()
    step, start = scheme.build(model, h), cpu_seconds()
    assert isinstance(step, BlockStep)
    with refusals(scheme, h):
        return step.prepare(), cpu_seconds() - start


class Simulator:
    """A model, a scheme and a time grid. Building one checks the scheme's domain and compiles nothing."""

    def __init__(
        self, model: Model, scheme: Scheme, dates: Sequence[float], grid: Sequence[Interval], engine: str = "compiled"
    ) -> None:
        self.model, self.scheme, self.grid, self.backend = model, scheme, tuple(grid), BACKENDS[engine]
        self.canonical = model.canonical(dates[-1] if dates else 1.0)
        self.drift = model.log_forward(dates)
        self.steps = sum(interval.steps for interval in grid)
        self.block_size = min(MAX_BLOCK, max(GRAIN, _PATH_DATES // max(len(dates), 1) // GRAIN * GRAIN))
        steps = {h: self._build(h) for h in dict.fromkeys(interval.h for interval in grid)}
        self.segments: list[Segment] = []
        first = 0
        for interval, run in groupby(grid):
            last = first + len(list(run))
            self.segments.append(Segment(steps[interval.h], interval.h, interval.steps, range(first, last)))
            first = last

    def _build(self, h: float) -> Step | BlockStep:
        with refusals(self.scheme, h), blaming():
            step = self.scheme.build(self.canonical, h)
            if origin(self.scheme):
                try_step(step, self.canonical.v0)
        return step

    @property
    def start(self) -> tuple[float, ...]:
        """The first entries of the state at time 0. The rest are 0."""
        return (self.segments[0].step.start if self.segments else None) or (0.0, 0.0, self.canonical.v0)

    def prepare(self) -> float:
        """Do the scheme's own set-up unless this process has it, and return the CPU seconds that it took then."""
        return sum(seconds for _, seconds in self.tables.values())

    @cached_property
    def tables(self) -> dict[float, tuple[Advance, float]]:
        lengths = {segment.h for segment in self.segments if isinstance(segment.step, BlockStep)}
        return {h: _prepared(self.scheme, self.canonical, h) for h in lengths}
