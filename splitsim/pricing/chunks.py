"""Simulates one chunk of a job's paths and tallies it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.random import SeedSequence

from splitsim.arrays import Array
from splitsim.engine.block import Block
from splitsim.engine.clock import cpu_seconds
from splitsim.engine.coupled import coupled_blocks
from splitsim.errors import InputError
from splitsim.pricing.job import Job, with_strikes
from splitsim.pricing.tally import Sums, Tally
from splitsim.sampling.streams import Streams


def overflow(scheme: str, h: float) -> InputError:
    return InputError(
        f"{scheme}: the simulation overflows with steps of {h:g}; check the parameters, or take a smaller h"
    )


class _Collector:
    """A job's sums for each strike, and what its paths looked like."""

    def __init__(self, job: Job, diagnose: bool) -> None:
        self.job, self.diagnose = job, diagnose and bool(job.contract.dates)
        self.sums = [Sums() for _ in range(job.statistic.strikes)]
        self.spot = self.variance = self.truncated = self.seconds_diagnosing = 0.0

    def add(self, block: Block, columns: Iterator[Sequence[Array]]) -> None:
        if not block.is_finite():
            raise overflow(self.job.scheme, self.job.h)
        for sums, strike_columns in zip(self.sums, columns, strict=True):
            sums.add(strike_columns)
        self.truncated += block.truncated
        if self.diagnose:
            start = cpu_seconds()
            self.spot += block.last_forward.sum()
            self.variance += block.last_variance.sum()
            self.seconds_diagnosing += cpu_seconds() - start

    def tallies(self, seconds: float) -> list[Tally]:
        job, paths = self.job, self.sums[0].count
        facts = {"cpu_seconds": seconds, "truncated": self.truncated / paths / max(job.simulators[-1].steps, 1)}
        if self.diagnose:
            facts["terminal_variance"] = float(self.variance / paths)
            if not job.method.variance_only and np.isfinite(self.spot):
                facts["spot"] = float(job.model.s0 * self.spot / paths)
        tallies = [sums.tally(job.contract.discount(job.model), **facts) for sums in self.sums]
        if not all(np.isfinite(tally.comoment).all() for tally in tallies):
            raise overflow(job.scheme, job.h)
        return tallies


def _columns(job: Job, blocks: Sequence[Block], streams: Streams) -> Iterator[Sequence[Array]]:
    if len(blocks) == 1:
        return job.statistic.columns(blocks[0], streams)
    if not blocks[0].is_finite():
        raise overflow(job.scheme, job.h)
    pairs = zip(*(job.statistic.columns(block, streams) for block in blocks), strict=True)
    low, high = job.shares
    return ([low * a + high * b for a, b in zip(coarse, fine, strict=True)] for coarse, fine in pairs)


def tally_paths(job: Job, paths: int, seed: SeedSequence, diagnose: bool = False) -> list[Tally]:
    """One tally per strike. Their CPU time covers simulation and payoff, but not compiling, set-up or diagnostics."""
    for simulator in job.simulators:
        simulator.prepare()
    collector, start = _Collector(job, diagnose), cpu_seconds()
    streams = Streams(seed)
    with np.errstate(all="ignore"):
        for blocks in zip(*(simulator.blocks(paths, streams) for simulator in job.simulators), strict=True):
            collector.add(blocks[-1], _columns(job, blocks, streams))
        return collector.tallies(cpu_seconds() - start - collector.seconds_diagnosing)


def _tally_coupled(jobs: Sequence[Job], paths: int, seed: SeedSequence) -> list[Tally]:
    collectors, start, streams = [_Collector(job, True) for job in jobs], cpu_seconds(), Streams(seed)
    with np.errstate(all="ignore"):
        for fine, *coarse in coupled_blocks(jobs[0].benchmark, [job.simulators[0] for job in jobs], paths, streams):
            for job, collector, block in zip(jobs, collectors, coarse, strict=True):
                difference = next(job.contract.payoffs(block)) - next(job.contract.payoffs(fine))
                collector.add(block, iter([[difference]]))
        seconds = cpu_seconds() - start - sum(collector.seconds_diagnosing for collector in collectors)
        return [collector.tallies(seconds)[0] for collector in collectors]


def _tally(jobs: Sequence[Job], paths: int, seed: SeedSequence) -> list[Tally]:
    if jobs[0].benchmark_steps:
        return _tally_coupled(jobs, paths, seed)
    return tally_paths(with_strikes(jobs), paths, seed, diagnose=True)


@lru_cache(maxsize=4096)
def _set_up(job: Job) -> float:
    """The CPU seconds of the job's tables and controls' means. A first few paths load what they need, untimed."""
    tables = sum(simulator.prepare() for simulator in job.simulators)
    _tally([job], 2, SeedSequence(0))
    if not job.estimator.startswith("control"):
        return tables
    _ = job.known
    start = cpu_seconds()
    _ = replace(job).known  # again, now that nothing is left to import
    return tables + cpu_seconds() - start


def run_chunk(jobs: Sequence[Job], paths: int, seed: SeedSequence) -> list[Tally]:
    """One simulation for single-strike jobs of equal `path_spec`. No job's numbers depend on which others are there."""
    setups = [_set_up(job) for job in jobs]
    return [replace(tally, setup_seconds=setup) for tally, setup in zip(_tally(jobs, paths, seed), setups, strict=True)]
