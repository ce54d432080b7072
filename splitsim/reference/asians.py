"""Arithmetic Asian options, by backward induction.

Let A be the sum of the fixings to come, in units of its forward, and H(y) = E min(A, exp(y)). A period earlier the sum
is exp(X) (w + (1 - w) A), where w is the next fixing's share of the forward, so H becomes E[exp(X) B(y - X)] with

    B(y) = w + (1 - w) H(ln((exp(y) - w) / (1 - w))),   or exp(y) where that is less than w

One function of y serves every strike, and gives the put and the call whether or not the spot is a martingale.
"""

from dataclasses import dataclass

import numpy as np

from splitsim.arrays import Array
from splitsim.reference.capped import Capped, OnAverage
from splitsim.reference.waves import Waves
from splitsim.transforms.diffusion import means_from_start


@dataclass(frozen=True)
class AverageOption(OnAverage):
    """Options on sum_j forwards_j exp(X_j), where X leaves out the drift."""

    forwards: Array
    strikes: Array
    is_call: bool

    def solve(self, waves: Waves, reach: float, margin: float) -> Array:
        lengths, shares = waves.chain.periods(self.dates), self.forwards / self.forwards[::-1].cumsum()[::-1]
        cell = Capped(waves, reach)
        value = waves.backward(cell.plain_cap(), lengths[-1])
        for length, share in zip(lengths[-2::-1], shares[-2::-1], strict=True):
            later = cell.between(value, np.log1p(np.maximum(np.expm1(cell.y) / (1 - share), -1)))
            value = cell.amplitudes(np.minimum(share, np.exp(cell.y))[:, None] + (1 - share) * later)
            value = waves.backward(value, length)
        whole = self.forwards.sum()
        capped = whole * cell.at_start(value, np.log(np.maximum(self.strikes / whole, 1e-300)))
        capped = np.where(self.strikes > 0, capped, self.strikes)
        return (self.forwards @ means_from_start(waves.chain, lengths) if self.is_call else self.strikes) - capped
