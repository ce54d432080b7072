"""Paths on every step of a grid, from which a model tells how the spot moved within each."""

from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array

_LEAST_SHARE = 1e-6  # of the variance: with less of it conditional, rounding would show


class StepVariances(NamedTuple):
    integrated: Array
    """The variance that the log-price gathered in each step, apart from its jumps."""
    skew: Array | float
    """By how much the variance per year moves with the log-price: d<variance, X> / d<X>."""


class Steps(NamedTuple):
    """Arrays have a column for each path, and a row for time 0 and for the end of each step."""

    times: Array
    log_return: Array
    later_states: Array
    """The canonical model's variance state, without a row for time 0."""
    cond_var: Array | None
    """Likewise; None if the scheme has drawn it."""

    @classmethod
    def without_paths(cls, horizon: float) -> "Steps":
        return cls(np.array([0.0, horizon]), np.empty((2, 0)), np.empty((1, 0)), None)

    @property
    def lengths(self) -> Array:
        return np.diff(self.times)[:, None]

    def states(self, first: float) -> Array:
        return np.concatenate([np.full_like(self.later_states[:1], first), self.later_states])

    def integral(self, rates: Array) -> Array:
        """Over each step, by the trapezoidal rule."""
        return self.lengths / 2 * (rates[:-1] + rates[1:])

    def integrated_state(self, first: float, conditional_share: float = 0.0) -> Array:
        """The integral of a state that is the spot's variance. `cond_var` may hold a share of the scheme's own."""
        if self.cond_var is None or conditional_share < _LEAST_SHARE:
            return self.integral(np.maximum(self.states(first), 0))
        return np.diff(self.cond_var, axis=0, prepend=0.0) / conditional_share
