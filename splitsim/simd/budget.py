"""A limit on the CPU time of set-up work, which long loops in transforms and tables look at as they go."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from splitsim.errors import InputError, Unconverged
from splitsim.simd.clock import cpu_seconds


class OverBudget(InputError):
    """The work would cost more than is allowed. Nothing falls back on it, or the clock would choose the price."""


_deadline: ContextVar[tuple[float, float]] = ContextVar("deadline", default=(math.inf, math.inf))


def check_budget() -> None:
    deadline, limit = _deadline.get()
    if deadline < math.inf and cpu_seconds() > deadline:
        raise OverBudget(
            f"max_cpu_seconds: the transforms and tables that this price needs take more than {limit:g} CPU seconds; "
            "raise it, or give paths"
        )


_work_left: ContextVar[list[float] | None] = ContextVar("work", default=None)


def spend(nanoseconds: float) -> None:
    """A solver calls this with the estimated cost of its next piece of work, and is stopped if that is too much."""
    check_budget()
    if left := _work_left.get():
        left[0] -= 1e-9 * nanoseconds
        if left[0] < 0:
            raise Unconverged("the solver would take longer than it saves")


@contextmanager
def limited_work(seconds: float) -> Iterator[None]:
    """Solvers give up beyond these estimated seconds. No clock is read, so a caller may fall back on something else."""
    token = _work_left.set([seconds])
    try:
        yield
    finally:
        _work_left.reset(token)


class Budget:
    """The CPU seconds that one price may take.

    Set-up is timed. Simulations count at their estimated cost, so that a seed's outcome does not depend on the machine.
    """

    def __init__(self, limit: float) -> None:
        self.limit, self.setup_seconds = limit, 0.0

    @contextmanager
    def setting_up(self, simulated_seconds: float) -> Iterator[None]:
        start = cpu_seconds()
        token = _deadline.set((start + self.limit - self.setup_seconds - simulated_seconds, self.limit))
        try:
            yield
        finally:
            _deadline.reset(token)
            self.setup_seconds += cpu_seconds() - start
