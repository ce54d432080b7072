"""The scheme and the grid of `simulate`, which must get the law right on every date without measuring it."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from splitsim.contracts.monitored import MAX_FIXINGS
from splitsim.dynamics import Dynamics, dynamics_of, find
from splitsim.errors import InputError, warn
from splitsim.fields import argument
from splitsim.pricing.defaults import DIVISION, SLOW_ORDER, check_tables, coarse_step, slow_convergence
from splitsim.pricing.levels import simulator
from splitsim.schemes.base import Scheme
from splitsim.schemes.grid import MAX_STEPS, Interval, time_grid

_PRECISION = 1e-3  # of a price, which is about the standard error of a million paths
_SERIES = 0.1  # of that, for a scheme's series
_GAIN = 64  # by which the bias of the model's coarse step is cut; at order 2 that takes 8 times the steps
_MOST_DIVISION = 256


class PathGrid(NamedTuple):
    scheme: Scheme
    dates: tuple[float, ...]
    grid: tuple[Interval, ...]
    """The steps up to each of `dates`."""
    shown: list[int]
    """Which of the dates were asked for. The others let the steps shrink towards them."""


def path_grid(dynamics: Dynamics, dates: Sequence[float], scheme: str | None, h: float | None) -> PathGrid:
    """With `h`, the grid is that of `price`."""
    found = dynamics.default_scheme() if scheme is None else find(dynamics.given, scheme)
    if h is not None:
        return _plain(found, dates, argument("h", h))
    if scheme is None and (preferred := dynamics.path_scheme(coarse_step(dynamics, found, dates) / DIVISION)):
        with suppress(InputError):
            check_tables(preferred, time_grid(dates, math.inf))
            return _chosen(dynamics, preferred, dates)
    return _chosen(dynamics, found, dates)


def _chosen(dynamics: Dynamics, scheme: Scheme, dates: Sequence[float]) -> PathGrid:
    if scheme.order is None:
        if scheme.fitted:
            first = dynamics_of(dynamics.given, dates[0]).moves()
            scheme = scheme.fitted(_SERIES * _PRECISION * first.at_the_money / first.s0)
        plan = _plain(scheme, dates, coarse_step(dynamics, scheme, dates))
        simulator(dynamics, scheme, dates, plan.grid).prepare()  # a table may be refused
        return plan
    order = dynamics.assumed_order(scheme, _PRECISION)
    if order < SLOW_ORDER:
        warn(f"{slow_convergence(dynamics, scheme, order)}, so prices from these paths may be off by 0.1% or more")
    division = _GAIN ** (1 / (scheme.order if order > 1 else max(order, SLOW_ORDER)))
    grid = _suited(dynamics, scheme, dates, min(division, _MOST_DIVISION))
    if (steps := sum(interval.steps for interval in grid)) > MAX_STEPS:
        raise InputError(f"{scheme.name} would need {steps:.3g} steps per path; give h, or leave the scheme out")
    return _graded(scheme, dates, grid, dynamics.shortest_time(max(h for _, h in grid)))


def _plain(scheme: Scheme, dates: Sequence[float], h: float) -> PathGrid:
    return PathGrid(scheme, tuple(dates), time_grid(dates, h), list(range(len(dates))))


def _suited(dynamics: Dynamics, scheme: Scheme, dates: Sequence[float], division: float) -> list[Interval]:
    """Each interval gets the step that its own date would get if it were the last."""

    @cache
    def step(halvings: int) -> float:
        horizon = dates[-1] / 2**halvings
        return coarse_step(dynamics_of(dynamics.given, horizon), scheme, [horizon]) / division

    grid = []
    for date, (_, length) in zip(dates, time_grid(dates, math.inf), strict=True):
        steps = max(math.ceil(length / step(math.ceil(math.log2(dates[-1] / date) - 1e-9)) - 1e-9), DIVISION)
        grid.append(Interval(steps, length / steps))
    return grid


def _graded(scheme: Scheme, dates: Sequence[float], grid: Sequence[Interval], shortest: float) -> PathGrid:
    """The last steps before each date are halved again and again, since the variance there depends on those alone."""
    all_dates: list[float] = []
    pieces: list[Interval] = []
    shown = []
    for date, (steps, h) in zip(dates, grid, strict=True):
        octaves = min(math.ceil(math.log2(h / shortest)), MAX_FIXINGS // len(dates)) if h > shortest else 0
        own = [Interval(steps, h)]
        if octaves:
            own = [Interval(steps - DIVISION, h)] if steps > DIVISION else []
            own += [Interval(DIVISION, h / 2**i) for i in range(1, octaves)] + [Interval(2 * DIVISION, h / 2**octaves)]
        left = np.cumsum([0.0, *(steps * h for steps, h in own[:0:-1])])[::-1]
        all_dates += (date - left).tolist()
        pieces += own
        shown.append(len(pieces) - 1)
    return PathGrid(scheme, tuple(all_dates), tuple(pieces), shown)
