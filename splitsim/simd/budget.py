"""A limit on the CPU time of set-up work, which long loops in transforms and tables look at as they go."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from splitsim.errors import InputError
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


class Budget:
    """Simulations count at their estimated cost, so that a seed's outcome does not depend on the machine."""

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
