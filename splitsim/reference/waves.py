"""Functions of a log-price x and the variance, as sums of exp(z x) over z = 1/2 + i omega, and their moves in time.

An array of *amplitudes* has a row for each omega >= 0 and a column for each variance on the chain's axis. On this line
every moment is finite, and a function bounded by min(1, exp(x)) decays both ways, however heavy the tails are.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from splitsim.arrays import Array
from splitsim.transforms.numerics import Numbers
from splitsim.transforms.octaves import Octaves

MAX_ENTRIES = 20_000_000
"""Of the matrices that are held at once: 320 MB."""
STRIKES_AT_ONCE = 128


class Waves:
    """The frequencies up to `top` that repeat after `period`."""

    def __init__(self, octaves: Octaves, period: float, top: float) -> None:
        from scipy.fft import next_fast_len

        self.chain, self.period, self.start = octaves.chain, period, octaves.chain.start
        self.omega = np.arange(0, top, 2 * math.pi / period)
        self.z = 0.5 + 1j * self.omega
        self.size = next_fast_len(4 * len(self.omega), real=True)
        """Points on which a product of a function with an indicator has no alias."""
        # Cut off smoothly, what is unresolved stays near the kink that caused it.
        self._damping = np.exp(-20 * (self.omega / top) ** 12)[:, None]
        kept = max(MAX_ENTRIES // (len(self.z) * len(self.start) ** 2), 1)
        self._matrices = lru_cache(kept)(partial(octaves.matrices, self.z))

    def backward(self, value: Numbers, length: float) -> Numbers:
        """The expectation of a value, a period earlier."""
        return self._damping * (self._matrices(length) @ value[..., None])[..., 0]

    def forward(self, moments: Numbers, length: float) -> Numbers:
        """From E[exp(z X); V] now to the same a period later."""
        return self._damping * (moments[:, None] @ self._matrices(length))[:, 0]

    def on_grid(self, amplitudes: Numbers) -> Array:
        """The sum over both signs of omega of amplitude times exp(i omega x), at `size` points from x = 0."""
        from scipy.fft import irfft

        return np.asarray(irfft(amplitudes, self.size, axis=0, norm="forward"))

    def from_grid(self, values: Array) -> Numbers:
        from scipy.fft import rfft

        return np.ascontiguousarray(rfft(values, axis=0, norm="forward")[: len(self.omega)])

    def total(self, amplitudes: Numbers, terms: Callable[[Array], Numbers], points: Array) -> Array:
        """For each point, the sum over both signs of omega of amplitude times term. `terms` takes a column of them."""
        doubled = np.where(self.omega > 0, 2, 1) * amplitudes
        batches = np.array_split(points[:, None], math.ceil(len(points) / STRIKES_AT_ONCE))
        return np.concatenate([(terms(batch) @ doubled).real for batch in batches])
