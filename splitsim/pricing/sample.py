"""A growing sample of one job's paths, simulated here or on a Dask cluster with the same result."""

import sys
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import SeedSequence

from splitsim.arrays import Array
from splitsim.pricing.chunks import tally_paths
from splitsim.pricing.job import Job
from splitsim.pricing.tally import Summary, Tally

_CHUNK_STEPS = 2**27  # about half a second
_QUIET_SECONDS = 3.0


class Progress:
    """Says on standard error how far long work has got: in place on a terminal, and now and then elsewhere."""

    def __init__(self, enabled: bool) -> None:
        self.due = time.monotonic() + _QUIET_SECONDS if enabled else np.inf
        self.open_line = False

    def show(self, job: Job, done: int, total: int, started: float) -> None:
        if (now := time.monotonic()) < self.due or done == total:
            return
        left = (now - started) * (total - done) / done
        text = f"splitsim: {done / total:4.0%} of {total:,} paths of {job.steps:,} steps, about {left:.0f} s remaining"
        self.open_line = sys.stderr.isatty()
        print(f"\r{text}\x1b[K" if self.open_line else text, end="" if self.open_line else "\n", file=sys.stderr)
        self.due = now + (0.2 if self.open_line else 10)

    def close(self) -> None:
        if self.open_line:
            print("\r\x1b[K", end="", file=sys.stderr)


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
        size = min(max(_CHUNK_STEPS // max(job.steps, 1), 256), 2**14 if job.method.nanoseconds > 1000 else 2**22)
        self.estimated_seconds += paths * job.seconds_per_path
        started, done = time.monotonic(), 0
        for tallies in self._results(job, (min(size, paths - first) for first in range(0, paths, size))):
            done += tallies[0].count
            self.progress.show(job, done, paths, started)
            yield tallies

    def _next_seed(self) -> SeedSequence:
        self.chunks += 1
        return SeedSequence(self.seed, spawn_key=(self.chunks - 1,))

    def _results(self, job: Job, sizes: Iterator[int]) -> Iterator[list[Tally]]:
        if self.client is None:
            yield from (tally_paths(job, size, self._next_seed()) for size in sizes)
            return
        window, flying = 4 * max(sum(self.client.nthreads().values()), 16), deque[Any]()
        try:
            for size in sizes:
                flying.append(self.client.submit(tally_paths, job, size, self._next_seed(), pure=False))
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
        self.summaries = [self.job.estimate(tally, strike) for strike, tally in enumerate(self.tallies)]
