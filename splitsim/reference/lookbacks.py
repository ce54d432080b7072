"""Lookback options, by backward induction.

Let M be the highest fixing to come, in units of the spot, and H(y) = E min(M, exp(y)). With the spot itself counted,
H becomes min(exp(y), 1 + H(y) - H(0)), and the mean of M gains 1 - H(0). For the lowest fixing, H becomes
min(H(y), H(0)), and the mean becomes H(0). One function of y serves every strike.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.reference.capped import Capped
from splitsim.reference.waves import Waves
from splitsim.transforms.diffusion import forward_matrices, means_from_start


class ExtremeOption(NamedTuple):
    """Options on the highest or the lowest exp(log_forwards_j + X_j), where X leaves out the drift."""

    dates: Sequence[float]
    log_forwards: Array
    strikes: Array | None
    """None for a strike that floats."""
    on_maximum: bool
    include_spot: bool

    @property
    def sharpness(self) -> float:
        """Each date makes a kink, which has one period to be smoothed."""
        return 10 * math.sqrt(len(self.dates))

    @property
    def _drifts(self) -> Array:
        return np.diff(self.log_forwards, prepend=0.0)

    def _reach(self, reach: float) -> float:
        return reach + float(np.ptp(np.append(self.log_forwards, 0)))

    def period(self, reach: float, margin: float) -> float:
        return 2 * (self._reach(reach) + margin + np.abs(self._drifts).max())

    def solve(self, waves: Waves, reach: float, margin: float) -> Array:
        cell, lengths = Capped(waves, self._reach(reach)), waves.chain.periods(self.dates)
        value, mean = cell.plain_cap(), np.ones(len(waves.start))
        backward = zip(lengths[::-1], self._drifts[::-1], forward_matrices(waves.chain, lengths[::-1]), strict=True)
        for done, (length, drift, growth) in enumerate(backward):
            if done:
                later = cell.on_grid(value)
                mean, sides = self._with_spot(mean, later, later[0], cell.y[:, None])
                value = cell.amplitudes(cell.lesser(*sides))
            value = np.exp(drift * waves.z)[:, None] * waves.backward(value, length)
            mean = math.exp(drift) * growth @ mean
        levels = np.append(1.0, [] if self.strikes is None else self.strikes)
        capped, mean = cell.at_start(value, y := np.log(np.maximum(levels, 1e-300))), waves.start @ mean
        if self.include_spot:
            mean, sides = self._with_spot(mean, capped, capped[0], y)
            capped = np.minimum(*sides)
        if self.strikes is not None:
            return (mean if self.on_maximum else self.strikes) - capped[1:]
        gap = mean - math.exp(self.log_forwards[-1]) * means_from_start(waves.chain, lengths)[-1:]
        return gap if self.on_maximum else -gap

    def _with_spot(self, mean: Array, capped: Array, at_spot: Array, y: Array) -> tuple[Array, tuple[Array, Array]]:
        """The new mean, and the two functions of which the new H is the lesser."""
        if self.on_maximum:
            return mean + 1 - at_spot, (np.exp(y), 1 + (capped - at_spot))
        return at_spot, (capped, at_spot)
