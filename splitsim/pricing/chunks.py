"""Simulates one chunk of a job's paths and tallies it."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np
from numpy.random import SeedSequence

from splitsim.engine.block import Block
from splitsim.engine.levels import Coupling, blocks
from splitsim.engine.simulator import Simulator
from splitsim.errors import InputError
from splitsim.estimators.differences import Bumped
from splitsim.estimators.responses import Columns
from splitsim.plugins import origin
from splitsim.pricing.job import Job, with_strikes
from splitsim.pricing.levels import simulator
from splitsim.pricing.tally import Sums, Tally
from splitsim.sampling.sobol import REPLICATES, Points
from splitsim.sampling.streams import Streams
from splitsim.schemes.base import Scheme
from splitsim.simd.clock import cpu_seconds


def overflow(scheme: Scheme, h: float) -> InputError:
    advice = "check the parameters, or take a smaller h"
    if origin(scheme):
        advice = f"it may also be a NaN, such as from 0/0 or the root of a negative number; {advice}"
    return InputError(f"{scheme.name}: the simulation overflows with steps of {h:g}; {advice}")


class _Collector:
    """A job's sums for each strike, and what its paths looked like."""

    def __init__(self, job: Job, diagnose: bool) -> None:
        self.job, self.diagnose = job, diagnose and bool(job.contract.dates)
        outputs = job.response.outputs * (2 if job.coarser else 1)
        self.sums = [Sums(REPLICATES if job.estimator.sobol else 0) for _ in range(outputs)]
        self.spot = self.variance = self.truncated = self.seconds_diagnosing = 0.0

    def _columns(self, levels: Sequence[Block]) -> Columns:
        each = [self.job.response.columns(block) for block in levels]
        if len(each) == 1:
            return each[0]
        if self.job.coarser:
            pairs = zip(*each, strict=True)
            return (columns for coarse, fine in pairs for columns in (fine, list(np.subtract(coarse, fine))))
        (low, _), (high, _) = self.job.levels
        return ([low * a + high * b for a, b in zip(*pair, strict=True)] for pair in zip(*each, strict=True))

    def add(self, levels: Sequence[Block]) -> None:
        """From a block of each of the job's grids."""
        if not all(block.is_finite() for block in levels):
            raise overflow(self.job.scheme, self.job.h)
        for sums, columns in zip(self.sums, self._columns(levels), strict=True):
            sums.add(columns)
        self.truncated += levels[-1].truncated
        if self.diagnose:
            start = cpu_seconds()
            self.spot += levels[-1].last_forward.sum()
            self.variance += levels[-1].last_variance.sum()
            self.seconds_diagnosing += cpu_seconds() - start

    def tallies(self, seconds: float) -> list[Tally]:
        job, paths = self.job, self.sums[0].count
        facts = {"cpu_seconds": seconds, "truncated": self.truncated / paths / max(job.levels[-1].simulator.steps, 1)}
        if self.diagnose:
            facts["terminal_variance"] = float(self.variance / paths)
            if not job.scheme.variance_only and np.isfinite(self.spot):
                facts["spot"] = float(job.model.s0 * self.spot / paths)
        tallies = [sums.tally(job.contract.discount(job.model), **facts) for sums in self.sums]
        if not all(np.isfinite(tally.comoment).all() for tally in tallies):
            raise overflow(job.scheme, job.h)
        return tallies


def _blocks(job: Job, grids: list[Simulator], paths: int, seed: SeedSequence, **noise: Any) -> Iterator[list[Any]]:
    """For a response with `terms`, each grid's block is one of each model's, all from the same seed."""
    if not job.response.terms:
        return blocks(grids, paths, Streams(seed), **noise)
    runs = []
    for term in job.response.terms:
        scheme = term.sampler(job.scheme)
        bumped = [simulator(term.dynamics, scheme, grid.dates, grid.grid, job.engine) for grid in grids]
        runs.append(blocks(bumped, paths, Streams(seed), **noise))
    return ([Bumped(level) for level in zip(*run, strict=True)] for run in zip(*runs, strict=True))


def tally_paths(
    jobs: Sequence[Job], paths: int, seed: SeedSequence, points: Points | None = None, *, diagnose: bool = False
) -> list[Tally]:
    """One tally for each job and strike, each followed by that of the difference if the job has a `coarser` grid.

    Levels with the same scheme and grid are simulated once. Sobol points start a sequence of their own, unless they are
    to go on from `points`. The CPU time covers simulation and payoffs, but not compiling, set-up or diagnostics.
    """
    first, grids = jobs[0], [[each for _, each in job.levels] for job in jobs]
    simulators = {(each.scheme, each.grid): each for own in grids for each in own}
    coupled: Coupling | None = "date" if first.benchmark_steps else None
    if first.coarser:
        coupled, simulators[first.coarser.scheme, first.coarser.grid] = "segment", first.coarser
        grids[0].insert(0, first.coarser)
    if first.estimator.sobol:
        points = points or Points(SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, 0)))
        points = points._replace(for_jumps=first.response.is_discontinuous)
    places = [[list(simulators).index((each.scheme, each.grid)) for each in own] for own in grids]
    for grid in simulators.values():
        grid.prepare()
    for job in jobs:
        job.response.prepare()
    collectors, start = [_Collector(job, diagnose) for job in jobs], cpu_seconds()
    with np.errstate(all="ignore"):
        for levels in _blocks(first, list(simulators.values()), paths, seed, coupled=coupled, points=points):
            for collector, own in zip(collectors, places, strict=True):
                collector.add([levels[place] for place in own])
        seconds = cpu_seconds() - start - sum(collector.seconds_diagnosing for collector in collectors)
        return [tally for collector in collectors for tally in collector.tallies(seconds)]


def set_up(job: Job) -> None:
    """Make the job's tables and its controls' means."""
    for level in job.levels:
        level.simulator.prepare()
    job.response.prepare()
    if job.estimator.controlled:
        _ = job.response.control_means


@lru_cache(maxsize=4096)
def _warm_up(job: Job) -> float:
    """The CPU seconds of `set_up`, after a first few paths have made the tables and loaded what it needs."""
    tally_paths([job], 2, SeedSequence(0), diagnose=True)
    if job.estimator.controlled:
        import_module("scipy.integrate")  # with it comes all of SciPy that a transform may load
    start = cpu_seconds()
    set_up(job)
    return cpu_seconds() - start


def run_chunk(jobs: Sequence[Job], paths: int, seed: SeedSequence) -> list[Tally]:
    """One simulation for single-strike jobs of equal `path_spec`. No job's numbers depend on which others are there."""
    for job in jobs:
        _warm_up(job)
    return tally_paths(jobs if jobs[0].benchmark_steps else [with_strikes(jobs)], paths, seed, diagnose=True)


def time_set_up(jobs: Sequence[Job]) -> list[float]:
    """What each of a chunk's jobs costs before its first path.

    The tables are timed anew, since one timing for all replications would carry its noise into every race unseen.
    """
    tables = sum(level.simulator.time_tables() for level in jobs[0].levels)
    return [tables + _warm_up(job) for job in jobs]
