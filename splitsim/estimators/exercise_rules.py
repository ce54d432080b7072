"""When to exercise a Bermudan.

A call is a put with the roles of spot and strike exchanged. So both are written in units of what exercise receives,
in which it pays 1 - exp(depth). The depth is ln(S/K) for a put, and ln(K/S) for a call.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splitsim.arrays import Array
from splitsim.contracts import Bermudan
from splitsim.models import Model

DEGREE = 3
_ROUNDING = 1e-13


class Deliveries(NamedTuple):
    """What is paid today for a delivery on each date: of 1, and of the share per unit of s0."""

    cash: Array
    share: Array

    @classmethod
    def of(cls, model: Model, contract: Bermudan) -> "Deliveries":
        logs = np.array([model.log_discount(date) for date in contract.dates])
        return cls(np.exp(logs), np.exp(logs + model.log_forward(contract.dates)))

    @property
    def carries(self) -> Array:
        """The factors that make the spot a martingale."""
        return self.cash / self.share

    @property
    def best_shares(self) -> Array:
        """The most that the share is worth from each date on."""
        return np.maximum.accumulate(self.share[::-1])[::-1]

    def limits(self, is_call: bool, is_martingale: bool) -> Array:
        """For each date but the last, the depth below which exercise surely wins, and two outside which it loses.

        Holding on is worth at most what exercise receives on the best later date, and at least any one date's exercise.
        """
        received, given = (self.share, self.cash) if is_call else (self.cash, self.share)
        rows = np.zeros((len(received) - 1, 3))
        for date, row in enumerate(rows):
            gains, costs = (1 - price[date + 1 :] / price[date] for price in (received, given))
            gains[np.abs(gains) < _ROUNDING] = 0.0
            row[:] = gains.min(), 0, 1
            if is_martingale or not is_call:  # exercise must satisfy gains > costs * exp(depth)
                row[1] = (gains[costs < 0] / costs[costs < 0]).max(initial=0)
                row[2] = (gains[costs > 0] / costs[costs > 0]).min(initial=(gains[costs == 0] > 0).all())
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(rows, 0))


class Boundary(NamedTuple):
    """A depth that is a polynomial in the root of V. The entries are numbers, or columns with a row for each date."""

    least: Array | float
    most: Array | float
    """Beyond these roots it is held constant."""
    coefficients: Array
    """Of the powers of the root less `least`, from the highest."""
    floor: Array | float
    ceiling: Array | float

    @classmethod
    def stacked(cls, each: "Sequence[Boundary]") -> "Boundary":
        least, most, coefficients, floor, ceiling = (np.array(part).T[..., None] for part in zip(*each, strict=True))
        return cls(least, most, coefficients, floor, ceiling)

    def within(self, floor: float, ceiling: float, otherwise: float) -> "Boundary":
        """The same between other limits; or if it allowed no exercise, a constant."""
        coefficients = np.append(np.zeros(DEGREE), otherwise) if self is NEVER else self.coefficients
        return self._replace(coefficients=coefficients, floor=floor, ceiling=ceiling)

    def __call__(self, root: Array) -> Array:
        excess = np.clip(root, self.least, self.most) - self.least
        depth = self.coefficients[0] * excess
        for coefficient in self.coefficients[1:-1]:
            depth += coefficient
            depth *= excess
        return np.clip(depth + self.coefficients[-1], self.floor, self.ceiling)


NEVER = Boundary(0.0, 0.0, np.zeros(DEGREE + 1), -np.inf, -np.inf)


class Rule(NamedTuple):
    """Exercise between two boundaries. It is a function of the spot and V, which the paths of any model can follow."""

    strike: float
    sign: float
    upper: Boundary
    lower: Boundary | None
    """It takes negative rates to make holding on the better choice far in the money."""

    def stops(self, s0: float, log_return: Array, root: Array) -> NDArray[np.intp]:
        """The date on which each path is exercised, or else expires."""
        depth, root = self.sign * (np.log(self.strike / s0) - log_return[:-1]), root[:-1]
        stops = np.ones(log_return.shape, bool)
        np.less(depth, self.upper(root), out=stops[:-1])
        if self.lower:
            stops[:-1] &= depth >= self.lower(root)
        return stops.argmax(axis=0)
