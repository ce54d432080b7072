"""A growing sample of one job's paths, simulated on any number of threads or on a cluster with the same result."""

import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.random import SeedSequence

from splitsim.arrays import Array
from splitsim.engine.threads import Threads, available_cores
from splitsim.pricing.chunks import tally_paths
from splitsim.pricing.job import Job, estimate, seconds_per_path
from splitsim.pricing.tally import Summary, Tally
from splitsim.progress import Progress, duration
from splitsim.sampling.sobol import Points
from splitsim.sampling.streams import whole_grains

_CHUNK_STEPS = 2**27  # about half a second
_FEWEST_PATHS, _MOST_PATHS = 256, 2**22
_SLOW_NANOSECONDS, _MOST_SLOW_PATHS = 1000, 2**14  # so that a chunk of a scheme this slow still ends soon
_SHORTEST_SHARE, _MOST_SHARES = 0.02, 128  # seconds, against which starting a chunk costs about 1%


@dataclass
class ChunkRunner:
    """Where the chunks of one `price` call run. Each takes the next stream of the seed."""

    seed: int
    client: Any
    progress: Progress
    threads: int | None = 1
    divide: bool = False
    """Whether to cut work of under a minute into equal chunks that threads can share. It changes the numbers."""
    chunks: int = 0
    remote_seconds: float = 0.0
    """The CPU time of other threads and of the cluster."""
    estimated_seconds: float = 0.0
    """What the simulations so far cost by `seconds_per_path`. Budgets count this, and not the clock."""
    deviation: float | None = None
    """The payoff's standard deviation, kept here so that one call runs no second pilot to find it."""

    def run(self, job: Job, paths: int, points: Points | None = None) -> Generator[list[Tally], None, None]:
        """The tallies of each chunk, in order. Closing it stops the work."""
        size = self._chunk_size(job, paths)
        self.estimated_seconds += paths * seconds_per_path(job)
        started, done = time.monotonic(), 0
        tasks = (
            ([job], min(size, paths - first), self.next_seed(), points and Points(points.seed, points.first + first))
            for first in range(0, paths, size)
        )
        with closing(self._results(job, tasks, -(-paths // size))) as results:
            for tallies in results:
                done += tallies[0].count
                if done < paths:
                    left = duration((time.monotonic() - started) * (paths - done) / done)
                    text = f"of {paths:,} paths of {job.steps:,} steps, about {left} remaining"
                    self.progress.show(done / paths, text)
                yield tallies

    def _chunk_size(self, job: Job, paths: int) -> int:
        """It is part of the numbers, and so depends on neither the threads nor the client."""
        size = _CHUNK_STEPS // max(job.steps, 1)
        if self.divide:
            shares = min(max(paths * seconds_per_path(job) / _SHORTEST_SHARE, 1), _MOST_SHARES)
            size = min(size, math.ceil(paths / 2 ** int(math.log2(shares))))
        most = _MOST_SLOW_PATHS if job.scheme.nanoseconds > _SLOW_NANOSECONDS else _MOST_PATHS
        size = min(max(size, _FEWEST_PATHS), most)
        return whole_grains(size) if job.estimator.sobol else size

    def next_seed(self) -> SeedSequence:
        self.chunks += 1
        return SeedSequence(self.seed, spawn_key=(self.chunks - 1,))

    def _results(self, job: Job, tasks: Iterator[tuple[Any, ...]], count: int) -> Generator[list[Tally], None, None]:
        flying = deque[Any]()
        if self.client is not None:
            workers = max(sum(self.client.nthreads().values()), 16)
            try:
                yield from self._in_order(partial(self.client.submit, pure=False), tasks, workers, flying)
            finally:
                if flying:
                    self.client.cancel(list(flying))
        elif count > 1 and (workers := self.threads or available_cores()) > 1:
            for level in job.levels:
                level.simulator.prepare()  # here, so that tables are made once and on this thread's clock
            job.response.prepare()
            with closing(Threads(workers)) as pool:
                yield from self._in_order(pool.submit, tasks, workers, flying)
        else:
            yield from (tally_paths(*task) for task in tasks)

    def _in_order(
        self, submit: Callable[..., Any], tasks: Iterator[tuple[Any, ...]], workers: int, flying: deque[Any]
    ) -> Iterator[list[Tally]]:
        while True:
            flying.extend(submit(tally_paths, *task) for task in islice(tasks, 4 * workers - len(flying)))
            if not flying:
                return
            tallies = flying[0].result()
            flying.popleft()
            self.remote_seconds += tallies[0].cpu_seconds
            yield tallies


@dataclass
class Sample:
    """The paths of a job so far, as a tally and a summary for each strike."""

    job: Job
    runner: ChunkRunner
    tallies: list[Tally] = field(default_factory=list)
    summaries: list[Summary] = field(default_factory=list)
    differences: list[Tally] = field(default_factory=list)
    """From the job's `coarser` grid, on the paths that were simulated while it had one."""
    _scramble: SeedSequence | None = None

    @property
    def count(self) -> int:
        return self.tallies[0].count if self.tallies else 0

    @property
    def values(self) -> Array:
        return np.array([summary.value for summary in self.summaries])

    @property
    def stderrs(self) -> Array:
        return np.array([summary.stderr for summary in self.summaries])

    def grow_to(self, paths: int) -> None:
        """Sobol points go on with their sequence, and must have stopped at a multiple of their replicates."""
        if paths <= self.count:
            return
        if self.job.estimator.sobol:
            self._scramble = self._scramble or self.runner.next_seed()
        points = Points(self._scramble, self.count) if self._scramble else None
        with closing(self.runner.run(self.job, paths - self.count, points)) as chunks:
            for new in chunks:
                if self.job.coarser:
                    self.differences = _merged(self.differences, new[1::2])
                self.tallies = _merged(self.tallies, new[::2] if self.job.coarser else new)
        self.summaries = [estimate(self.job, tally, strike) for strike, tally in enumerate(self.tallies)]

    def coarser_by(self) -> tuple[Array, Array]:
        """For each strike, by how much the coarser grid's estimate exceeds this one, and the error of that."""
        pairs = zip(self.differences, self.summaries, strict=True)
        means, stderrs = np.array([tally.residual(summary.slopes) for tally, summary in pairs]).T
        return means, stderrs


def _merged(old: list[Tally], new: list[Tally]) -> list[Tally]:
    return [a.merge(b) for a, b in zip(old, new, strict=True)] if old else new
