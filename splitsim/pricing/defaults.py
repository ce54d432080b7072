"""The first step to try, and the constants that every way of choosing a step shares."""

import math
from collections.abc import Sequence
from itertools import pairwise

from splitsim.dynamics import Dynamics
from splitsim.errors import InputError
from splitsim.pricing.levels import simulator
from splitsim.schemes.base import Scheme
from splitsim.schemes.grid import Interval, time_grid
from splitsim.simd.budget import OverBudget

DIVISION = 4
"""Grids that are compared differ by this factor. Where no bias is measured, the coarse one is cut once by it."""
SLOW_ORDER = 0.4
"""Below it no affordable step removes the bias, and comparing two steps does not reveal it."""
PILOT = 2048
"""Paths, about the fewest for which a regression's standard error is reliable."""

_MOST_TABLES = 8  # each takes up to a few seconds
_HALVINGS = 10  # a scheme that refuses a step a thousand times shorter than the model's own refuses the model


def suited_step(dynamics: Dynamics, scheme: Scheme, dates: Sequence[float]) -> float:
    """The longest that suits the model. An exact scheme goes from date to date."""
    gap = max(end - start for start, end in pairwise((0.0, *(dates or [dynamics.horizon]))))
    return gap / math.ceil(gap / (dynamics.horizon / dynamics.coarse_steps(scheme)) - 1e-9) if scheme.order else gap


def coarse_step(dynamics: Dynamics, scheme: Scheme, dates: Sequence[float]) -> float:
    """The longest step that suits the model and that the scheme accepts."""
    coarse, refusals = suited_step(dynamics, scheme, dates), []
    for step in (coarse / 2**halvings for halvings in range(_HALVINGS)):
        try:
            simulator(dynamics, scheme, dates, time_grid(dates, step))
        except OverBudget:
            raise
        except InputError as error:
            refusals.append(error)
        else:
            return step
    raise refusals[0]


def check_tables(scheme: Scheme, grid: Sequence[Interval]) -> None:
    """Refuse to choose a scheme for the user that would first make a table for each of many steps."""
    if scheme.table_error and len({interval.h for interval in grid}) > _MOST_TABLES:
        raise InputError(f"{scheme.name} would need more than {_MOST_TABLES} tables")


def slow_convergence(dynamics: Dynamics, scheme: Scheme, order: float) -> str:
    return f"the bias of {scheme.name} falls only like h^{order:.2g} {dynamics.why_slow()}"
