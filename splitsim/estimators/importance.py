"""Importance sampling for payoffs that grow with a heavy-tailed spot."""

import numpy as np

from splitsim.arrays import LARGEST_EXPONENT, Array
from splitsim.engine.block import Block


class Tilted:
    """Paths drawn, half the time, with the spot on a random date as the numeraire for the independent normals.

    Weighted, a payoff that grows like the spot is then no heavier than the spot's mean given the variance path.
    """

    def __init__(self, block: Block) -> None:
        self.model, self.count, self.variance = block.model, block.count, block.variance
        cond_var, count = block.cond_var, block.count
        date = (2 * len(cond_var) * block.uniforms()).astype(int)
        limit = np.where(date < len(cond_var), cond_var[date % len(cond_var), np.arange(count)], 0.0)
        log_return = block.log_return + np.minimum(cond_var, limit)
        # A spot that would overflow is capped and its weight raised to match, which keeps a linear payoff exact.
        ratio = log_return - block.mean - cond_var / 2
        self.log_return = np.minimum(log_return, LARGEST_EXPONENT)
        excess = (log_return - self.log_return).max(axis=0)
        self.weight = 2 / (np.exp(-excess) + np.exp(ratio - excess).mean(axis=0))
        self._growth: Array | None = None

    @property
    def growth(self) -> Array:
        if self._growth is None:
            self._growth = np.exp(self.log_return)
        return self._growth

    @property
    def spot(self) -> Array:
        return self.model.s0 * self.growth
