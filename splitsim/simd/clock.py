"""The CPU time of this thread, less what numba spent compiling in it."""

import threading
import time
from typing import Any

from numba.core import event


class _Compiling(threading.local):
    depth = 0
    seconds = 0.0


_compiling = _Compiling()


class _Listener(event.Listener):
    def on_start(self, _: Any) -> None:
        _compiling.depth += 1
        if _compiling.depth == 1:
            _compiling.seconds -= time.thread_time()

    def on_end(self, _: Any) -> None:
        _compiling.depth -= 1
        if _compiling.depth == 0:
            _compiling.seconds += time.thread_time()


event.register("numba:compiler_lock", _Listener())


def cpu_seconds() -> float:
    return time.thread_time() - _compiling.seconds
