"""The laws that a model gives by their transforms: of a weighted sum of log-returns, and of the variance."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.models import Model
from splitsim.models.pieces import stops_of
from splitsim.simd.budget import check_budget
from splitsim.transforms.numerics import Numbers


class Periods(NamedTuple):
    """Y = sum_j weights_j ln(S(dates_j) / s0) is the sum over periods of exposure times log-return."""

    dates: Sequence[float]
    lengths: Array
    exposures: Array

    @classmethod
    def of(cls, dates: Sequence[float], weights: Sequence[float]) -> "Periods":
        lengths = np.array(dates, float)
        lengths[1:] = lengths[1:] - lengths[:-1]
        exposures = np.asarray(weights, float)[::-1].cumsum()[::-1]
        # Weights that add up to 1 must not pass it by rounding: moments above the first can be infinite.
        return cls(dates, lengths, np.where(np.abs(exposures - 1) < 1e-11, 1.0, exposures))

    def cut(self, model: Model) -> "Periods":
        """The same Y, on periods in which the model's parameters are constant."""
        if len(stops := stops_of(model, self.dates)) == len(self.dates):
            return self
        return Periods(stops, np.diff(stops, prepend=0.0), self.exposures[np.searchsorted(self.dates, stops)])

    @property
    def mean_date(self) -> float:
        """A drift at the rate 1 adds this to Y."""
        return float(self.exposures @ self.lengths)

    def drift(self, model: Model) -> float:
        """What the rates r and q add to Y."""
        if model.has_flat_rates:
            return model.carry * self.mean_date
        return float(self.exposures @ np.diff(model.log_forward(self.dates), prepend=0.0))


class Law(NamedTuple):
    """The law of the Y of some `Periods`, less its drift."""

    transform: Callable[[Numbers, float], Numbers]
    """ln E exp(z Y) for an array of z, given the error allowed in E exp(z Y). NaN marks an explosion."""
    aim: float = 1e-11
    """The accuracy to try for, as a share of the forward."""
    variance: float | None = None
    """A guess, where the tails may be light."""
    floor_effect: Callable[[], float] | None = None
    """Measures what the transform leaves out of a price, as a share of the forward."""
    least: float = 1e-7
    """The accuracy to settle for in a hard case."""

    def log_moments(self, z: Numbers, tolerance: float) -> Numbers:
        check_budget()
        logs = self.transform(z, tolerance)
        return np.where(np.isnan(logs), np.inf, logs)


class Shifted(NamedTuple):
    """The law of floor + Q, with Q >= 0."""

    floor: float
    log_mgf: Callable[[Numbers], Numbers]
    """ln E exp(z Q), continued to every complex z but the real numbers from `radius` up."""
    radius: float

    def scaled(self, slope: float, offset: float) -> "Shifted":
        """The law of slope times the variable, plus offset."""
        return Shifted(slope * self.floor + offset, lambda z: self.log_mgf(slope * z), self.radius / slope)
