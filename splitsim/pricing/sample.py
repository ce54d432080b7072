"""A growing sample of one job's paths, simulated here or on a Dask cluster with the same result."""

import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import SeedSequence

from splitsim.arrays import Array
from splitsim.pricing.chunks import tally_paths
from splitsim.pricing.job import Job, estimate, seconds_per_path
from splitsim.pricing.tally import Summary, Tally
from splitsim.progress import Progress, duration

_CHUNK_STEPS = 2**27  # about half a second
_FEWEST_PATHS, _MOST_PATHS = 256, 2**22
_SLOW_NANOSECONDS, _MOST_SLOW_PATHS = 1000, 2**14  # so that a chunk of a scheme this slow still ends soon


@dataclass
class ChunkRunner:
    """Where the chunks of one `price` call run. Each takes the next stream of the seed."""

    seed: int
    client: Any
    progress: Progress
    chunks: int = 0
    remote_seconds: float = 0.0
    estimated_seconds: float = 0.0

    def run(self, job: Job, paths: int) -> Iterator[list[Tally]]:
        """The tallies of each chunk, in order."""
        most = _MOST_SLOW_PATHS if job.scheme.nanoseconds > _SLOW_NANOSECONDS else _MOST_PATHS
        size = min(max(_CHUNK_STEPS // max(job.steps, 1), _FEWEST_PATHS), most)
        self.estimated_seconds += paths * seconds_per_path(job)
        started, done = time.monotonic(), 0
        for tallies in self._results(job, (min(size, paths - first) for first in range(0, paths, size))):
            done += tallies[0].count
            if done < paths:
                left = duration((time.monotonic() - started) * (paths - done) / done)
                self.progress.show(done / paths, f"of {paths:,} paths of {job.steps:,} steps, about {left} remaining")
            yield tallies

    def _next_seed(self) -> SeedSequence:
        self.chunks += 1
        return SeedSequence(self.seed, spawn_key=(self.chunks - 1,))

    def _results(self, job: Job, sizes: Iterator[int]) -> Iterator[list[Tally]]:
        if self.client is None:
            yield from (tally_paths([job], size, self._next_seed()) for size in sizes)
            return
        window, flying = 4 * max(sum(self.client.nthreads().values()), 16), deque[Any]()
        try:
            for size in sizes:
                flying.append(self.client.submit(tally_paths, [job], size, self._next_seed(), pure=False))
                if len(flying) >= window:
                    yield self._collect(flying.popleft())
            while flying:
                yield self._collect(flying.popleft())
        finally:
            if flying:
                self.client.cancel(list(flying))

    def _collect(self, future: Any) -> list[Tally]:
        tallies = future.result()
        self.remote_seconds += tallies[0].cpu_seconds
        return tallies


@dataclass
class Sample:
    job: Job
    runner: ChunkRunner
    tallies: list[Tally] = field(default_factory=list)
    summaries: list[Summary] = field(default_factory=list)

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
        if paths <= self.count:
            return
        for new in self.runner.run(self.job, paths - self.count):
            self.tallies = [a.merge(b) for a, b in zip(self.tallies, new, strict=True)] if self.tallies else new
        self.summaries = [estimate(self.job, tally, strike) for strike, tally in enumerate(self.tallies)]
