"""Functions H(y, V), bounded by a multiple of min(1, exp(y)), where y is the logarithm of a level over the spot.

Such an H is a value in units of the spot, so a period earlier it is E[exp(X) H(y - X)]. That is what `Waves.backward`
makes of the amplitudes of H(y) exp(-y/2) in -y.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splitsim.arrays import Array
from splitsim.reference.waves import Waves
from splitsim.transforms.numerics import Numbers

STENCIL = 12
"""Points of the polynomial that reads a function between those of the grid."""


class Capped:
    """Beyond the reach the cell's ends have spoilt H, which is there a constant, or one times exp(y)."""

    def __init__(self, waves: Waves, reach: float) -> None:
        self.waves, self.reach = waves, reach
        self.y = -waves.period * np.fft.fftfreq(waves.size)

    def plain_cap(self) -> Numbers:
        """The amplitudes of min(1, exp(y))."""
        waves = self.waves
        amplitudes = -2 * (np.expm1(-waves.z * waves.period / 2) / waves.z).real / waves.period
        return np.outer(amplitudes, np.ones(len(waves.start), complex))

    def amplitudes(self, values: Array) -> Numbers:
        return self.waves.from_grid(values * np.exp(-self.y / 2)[:, None])

    def on_grid(self, amplitudes: Numbers) -> Array:
        """H at each `y` and each variance."""
        spacing = self.waves.period / self.waves.size
        steps = np.clip(np.rint(self.y / spacing), -(most := self.reach // spacing), most)
        growth = np.exp(np.minimum(self.y - steps * spacing, 0) + steps * spacing / 2)
        return self.waves.on_grid(amplitudes)[-steps.astype(int)] * growth[:, None]

    def between(self, amplitudes: Numbers, y: Array) -> Array:
        """The same at any y."""
        from scipy.sparse import csr_array
        from scipy.special import comb

        size, inside = self.waves.size, np.clip(y, -self.reach, self.reach)
        position = -inside * (size / self.waves.period)
        first, steps = np.floor(position) - (STENCIL // 2 - 1), np.arange(STENCIL)
        gaps = (position - first)[:, None] - steps
        weights = (-1.0) ** steps * comb(STENCIL - 1, steps) / np.where(gaps == 0, 1e-100, gaps)
        weights *= (np.exp(np.minimum(y - inside, 0) + inside / 2) / weights.sum(axis=1))[:, None]
        columns = (first.astype(int)[:, None] + steps) % size
        reading = csr_array((weights.ravel(), columns.ravel(), STENCIL * np.arange(len(y) + 1)), shape=(len(y), size))
        return reading @ self.waves.on_grid(amplitudes)

    def at_start(self, amplitudes: Numbers, y: Array) -> Array:
        """H at v0."""
        waves, inside = self.waves, np.clip(y, -self.reach, self.reach)
        found = waves.total(amplitudes @ waves.start, lambda y: np.exp(y * (1 - waves.z)), inside)
        return found * np.exp(np.minimum(y - inside, 0))

    def lesser(self, first: Array, second: Array) -> Array:
        """The smaller of two functions on the grid, with what a sum over the grid misses at each kink put back.

        That is the term of Euler and Maclaurin, without which the error would fall only like the spacing squared.
        """
        gap, found = first - second, np.minimum(first, second)
        crosses = (gap > 0) != np.roll(gap > 0, -1, axis=0)
        crosses[np.abs(self.y) > self.reach] = False
        rows, columns = np.nonzero(crosses)
        before, left, right, after = (gap[(rows + k) % len(gap), columns] for k in (-1, 0, 1, 2))
        share = left / (left - right)
        slope = np.abs((1 - share) * (right - before) + share * (after - left)) / 2
        missed = slope * (share * (share - 1) + 1 / 6) / 2
        found[rows, columns] -= (1 - share) * missed
        found[(rows + 1) % len(gap), columns] -= share * missed
        return found


@dataclass(frozen=True)
class OnAverage:
    """What the problems with an arithmetic average share: the range and resolution that their `Capped` cells need."""

    dates: Sequence[float]

    @property
    def sharpness(self) -> float:
        """The payoff's kink is smoothed once and for all."""
        return 20 * len(self.dates) ** 0.2

    def period(self, reach: float, margin: float) -> float:
        return 2 * (reach + margin)
