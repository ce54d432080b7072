"""A block of simulated paths, as payoffs and estimators see it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from splitsim.arrays import Array
from splitsim.engine.backends import Backend
from splitsim.models import Model
from splitsim.schemes.base import Layout


@dataclass
class Block:
    """Arrays have one row per date and one column per path, and hold until the next block is simulated."""

    model: Model
    count: int
    truncated: float
    """How many of all its path-steps floored a negative quantity."""
    uniforms: Callable[[], Array]
    """Draws a uniform for each path, which coupled grids share. An estimator may call it once."""
    _backend: Backend
    _records: Array
    _drift: Array
    _scratch: Array
    _normals: Callable[[], Array]
    times: Sequence[float]
    # Not cached_property, whose lock all instances share in Python 3.11.
    _has_log_return: bool = False
    _has_growth: bool = False

    @property
    def mean(self) -> Array:
        """The mean of ln(S/s0) given the variance path."""
        return self._records[:, Layout.X, : self.count] + self._drift[:, None]

    @property
    def last_mean(self) -> Array:
        return self._records[-1, Layout.X, : self.count] + self._drift[-1]

    @property
    def cond_var(self) -> Array:
        """The variance of ln(S/s0) given the variance path."""
        return self._records[:, Layout.COND_VAR, : self.count]

    @property
    def variance(self) -> Array:
        return self.model.own_variance(self._records[:, Layout.V, : self.count])

    @property
    def last_variance(self) -> Array:
        return self.model.own_variance(self._records[-1, Layout.V, : self.count])

    @property
    def last_forward(self) -> Array:
        """The mean of S/s0 on the last date given the variance path, without the drift r - q."""
        return np.exp(self._records[-1, Layout.X, : self.count] + 0.5 * self.cond_var[-1])

    def _padded_log_return(self) -> Array:
        if not self._has_log_return:
            self._backend.add_normals(self._records, self._drift, self._normals(), self._scratch[0])
            self._has_log_return = True
        return self._scratch[0]

    def padded(self) -> tuple[Array, Array, Array]:
        """The records, drift and log-returns, contiguous for a compiled loop. Paths beyond `count` mean nothing."""
        return self._records, self._drift, self._padded_log_return()

    @property
    def log_return(self) -> Array:
        return self._padded_log_return()[:, : self.count]

    @property
    def growth(self) -> Array:
        """S/s0."""
        if not self._has_growth:
            self._backend.exponentiate(self._padded_log_return(), self._scratch[1])
            self._has_growth = True
        return self._scratch[1, :, : self.count]

    @property
    def spot(self) -> Array:
        return self.model.s0 * self.growth

    def is_finite(self) -> bool:
        """A NaN or infinity in the state carries on to the last date, where a payoff's comparison might hide it."""
        return bool(np.isfinite(self._records[-1:, :, : self.count].sum()))
