"""The grids that a job simulates, each checked against the model and the scheme."""

import math
from collections.abc import Sequence
from dataclasses import is_dataclass
from typing import NamedTuple

from splitsim.dynamics import Dynamics, first_scheme
from splitsim.engine.backends import BACKENDS
from splitsim.engine.simulator import Segment, Simulator, refusals
from splitsim.errors import InputError
from splitsim.fields import argument, choose
from splitsim.models.pieces import stops_of
from splitsim.schemes.base import BlockStep, Scheme, Step
from splitsim.schemes.grid import MAX_BENCHMARK_STEPS, Interval, time_grid
from splitsim.schemes.parted import in_parts


class Level(NamedTuple):
    weight: float
    """Of its response in the estimate."""
    simulator: Simulator


def simulator(
    dynamics: Dynamics, scheme: Scheme, dates: Sequence[float], grid: Sequence[Interval], engine: str = "compiled"
) -> Simulator:
    """Refuses a grid that the scheme cannot take."""
    built = Simulator(dynamics.given, scheme, dates, grid, choose("engine", engine, BACKENDS))
    if dates:
        with refusals(scheme, h := max(interval.h for interval in grid)):
            dynamics.check_step(scheme, dates, h)
    return built


def can_follow(coarse: Simulator, fine: Simulator) -> bool:
    """Whether the steps of `coarse` can take their variates from those of `fine`."""
    if len(coarse.dates) != len(fine.dates):
        return False
    pairs = zip(_by_date(coarse), _by_date(fine), strict=True)
    distinct = {(id(a), id(b)): (a, b) for a, b in pairs}.values()
    return all(_takes(own.step, other.step, other.period // own.period) for own, other in distinct)


def _by_date(simulator: Simulator) -> list[Segment]:
    return [segment for segment in simulator.segments for _ in segment.dates]


def _takes(coarse: Step | BlockStep, fine: Step | BlockStep, ratio: int) -> bool:
    if not (isinstance(coarse, Step) and isinstance(fine, Step)):
        return False
    coarse = in_parts(coarse, ratio) or coarse
    if coarse.coarsen or fine.coarsen:
        return bool(coarse.coarsen and fine.coarsen) and _laws(coarse) == _laws(fine)
    own, other = coarse.brownian, fine.brownian
    return bool(own and other and own.laws == other.laws[: len(own.laws)])


def benchmark(coarse: Simulator, dates: Sequence[float], h: float, steps: int, engine: str) -> Simulator:
    """The model's first scheme with so many steps per date, if `coarse` can share its variates."""
    steps = argument("benchmark_steps", steps, 1, MAX_BENCHMARK_STEPS, whole=True)
    if not dates:
        raise InputError("benchmark_steps: the contract has no fixings to come")
    for segment in coarse.segments:
        if steps % segment.period:
            raise InputError(f"h: {h:g} makes {segment.period} steps per date, which must divide {steps}")
    grid = [Interval(steps, length / steps) for _, length in time_grid(stops_of(coarse.canonical, dates), math.inf)]
    fine = Simulator(coarse.model, first_scheme(coarse.model), dates, grid, engine)
    if not can_follow(coarse, fine):
        raise InputError(
            f"benchmark_steps: {coarse.scheme.name} under {coarse.model.type} cannot share the variates of "
            f"{fine.scheme.name} on a finer grid; a coupled study takes time steps such as splitting and euler"
        )
    return fine


def _laws(step: Step) -> list[object]:
    """A variate with parameters depends on the step's length, so only the others can be compared."""
    return [is_dataclass(variate) or variate for variate in step.variates]
