"""What every model has."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from splitsim.fields import InputError, NonNegative, Number, Positive, Record, within

Array = NDArray[np.float64]
Rate = Annotated[Number, within(-10, 10)]


def decay_integral(rate: float, time: float) -> float:
    """(1 - exp(-rate time)) / rate, for a rate of either sign or zero."""
    return -math.expm1(-rate * time) / rate if abs(rate * time) > 1e-100 else time


def decay_ramp(rate: float, time: float) -> float:
    """The integral of decay_integral(rate, t) over t from 0 to `time`."""
    if abs(rate * time) < 0.1:
        return time**2 * sum((-rate * time) ** n / math.factorial(n + 2) for n in range(10))
    return (time - decay_integral(rate, time)) / rate


class Model(Record):
    """A spot price S and a variance state V under the pricing measure. Time is in years."""

    type: str
    s0: Positive
    """Spot price at time 0."""
    v0: NonNegative
    """Variance state at time 0."""
    r: Rate = 0.0
    """Interest rate, continuously compounded."""
    q: Rate = 0.0
    """Dividend yield, continuously compounded."""

    def canonical(self, horizon: float) -> "Model":
        """The model that schemes and transforms work on, for dates up to `horizon`."""
        return self

    def own_variance(self, state: Array) -> Array:
        """This model's V, from the variance state of its canonical form."""
        return state

    def vix_coefficients(self, tenor: float) -> tuple[float, float]:
        """A and B in VIX^2 = A V + B."""
        raise InputError(f"VIX options are priced under heston and bns only, not under {self.type}")
