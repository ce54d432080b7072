"""A Brownian path whose first normals decide most, as Sobol points need.

The path at a few knots comes from its principal components (Acworth, Broadie and Glasserman 1998), and a Brownian
bridge fills in between. All normals, given and returned, are independent and standard.
"""

from typing import Any

import numpy as np

from splitsim.arrays import Array
from splitsim.sampling.streams import GRAIN
from splitsim.simd.compiler import compiled

KNOTS = 24


@compiled
def _bridge(knots: Any, shares: Array, ahead: Array, out: Array) -> None:
    """Each step takes its share of the standardised increment up to its knot, and leaves the rest for the next."""
    paths = ahead.shape[1]
    for i in range(len(knots)):
        rest, row, cosine, sine = ahead[knots[i]], out[i * paths :], np.sqrt(shares[i]), np.sqrt(1 - shares[i])
        for j in range(paths):
            row[j], rest[j] = cosine * rest[j] + sine * row[j], sine * rest[j] - cosine * row[j]


def _midpoints(count: int) -> list[int]:
    order, gaps = [count - 1], [(-1, count - 1)]
    for low, high in gaps:
        if high - low > 1:
            order.append(middle := (low + high) // 2)
            gaps += [(low, middle), (middle, high)]
    return order


class Bridge:
    def __init__(self, lengths: Array, halving: bool = False) -> None:
        """For steps of these lengths. With `halving`, the components are the last knot and then midpoints."""
        times = lengths.cumsum()
        ends = np.arange(len(times))
        if len(times) > KNOTS:
            ends = np.unique(np.searchsorted(times, times[-1] * np.arange(1, KNOTS) / KNOTS * (1 - 1e-9)))
            ends = np.union1d(ends, len(times) - 1)
        self.steps, self.components = len(times), len(ends)
        self._knots = np.searchsorted(ends, np.arange(self.steps))
        self._shares = lengths / (times[ends][self._knots] - times + lengths)
        gaps = np.diff(times[ends], prepend=0.0)
        path = np.tri(len(ends)) * np.sqrt(gaps)
        rotation = np.linalg.qr(path[_midpoints(len(ends))].T)[0] if halving else np.linalg.svd(path)[2].T
        self._rotation = np.ascontiguousarray(rotation)

    def start(self, components: Array) -> None:
        """Begin a block, from a row of normals for each component."""
        self._ahead = np.empty(components.shape)
        # In products too small for BLAS to start threads.
        given, out = (rows.reshape(len(rows), -1, GRAIN).swapaxes(0, 1) for rows in (components, self._ahead))
        np.matmul(self._rotation, given, out=out)

    def build(self, steps: range, out: Array) -> None:
        """The next steps' normals, flat. If there are more steps than components, `out` holds a fresh one for each."""
        some = slice(steps.start, steps.stop)
        if self.steps == self.components:
            out[:] = self._ahead[some].reshape(-1)
        else:
            _bridge(self._knots[some], self._shares[some], self._ahead, out)
