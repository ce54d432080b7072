"""The array type, and the integrals of exponential decay that most formulas share."""

import math

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

LARGEST_EXPONENT = 300.0
"""exp() of it can still be squared, as a variance needs."""


def decay_integral(rate: float, time: float) -> float:
    """(1 - exp(-rate time)) / rate, for a rate of either sign or zero."""
    return -math.expm1(-rate * time) / rate if abs(rate * time) > 1e-100 else time


def decay_ramp(rate: float, time: float) -> float:
    """The integral of decay_integral(rate, t) over t from 0 to `time`."""
    if abs(rate * time) < 0.1:
        return time**2 * sum((-rate * time) ** n / math.factorial(n + 2) for n in range(10))
    return (time - decay_integral(rate, time)) / rate
