"""How the processes of a run treat their start, their output, their signals and the death of their parent."""

import atexit
import gc
import io
import os
import re
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from splitsim.errors import InputWarning

PARENT = "SPLITSIM_PARENT"
"""The environment variable in which a process tells its children its id."""
_LAST_EAGER_XARRAY = 2026, 9


class Stopped(KeyboardInterrupt):
    """A signal asked the process to stop."""

    def __init__(self, number: int) -> None:
        self.signal = signal.Signals(number)


def collect_seldom() -> None:
    """Collect garbage seldom, and not at exit: searching the objects that imports make takes a fifth of a stage."""
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


def hide_dask() -> None:
    """Keep Dask out of a process with no cluster, where xarray would load it only to check an array's type.

    Later versions of xarray no longer do so, and would take the placeholder for Dask itself.
    """
    from importlib.metadata import version

    if tuple(map(int, re.findall(r"\d+", version("xarray"))[:2])) <= _LAST_EAGER_XARRAY:
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]


def escape_unprintable() -> None:
    """An accent in a name must not end a command whose output is ASCII."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


@contextmanager
def plain_warnings() -> Iterator[None]:
    """A warning is a line on standard error, with no place in the source, and a doubt never ends a command."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
        yield


class _Unfailing(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data) or len(data)
        except OSError:
            return len(data)


def outlive_the_reader() -> None:
    """Drop output that cannot be written, so that neither `| head` nor a lost terminal aborts the work."""
    for name in "stdout", "stderr":
        if (stream := getattr(sys, name)) is not None and stream is getattr(sys, f"__{name}__"):
            raw = io.BufferedWriter(_Unfailing(stream.fileno(), "w", closefd=False))
            setattr(sys, name, io.TextIOWrapper(raw, stream.encoding, "backslashreplace", line_buffering=True))


def stop_on_signals(first: Callable[[], object] = lambda: None) -> dict[int, Any]:
    """On Ctrl-C, SIGTERM or SIGHUP, call `first` and raise `Stopped`, once. Returns the handlers that it replaced."""

    def stop(number: int, _: FrameType | None) -> None:
        for each in numbers:  # closing down must not be interrupted in turn, nor the commands that it runs
            signal.signal(each, signal.SIG_IGN)
        first()
        raise Stopped(number)

    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        numbers.append(signal.SIGHUP)
    return {number: signal.signal(number, stop) for number in numbers}


def follow_parent(grace: float) -> None:
    """When the parent dies, even by kill -9, stop as on SIGTERM, and end regardless after `grace` seconds."""

    def follow(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        if grace:
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(grace)
        os._exit(1)

    threading.Thread(target=follow, args=(int(os.environ[PARENT]),), daemon=True).start()
