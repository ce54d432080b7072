"""Knock-out options with barriers on dates.

The induction runs forward, on the law of the paths that survive, so that one pass serves every strike. A put is
K P(alive) less E[min(S, K); alive], and a call is E[S; alive] less the same. Where no barrier bounds the tail on which
P(alive) or E[S; alive] depends, it is found as the whole less what has hit the other barrier.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.reference.waves import Waves
from splitsim.transforms.diffusion import means_to_end
from splitsim.transforms.numerics import Numbers


class KnockOut(NamedTuple):
    """Options on exp(X) at the last date, where X leaves out the drift."""

    dates: Sequence[float]
    lower: Array
    """The barrier on X at each date that is watched, which the last need not be. It may be infinite."""
    upper: Array
    strikes: Array
    is_call: bool
    rebates: Array | None = None
    """What is paid for a first hit on each date that is watched."""

    @property
    def sharpness(self) -> float:
        """Each date makes a jump, which has one period to be smoothed."""
        return 12 * math.sqrt(len(self.dates))

    def _cell(self, reach: float, margin: float) -> tuple[float, float]:
        return max(-reach, min(self.lower.min(), 0) - margin), min(reach, max(self.upper.max(), 0) + margin)

    def period(self, reach: float, margin: float) -> float:
        left, right = self._cell(reach, margin)
        return right - left

    def solve(self, waves: Waves, reach: float, margin: float) -> Array:
        left, right = self._cell(reach, margin)
        chain, lengths, power = waves.chain, waves.chain.periods(self.dates), int(self.is_call)
        lower, upper = np.clip(self.lower, left, right), np.clip(self.upper, left, right)
        # What a unit of exp(power X), now and on each date, is worth at the last.
        worth = means_to_end(chain, lengths) if power else np.ones((len(lengths) + 1, len(waves.start)))
        is_open = math.isinf(self.upper[0] if power else self.lower[0])
        indicator = lru_cache(1)(lambda low, high: _indicator(waves, low, high))

        moments: Numbers = np.outer(np.ones(len(waves.z), complex), waves.start)
        hit, chances = 0.0, [1.0]
        for date, (low, high) in enumerate(zip(lower.tolist(), upper.tolist(), strict=True)):
            moments = before = waves.forward(moments, lengths[date])
            if is_open:
                hit += _between(waves, before @ worth[date + 1], power, *((left, low) if power else (high, right)))[0]
            if self.rebates is not None and math.isinf(self.lower[0]):
                chances.append(chances[-1] - _between(waves, before.sum(axis=1), 0, high, right)[0])
            elif self.rebates is not None:
                chances.append(_between(waves, before.sum(axis=1), 0, low, high)[0])
            if date < len(lengths) - 1:
                moments = waves.from_grid(waves.on_grid(before) * indicator(low, high))
        if is_open:
            alive = waves.start @ worth[0] - hit
        else:
            alive = _between(waves, before @ worth[date + 1], power, low, high)[0]
        if len(lower) < len(lengths):
            moments, low, high = waves.forward(moments, lengths[-1]), left, right
        last, turn = moments.sum(axis=1), np.clip(np.log(self.strikes), low, high)
        capped = _between(waves, last, 1, low, turn) + self.strikes * _between(waves, last, 0, turn, high)
        rebate = 0.0 if self.rebates is None else -np.diff(chances) @ self.rebates
        return (alive if power else alive * self.strikes) - capped + rebate


def _between(waves: Waves, moments: Numbers, power: int, low: Array | float, high: Array | float) -> Array:
    """E[exp(power X); low < X < high], from E exp(z X)."""
    rate = power - waves.z

    def up_to(end: Array | float) -> Array:
        return waves.total(moments / (rate * waves.period), lambda x: np.exp(x * rate), np.atleast_1d(end))

    return np.where(np.less(low, high), up_to(high) - up_to(low), 0)  # exactly, since a huge strike may multiply it


def _indicator(waves: Waves, low: float, high: float) -> Array:
    """Of low < -x < high on the grid, with just the frequencies that take one of the waves to another."""
    omega = 2 * math.pi / waves.period * np.arange(2 * len(waves.omega))
    share = (high - low) / waves.period
    return waves.on_grid(share * np.sinc(omega * (high - low) / (2 * math.pi)) * np.exp(0.5j * omega * (low + high)))[
        :, None
    ]
