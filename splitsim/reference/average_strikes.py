"""Options to exchange the spot for its arithmetic average, by backward induction.

Let exp(y) be the sum of the fixings so far over the spot, each in units of its forward, and c + H(y) the value of the
lesser of the last spot and the whole sum, in units of the spot. A fixing with the share w of the sum so far takes
exp(y) to w + (1 - w) exp(y). The constant c is the value where the sum so far is negligible, which keeps H capped.
"""

from dataclasses import dataclass

import numpy as np

from splitsim.arrays import Array
from splitsim.reference.capped import Capped, OnAverage
from splitsim.reference.waves import Waves
from splitsim.transforms.diffusion import forward_matrices, means_from_start


@dataclass(frozen=True)
class AverageExchange(OnAverage):
    """The option on exp(X) at the last date, struck at fixed + sum_j forwards_j exp(X_j). X leaves out the drift."""

    fixed: float
    forwards: Array
    is_call: bool

    def solve(self, waves: Waves, reach: float, margin: float) -> Array:
        cell, lengths, sums = Capped(waves, reach), waves.chain.periods(self.dates), self.fixed + self.forwards.cumsum()
        shares, value = self.forwards / sums, None
        constant = np.zeros(len(waves.start))
        backward = zip(lengths[::-1], shares[::-1], forward_matrices(waves.chain, lengths[::-1]), strict=True)
        for length, share, growth in backward:
            levels = share + (1 - share) * np.exp(cell.y)
            if value is None:
                later = cell.lesser(sums[-1] * levels[:, None], np.ones(len(constant)))
                least = np.minimum(sums[-1] * share, 1.0)
            else:
                found = cell.between(value, np.log(np.append(levels, share)))
                later, least = found[:-1], found[-1]
            value, constant = waves.backward(cell.amplitudes(later - least), length), growth @ (constant + least)
        assert value is not None
        means = means_from_start(waves.chain, lengths)
        capped = cell.at_start(value, np.zeros(1)) + float(waves.start @ constant)
        return (means[-1] if self.is_call else self.fixed + self.forwards @ means) - capped
