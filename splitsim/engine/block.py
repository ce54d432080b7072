"""A block of simulated paths, as payoffs and estimators see it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitsim.arrays import Array
from splitsim.engine.backends import Backend
from splitsim.models.base import Model


@dataclass
class Block:
    """Arrays have one row per date and one column per path, and hold until the next block is simulated."""

    model: Model
    count: int
    truncated: float
    """How many of all its path-steps floored a negative quantity."""
    _backend: Backend
    _records: Array
    _drift: Array
    _scratch: Array
    _normals: Callable[[], Array]

    @property
    def mean(self) -> Array:
        """The mean of ln(S/s0) given the variance path."""
        return self._records[:, 0, : self.count] + self._drift[:, None]

    @property
    def cond_var(self) -> Array:
        """The variance of ln(S/s0) given the variance path."""
        return self._records[:, 1, : self.count]

    @property
    def variance(self) -> Array:
        return self._variance(slice(None))

    @property
    def last_variance(self) -> Array:
        return self._variance(-1)

    def _variance(self, dates: int | slice) -> Array:
        return self.model.own_variance(np.maximum(self._records[dates, 2, : self.count], 0.0))

    @property
    def last_forward(self) -> Array:
        """The mean of S/s0 on the last date given the variance path, without the drift r - q."""
        x, cond_var = self._records[-1, :2, : self.count]
        return np.exp(x + 0.5 * cond_var)

    @cached_property
    def _settled(self) -> Array:
        self._backend.add_normals(self._records, self._drift, self._normals(), self._scratch[0])
        return self._scratch[0]

    @property
    def log_return(self) -> Array:
        return self._settled[:, : self.count]

    @cached_property
    def growth(self) -> Array:
        self._backend.exponentiate(self._settled, self._scratch[1])
        return self._scratch[1, :, : self.count]

    def is_finite(self) -> bool:
        """A NaN or infinity in the state carries on to the last date, where a payoff's comparison might hide it."""
        return bool(np.isfinite(self._records[-1:, :, : self.count].sum()))
