"""How many threads this process may keep busy, and threads whose simulations can be stopped."""

import math
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from contextvars import ContextVar, copy_context
from pathlib import Path
from typing import Any

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_GRACE_SECONDS = 0.25  # for threads to stop; one that is compiling cannot, and is left to stop by itself

_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


def available_cores() -> int:
    """Within the affinity mask and the cgroups' quotas. Dask would tell, but takes a quarter of a second to import."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([allowed, *_quotas()])


def _quotas() -> Iterator[int]:
    """Of this process's cgroup and those above it, in version 2 or 1. No limit reads `max` or -1."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers and "cpu" not in controllers.split(","):
                continue
            files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
            own = Path(path.lstrip("/"))
            for group in (own, *own.parents):
                with suppress(OSError, ValueError):
                    texts = [(_CGROUPS / controllers / group / file).read_text() for file in files]
                    quota, period = map(int, " ".join(texts).split())
                    if quota > 0:
                        yield math.ceil(quota / period)


def checkpoint() -> None:
    """End this thread's simulation if it is no longer wanted. Ctrl-C reaches the main thread only."""
    if (stop := _stop.get()) and stop.is_set():
        raise CancelledError


class Threads:
    """A pool whose running tasks end at their next `checkpoint` once it is closed."""

    def __init__(self, count: int) -> None:
        self._pool, self._stop = ThreadPoolExecutor(count, "splitsim"), threading.Event()
        self._unfinished: list[Future[Any]] = []

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        context = copy_context()
        context.run(_stop.set, self._stop)
        future = self._pool.submit(context.run, function, *arguments)
        self._unfinished = [other for other in self._unfinished if not other.done()] + [future]
        return future

    def close(self) -> None:
        self._stop.set()
        running = [future for future in self._unfinished if not future.cancel()]
        self._pool.shutdown(wait=not wait(running, _GRACE_SECONDS).not_done)
