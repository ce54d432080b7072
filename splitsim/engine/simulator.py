"""A scheme's steps for one model and time grid."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, cached_property, lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from splitsim.engine.backends import BACKENDS, MAX_BLOCK
from splitsim.engine.diagnosis import try_step
from splitsim.errors import InputError
from splitsim.models import Model
from splitsim.models.pieces import pieces_of, stops_of
from splitsim.plugins import blaming, origin
from splitsim.sampling.streams import GRAIN
from splitsim.schemes.base import Advance, BlockStep, Scheme, Step
from splitsim.schemes.grid import Interval, cut_at
from splitsim.simd.budget import OverBudget, check_budget
from splitsim.simd.clock import cpu_seconds

VERSION = 1
"""Raise it with any change to the streams, variates or block sizes, so that stored results are not reused."""

_PATH_DATES = 49152  # per block, so that its records stay in cache
_WIDER = 8
_LONGEST_REPEATED = 1.0  # CPU seconds of set-up


class Segment(NamedTuple):
    """Consecutive dates that are each `period` equal steps apart. The knots of curves count as dates here."""

    step: Step | BlockStep
    h: float
    period: int
    dates: range
    model: Model

    def pieces(self, dates: int) -> list["Segment"]:
        """The segment cut into shorter ones, each with at most this many dates."""
        return [self._replace(dates=self.dates[first : first + dates]) for first in range(0, len(self.dates), dates)]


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


def _prepare(scheme: Scheme, model: Model, h: float) -> tuple[Advance, float]:
    check_budget()
    step, start = scheme.build(model, h), cpu_seconds()
    assert isinstance(step, BlockStep)
    with refusals(scheme, h):
        return step.prepare(), cpu_seconds() - start


_prepared = lru_cache(maxsize=32)(_prepare)


class Simulator:
    """A model, a scheme and a time grid. Building one checks the scheme's domain and compiles nothing.

    The grid has an interval for each of `stops_of`. If it has one for each date instead, it is cut at the knots.
    """

    def __init__(
        self, model: Model, scheme: Scheme, dates: Sequence[float], grid: Sequence[Interval], engine: str = "compiled"
    ) -> None:
        self.model, self.scheme, self.backend = model, scheme, BACKENDS[engine]
        self.canonical = model.canonical(dates[-1] if dates else 1.0)
        self.dates, self.drift = dates, model.log_forward(dates)
        self.jumps = scheme.date_jumps(self.canonical, dates) if scheme.date_jumps and len(dates) else None
        stops = stops_of(self.canonical, dates)
        self.date_stops = np.searchsorted(stops, dates) if len(stops) > len(dates) else slice(None)
        """Which of the stops are the contract's dates. The others are the knots of curves."""
        self.rows = np.searchsorted(dates, stops).tolist()
        """Where each stop is recorded. A knot ends its segment, and borrows the row of the next date."""
        self.grid = cut_at(stops, dates, grid) if len(grid) < len(stops) else tuple(grid)
        self.steps = sum(interval.steps for interval in self.grid)
        path_dates = _PATH_DATES * (_WIDER if scheme.wide_blocks else 1)
        self.block_size = min(MAX_BLOCK, max(GRAIN, path_dates // max(len(dates), 1) // GRAIN * GRAIN))
        pieces, build = pieces_of(self.canonical, stops), cache(self._build)
        if pieces and pieces[0] is not pieces[-1] and not scheme.takes_curves:
            raise InputError(f"{scheme.name}: it needs constant parameters, not curves; use splitting")
        self.segments: list[Segment] = []
        first = 0
        for (_, (steps, h)), run in groupby(zip(map(id, pieces), self.grid, strict=True)):
            last = first + len(list(run))
            self.segments.append(Segment(build(pieces[first], h), h, steps, range(first, last), pieces[first]))
            first = last

    def _build(self, piece: Model, h: float) -> Step | BlockStep:
        with refusals(self.scheme, h), blaming():
            step = self.scheme.build(piece, h)
            if origin(self.scheme):
                try_step(step, self.canonical.v0)
        return step

    @property
    def start(self) -> tuple[float, ...]:
        """The first entries of the state at time 0. The rest are 0."""
        return (self.segments[0].step.start if self.segments else None) or (0.0, 0.0, self.canonical.v0)

    @cached_property
    def nanoseconds(self) -> float:
        """The mean cost of a path-step, as far as the steps know their own."""
        costs = (s.step.nanoseconds * s.period * len(s.dates) for s in self.segments if isinstance(s.step, BlockStep))
        return sum(costs) / max(self.steps, 1)

    def prepare(self) -> float:
        """Do the scheme's own set-up unless this process has it, and return the CPU seconds that it took then."""
        return sum(seconds for _, seconds in self.tables.values())

    def time_tables(self) -> float:
        """A fresh timing of that set-up, unless it is too long to repeat."""
        if (seconds := self.prepare()) > _LONGEST_REPEATED:
            return seconds
        return sum(_prepare(self.scheme, *kind)[1] for kind in self.tables)

    @cached_property
    def tables(self) -> dict[tuple[Model, float], tuple[Advance, float]]:
        kinds = {(segment.model, segment.h) for segment in self.segments if isinstance(segment.step, BlockStep)}
        return {kind: _prepared(self.scheme, *kind) for kind in kinds}
