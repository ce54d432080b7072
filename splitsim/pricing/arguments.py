"""Checks the arguments that `price`, `greeks` and `simulate` have in common."""

import secrets

from splitsim.contracts import Contract
from splitsim.errors import InputError
from splitsim.fields import argument

_MOST_PATHS = 10**15
_MOST_THREADS = 1024


def checked_seed(seed: object) -> int:
    return secrets.randbits(53) if seed is None else argument("seed", seed, whole=True)


def checked_paths(paths: object, tolerance: object) -> int | None:
    """None if the number of paths is left to a tolerance."""
    if paths is None:
        return None
    if tolerance is not None:
        raise InputError("give tolerance or paths, not both")
    return argument("paths", paths, 2, _MOST_PATHS, whole=True)


def checked_threads(threads: object, contract: Contract) -> int | None:
    """None stands for the available cores."""
    if threads is None:
        return None if contract.thread_safe else 1
    return argument("threads", threads, 1, _MOST_THREADS, whole=True)
