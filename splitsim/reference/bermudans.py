"""Bermudan options, by backward induction.

The value is a ceiling less H(y), in units of the spot, with y = ln(K/S). A put's ceiling is the strike on the best
date to receive it, and a call's is the spot on the best date. That leaves H capped, whatever the signs of the rates.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.reference.capped import Capped
from splitsim.reference.waves import Waves
from splitsim.transforms.diffusion import forward_matrices


class EarlyExercise(NamedTuple):
    """The right to exchange forwards_j exp(X_j) and discounts_j K on one date j, where X leaves out the drift."""

    dates: Sequence[float]
    forwards: Array
    """Discounted."""
    discounts: Array
    log_strikes: Array
    """They share one cell, and so should be close."""
    is_call: bool

    @property
    def sharpness(self) -> float:
        """The kinks get milder as the dates get closer."""
        return 20 * len(self.dates) ** 0.3

    def period(self, reach: float, margin: float) -> float:
        return 2 * (reach + margin) + np.ptp(self.log_strikes)

    def solve(self, waves: Waves, reach: float, margin: float) -> Array:
        centre, lengths = (self.log_strikes.min() + self.log_strikes.max()) / 2, waves.chain.periods(self.dates)
        cell = Capped(waves, reach + np.ptp(self.log_strikes) / 2)
        strike, value = math.exp(centre) * np.exp(cell.y)[:, None], 0 * cell.plain_cap()
        ceiling = np.zeros(len(waves.start))  # per unit of the spot for a call, and of the strike for a put
        growths = forward_matrices(waves.chain, lengths[::-1])
        for length, forward, discount in zip(lengths[::-1], self.forwards[::-1], self.discounts[::-1], strict=True):
            received, unit, paid = (forward, 1.0, discount * strike) if self.is_call else (discount, strike, forward)
            later, ceiling = ceiling, np.maximum(ceiling, received)
            exercised, held = (ceiling - received) * unit + paid, (ceiling - later) * unit + cell.on_grid(value)
            value = waves.backward(cell.amplitudes(cell.lesser(exercised, held)), length)
            if self.is_call:
                ceiling = next(growths) @ ceiling
        most = waves.start @ ceiling if self.is_call else ceiling[0] * np.exp(self.log_strikes)
        return most - cell.at_start(value, self.log_strikes - centre)
