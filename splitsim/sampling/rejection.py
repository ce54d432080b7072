"""Rejection sampling in SIMD: propose a batch without branches, then pack what was accepted."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from numba import uint64

from splitsim.arrays import Array
from splitsim.sampling.streams import Streams, whole_grains
from splitsim.sampling.variates import Variate
from splitsim.simd.compiler import aligned, compiled
from splitsim.simd.tuples import load

_BATCH = 4096


@cache
def proposal_loop(propose: Callable[..., float], count: int) -> Any:
    @compiled
    def loop(constants: Any, work: Array, size: int, out: Array, filled: int) -> int:
        for j in range(size):
            work[j] = propose(constants, load(work, j, _BATCH, count))
        end = uint64(filled)
        for j in range(size):
            if end == out.size:
                break
            out[end] = work[j]
            end += uint64(not math.isnan(work[j]))
        return int(end)

    return loop


def fill_by_rejection(
    streams: Streams, out: Array, propose: Callable[..., float], constants: Any, variates: tuple[Variate, ...]
) -> None:
    """Fill `out` with the values of the inlined `propose(constants, variates)`, which returns NaN to reject."""
    loop, work = proposal_loop(propose, len(variates)), aligned(len(variates) * _BATCH)
    filled, proposed, yield_ = 0, 0, 0.9
    while filled < out.size:
        size = min(_BATCH, whole_grains(math.ceil((out.size - filled + 16) / yield_)))
        for row, variate in enumerate(variates):
            variate.fill(streams, work[row * _BATCH : row * _BATCH + size])
        filled, proposed = loop(constants, work, size, out, filled), proposed + size
        yield_ = (filled + 1) / proposed
        if yield_ < 1e-6:
            raise ArithmeticError(f"{propose.__name__} rejects every proposal with {constants}")


@dataclass(frozen=True)
class Proposed(Variate):
    """The law of the inlined `propose(constants, variates)`, which may return NaN to reject."""

    propose: Callable[..., float]
    constants: Any
    variates: tuple[Variate, ...]

    def fill(self, streams: Streams, out: Array) -> None:
        fill_by_rejection(streams, out, self.propose, self.constants, self.variates)
