"""Heston's schemes with the jumps of Bates's model.

Jumps in the spot alone commute with the diffusion, so they are added once a date, under any scheme and with no bias.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import NamedTuple, cast

import numpy as np

from splitsim.arrays import Array
from splitsim.errors import InputError
from splitsim.models import Bates, Heston
from splitsim.sampling.arrivals import CountAndSum, Poisson
from splitsim.schemes import heston
from splitsim.schemes.base import BlockStep, DateJumps, Layout, Scheme, State, Step
from splitsim.schemes.grid import time_grid
from splitsim.simd.compiler import Lanes, compiled, inlined

_X, _COND_VAR = Layout.X, Layout.COND_VAR  # numba reads globals, but no class


class Splitting(NamedTuple):
    heston: heston.Splitting
    bound: float
    size: float
    mean: float
    slope: float
    variance: float
    drift: float


@inlined
def jump(c: Splitting, state: State, arrivals: Lanes) -> State:
    x, cond_var, v = state
    count = np.floor(arrivals)
    rise = c.size * (c.bound * (arrivals - count))
    return x + (c.drift + c.mean * count + c.slope * rise), cond_var + c.variance * count, v + rise


@inlined
def splitting_step(c: Splitting, state: State, variates: State) -> State:
    """Half a step of the jumps, Heston's step, and the other half of the jumps."""
    return jump(c, heston.splitting_step(c.heston, jump(c, state, variates[3]), variates[:3]), variates[4])


def splitting(model: Bates, h: float) -> Step:
    step, jumps = heston.splitting(model.diffusion, h), model.jumps
    if not jumps.variance:
        return step
    half = CountAndSum(Poisson(jumps.intensity * h / 2))
    drift = -jumps.intensity * jumps.spot_gain * h / 2
    constants = Splitting(step.constants, half.bound, jumps.variance, jumps.mean, jumps.slope, jumps.std**2, drift)
    return Step(splitting_step, constants, (*step.variates, half, half))


@compiled
def _accumulate(records: Array, counts: Array, drifts: Array, mean: float, variance: float) -> None:
    total = np.zeros(counts.shape[1])
    for i in range(len(counts)):
        x, cond_var, new, drift = records[i, _X], records[i, _COND_VAR], counts[i], drifts[i]
        for j in range(total.size):
            total[j] += new[j]
            x[j] += drift + mean * total[j]
            cond_var[j] += variance * total[j]


def spot_jumps(model: Bates, dates: Sequence[float]) -> DateJumps | None:
    jumps = model.jumps
    if jumps.variance or not jumps.intensity:
        return None
    runs = [(Poisson(jumps.intensity * gap), len(list(run))) for (_, gap), run in groupby(time_grid(dates, np.inf))]
    drifts = -jumps.intensity * jumps.spot_gain * np.array(dates)

    def add(records: Array, uniforms: Array) -> None:
        first = 0
        for law, length in runs:
            rows, first = uniforms[first : first + length], first + length
            places, counts, _ = law.arrivals(rows)
            rows.fill(0.0)
            rows.ravel()[places] = counts
        _accumulate(records, uniforms, drifts, jumps.mean, jumps.std**2)

    return add


def _commuting(scheme: Scheme[Heston], model: Bates, h: float) -> Step | BlockStep:
    if model.variance_jump:
        raise InputError("jumps in the variance do not commute with its step; use splitting")
    return scheme.build(model.diffusion, h)


def with_jumps(scheme: Scheme[Heston]) -> Scheme[Bates]:
    fitted = scheme.fitted
    return replace(
        cast(Scheme[Bates], scheme),
        build=splitting if scheme == heston.SPLITTING else partial(_commuting, scheme),
        fitted=fitted and partial(_fitted, fitted),
        date_jumps=spot_jumps,
    )


def _fitted(fitted: Callable[[float], Scheme[Heston]], error: float) -> Scheme[Bates]:
    return with_jumps(fitted(error))
