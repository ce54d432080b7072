"""Arithmetic Asian options, by backward induction.

Let A be the sum of the fixings to come, in units of its forward, and H(y) = E min(A, exp(y)). A period earlier the sum
is exp(X) (w + (1 - w) A), where w is the next fixing's share of the forward, so H becomes E[exp(X) B(y - X)] with

    B(y) = w + (1 - w) H(ln((exp(y) - w) / (1 - w))),   or exp(y) where that is less than w

One function of y serves every strike, and gives the put and the call whether or not the spot is a martingale.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.reference.waves import Waves
from splitsim.transforms.diffusion import means_from_start
from splitsim.transforms.numerics import Numbers

STENCIL = 12
"""Points of the polynomial that reads a function between those of the grid."""


class AverageOption(NamedTuple):
    """Options on sum_j forwards_j exp(X_j), where X leaves out the drift."""

    dates: Sequence[float]
    forwards: Array
    strikes: Array
    is_call: bool

    @property
    def sharpness(self) -> float:
        """The payoff's kink is smoothed once and for all."""
        return 20 * len(self.dates) ** 0.2

    def period(self, reach: float, margin: float) -> float:
        return 2 * (reach + margin)

    def solve(self, waves: Waves, reach: float, margin: float) -> Array:
        lengths, shares = waves.chain.periods(self.dates), self.forwards / self.forwards[::-1].cumsum()[::-1]
        # The amplitudes are those of H(y) exp(-y/2) in -y, and at first that is exp(-|y|/2).
        last = -2 * (np.expm1(-waves.z * waves.period / 2) / waves.z).real / waves.period
        value = waves.backward(np.outer(last, np.ones(len(waves.start), complex)), lengths[-1])
        for length, share in zip(lengths[-2::-1], shares[-2::-1], strict=True):
            value = waves.backward(_add_fixing(waves, value, share, reach), length)
        whole = self.forwards.sum()
        y = np.log(np.maximum(self.strikes / whole, 1e-300))
        inside = np.clip(y, -reach, reach)
        capped = waves.total(value @ waves.start, lambda y: np.exp(y * (1 - waves.z)), inside)
        capped = np.where(self.strikes > 0, whole * capped * np.exp(np.minimum(y - inside, 0)), self.strikes)
        return (self.forwards @ means_from_start(waves.chain, lengths) if self.is_call else self.strikes) - capped


def _add_fixing(waves: Waves, value: Numbers, share: float, reach: float) -> Numbers:
    """From H to B. Beyond the reach the cell's ends have spoilt H, which is there a constant, or one times exp(y)."""
    from scipy.sparse import csr_array
    from scipy.special import comb

    size = waves.size
    y = -waves.period * np.fft.fftfreq(size)
    later = np.log1p(np.maximum(np.expm1(y) / (1 - share), -1))
    inside = np.clip(later, -reach, reach)
    position = -inside * (size / waves.period)
    first = np.floor(position) - (STENCIL // 2 - 1)
    steps = np.arange(STENCIL)
    gaps = (position - first)[:, None] - steps
    weights = (-1.0) ** steps * comb(STENCIL - 1, steps) / np.where(gaps == 0, 1e-100, gaps)
    weights *= ((1 - share) * np.exp(np.minimum(later - inside, 0) + (inside - y) / 2) / weights.sum(axis=1))[:, None]
    columns = (first.astype(int)[:, None] + steps) % size
    reading = csr_array((weights.ravel(), columns.ravel(), STENCIL * np.arange(size + 1)), shape=(size, size))
    return waves.from_grid(reading @ waves.on_grid(value) + (np.minimum(share, np.exp(y)) * np.exp(-y / 2))[:, None])
