"""What a worker does: it takes pieces of work and returns lines for the journal."""

import math
import pickle
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache, reduce
from typing import NamedTuple

from numpy.random import SeedSequence
from threadpoolctl import ThreadpoolController

from splitsim.errors import InputError, NoReference
from splitsim.pricing import Job, Tally, run_chunk
from splitsim.pricing.chunks import time_set_up
from splitsim.pricing.expectation import exact_bias, exact_mean
from splitsim.pricing.job import estimate
from splitsim.pricing.spec import spec
from splitsim.reference import Solved, solve
from splitsim.sweep.cells import digest
from splitsim.sweep.journal import Origin, Result, Value, failure_entry, result_entry, value_entry
from splitsim.sweep.lines import Entry, encode


@lru_cache(maxsize=10_000)
def _unpack(pickled: bytes, version: str) -> Job:
    """Cached, since a job is checked when it is built and remembers its controls' means."""
    job = pickle.loads(pickled)
    if digest(spec(job)) != version:
        raise InputError(
            "a worker has other numerics than the plan; install the same splitsim everywhere, "
            "and load a plug-in again after an edit"
        )
    return job


class Target(NamedTuple):
    """A job, and the journal key that its outcome goes under."""

    key: str
    pickled: bytes
    version: str
    """Digest of the job's spec, as it was planned."""

    @property
    def job(self) -> Job:
        return _unpack(self.pickled, self.version)


class Chunk(NamedTuple):
    """One simulation, for cells that share their paths."""

    targets: tuple[Target, ...]
    stream: str
    replication: int
    chunk: int
    paths: int
    whole: bool
    """Whether this is the replication's only chunk."""

    def run(self) -> list[Entry]:
        seed = SeedSequence(int(self.stream, 16), spawn_key=(self.replication, self.chunk))
        jobs = [target.job for target in self.targets]
        tallies = run_chunk(jobs, self.paths, seed)
        if self.chunk == 0:
            tallies = [replace(t, setup_seconds=seconds) for t, seconds in zip(tallies, time_set_up(jobs), strict=True)]
        return [self._entry(target, tally) for target, tally in zip(self.targets, tallies, strict=True)]

    def _entry(self, target: Target, tally: Tally) -> Entry:
        if self.whole:
            return conclude(target, self.replication, [tally], Origin.here())
        place = {"key": target.key, "replication": self.replication, "chunk": self.chunk, "paths": self.paths}
        outcome = {"cpu_seconds": tally.cpu_seconds, "tally": tally.to_json(), **Origin.here()._asdict()}
        return {"kind": "chunk", **place, **outcome}


class ExactValue(NamedTuple):
    """A deterministic number: the model's price, or the exact mean of the job's estimate."""

    targets: tuple[Target]
    of_scheme: bool

    def run(self) -> list[Entry]:
        key, job = self.targets[0].key, self.targets[0].job
        try:
            value = _value(exact_mean(job) if self.of_scheme else solve(job.model, job.contract))
        except NoReference:
            value = Value(None)
        return [value_entry(key, value)]


class ExactBias(NamedTuple):
    """All that a cell with no paths is for, so that the cell fails if there is no method."""

    targets: tuple[Target]

    def run(self) -> list[Entry]:
        return [value_entry(self.targets[0].key, _value(exact_bias(self.targets[0].job)))]


def _value(found: Solved) -> Value:
    return Value(float(found.prices[0]), float(found.error))


Piece = Chunk | ExactValue | ExactBias


def conclude(target: Target, replication: int, tallies: Sequence[Tally], origin: Origin) -> Entry:
    """The result of a replication, from its chunks in order."""
    tally = reduce(Tally.merge, tallies)
    summary = estimate(target.job, tally)
    if not (math.isfinite(summary.value) and math.isfinite(summary.stderr)):
        raise InputError(f"the estimate is {summary.value} with standard error {summary.stderr}")
    result = Result(
        price=summary.value,
        stderr=summary.stderr,
        cpu_seconds=tally.cpu_seconds,
        setup_seconds=tally.setup_seconds,
        payoff_variance=summary.variance,
        discounted_spot=tally.spot,
        terminal_variance=tally.terminal_variance,
        truncated=tally.truncated,
        origin=origin,
    )
    return result_entry(target.key, replication, int(tally.count), result)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _attempt(piece: Piece) -> list[Entry]:
    try:
        new = piece.run()
        encode(new)  # what cannot be journalled must fail this cell, not the sweep
    except Exception as error:
        if isinstance(piece, Chunk) and len(piece.targets) > 1:  # the fault may be one cell's alone
            return [entry for target in piece.targets for entry in _attempt(piece._replace(targets=(target,)))]
        return [failure_entry(piece.targets[0].key, error)]
    return new


def run_task(payload: bytes) -> list[Entry]:
    """Pieces come pickled, so that Dask does not search them for futures."""
    started, cpu = time.time(), time.thread_time()
    done: list[Entry] = []
    simulating = 0.0
    with _thread_pools().limit(limits=1):
        for piece in pickle.loads(payload):
            new = _attempt(piece)
            simulating += max(entry.get("cpu_seconds", 0.0) for entry in new)
            done += new
    times = {"started": started, "wall": time.time() - started, "cpu": time.thread_time() - cpu}
    return [*done, {"kind": "task", **times, "simulating": simulating}]
