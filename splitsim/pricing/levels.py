"""The grids that a job simulates, each checked against the model and the scheme."""

import math
from collections.abc import Sequence
from dataclasses import is_dataclass
from typing import NamedTuple

from splitsim.dynamics import Dynamics, first_scheme
from splitsim.engine.backends import BACKENDS
from splitsim.engine.simulator import Simulator, refusals
from splitsim.errors import InputError
from splitsim.fields import argument, choose
from splitsim.schemes.base import BlockStep, Scheme, Step
from splitsim.schemes.grid import MAX_BENCHMARK_STEPS, Interval, time_grid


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


def benchmark(coarse: Simulator, dates: Sequence[float], h: float, steps: int, engine: str) -> Simulator:
    """The model's first scheme with so many steps per date, if `coarse` can share its variates."""
    steps = argument("benchmark_steps", steps, 1, MAX_BENCHMARK_STEPS, whole=True)
    if not dates:
        raise InputError("benchmark_steps: the contract has no fixings to come")
    for segment in coarse.segments:
        if not (isinstance(segment.step, Step) and segment.step.coarsen):
            raise InputError(
                f"benchmark_steps: {coarse.scheme.name} under {coarse.model.type} cannot share a finer grid's "
                "variates; a coupled study takes a bns model, splitting or euler"
            )
        if steps % segment.period:
            raise InputError(f"h: {h:g} makes {segment.period} steps per date, which must divide {steps}")
    grid = [Interval(steps, length / steps) for _, length in time_grid(dates, math.inf)]
    fine = Simulator(coarse.model, first_scheme(coarse.model), dates, grid, engine)
    if _laws(fine.segments[0].step) != _laws(coarse.segments[0].step):
        raise InputError(f"benchmark_steps: {coarse.scheme.name} takes other variates than {fine.scheme.name}")
    return fine


def _laws(step: Step | BlockStep) -> list[object]:
    """A variate with parameters depends on the step's length, so only the others can be compared."""
    variates = step.variates if isinstance(step, Step) else ()
    return [is_dataclass(variate) or variate for variate in variates]
