"""Locks on a results folder, which a killed run cannot leave behind.

A lock is the kernel's where the file system has `flock`. Elsewhere it is a lease: a file that names its holder, and
that lapses when the holder dies or, seen from another machine, stops renewing it.
"""

import json
import os
import random
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO
from uuid import uuid4

import psutil

from splitsim.errors import InputError

_RENEWAL = 5.0
LEASE_SECONDS = 90.0  # NFS may show a file's time a minute late


def _flock(file: IO[str], *, shared: bool = False) -> bool | None:
    """Whether the kernel gave the lock; None if it has none to give here."""
    try:
        import fcntl

        fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except (ImportError, OSError):  # each file system refuses in its own way: ENOSYS, ENOLCK, 524 and more
        return None
    return True


def _is_held(lease: Path, now: float) -> bool:
    try:
        age, text = now - lease.stat().st_mtime, lease.read_text()
        host, pid, place = json.loads(text)
        if place != lease.parent.stat().st_ino:  # it came with a copy of the folder
            return False
        if host == socket.gethostname():
            holder = psutil.Process(pid)
            return holder.status() != psutil.STATUS_ZOMBIE and holder.create_time() < time.time() - age + LEASE_SECONDS
    except (OSError, psutil.Error):
        return False
    except (ValueError, TypeError):  # its holder is still writing it
        pass
    return age < LEASE_SECONDS


def _leases(lock: Path, now: float) -> list[Path]:
    return [lease for lease in lock.parent.glob(f"{lock.stem}.*.lease") if _is_held(lease, now)]


@contextmanager
def _lease(lock: Path) -> Iterator[Path]:
    def renew() -> None:
        while not released.wait(_RENEWAL):
            with suppress(OSError):
                os.utime(lease)

    lease, released = lock.with_suffix(f".{uuid4().hex}.lease"), threading.Event()
    lease.write_text(json.dumps([socket.gethostname(), os.getpid(), lock.parent.stat().st_ino]))
    threading.Thread(target=renew, daemon=True).start()
    try:
        yield lease
    finally:
        released.set()
        lease.unlink(missing_ok=True)


def _take(lock: Path, stack: ExitStack) -> bool:
    """Each contender shows its lease before it looks for others, so two can never both find none."""
    given = _flock(stack.enter_context(lock.open("a")))
    if given is not None:
        return given and not _leases(lock, time.time())
    ours = stack.enter_context(_lease(lock))
    return _leases(lock, now=ours.stat().st_mtime) in ([], [ours])  # by the file server's clock


@contextmanager
def locked(folder: Path, name: str = "run", patience: float = 1.0) -> Iterator[None]:
    """Hold one of the folder's locks."""
    lock, deadline = folder / "journal" / f"{name}.lock", time.monotonic() + patience
    while True:
        with ExitStack() as stack:
            try:
                lock.parent.mkdir(parents=True, exist_ok=True)
                taken = _take(lock, stack)
            except OSError as error:
                raise InputError(f"cannot write to {folder}: {error.strerror}") from None
            if taken:
                yield
                return
        if time.monotonic() > deadline:
            lapse = f". If it was killed on another machine, its lock lapses within {LEASE_SECONDS:.0f} s"
            raise InputError(
                f"{folder} is in use by another run; wait for it, stop it, or use another folder"
                + (lapse if _leases(lock, time.time()) else "")
            )
        time.sleep(random.uniform(0.02, 0.1))  # at random, so that two contenders do not keep colliding


def in_use(folder: Path) -> bool:
    lock = folder / "journal" / "run.lock"
    try:
        with lock.open() as file:
            return _flock(file, shared=True) is False or bool(_leases(lock, time.time()))
    except OSError:
        return False
