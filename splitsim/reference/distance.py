"""How far apart two laws of a return are, from their transforms.

By the formula of Gil-Pelaez, two distribution functions differ by at most int |phi_1 - phi_2| du / (pi u). That is the
error of a digital option that pays 1.
"""

import math

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.windows import Window
from splitsim.dynamics import Dynamics
from splitsim.schemes.base import Scheme
from splitsim.transforms.numerics import Numbers

_FREQUENCIES = 2.0 ** np.arange(-2, 6)  # per standard deviation; a variance near 0 makes the transform fall slowly
_WEIGHT = math.log(2) / math.pi


def frequencies(variance: float, window: Window) -> Array:
    return _FREQUENCIES / math.sqrt(variance * window.length)


def spectrum(
    dynamics: Dynamics, window: Window, u: Array, accuracy: float, scheme: Scheme | None = None, h: float | None = None
) -> Numbers:
    """The characteristic function of the window's return, closely enough for a distance of this accuracy."""
    dates, weights = (window, (-1.0, 1.0)) if window.start else ((window.end,), (1.0,))
    # Transforms allow an error in proportion to the frequency.
    allowed = min(accuracy / (_WEIGHT * len(u)), 1.0) / max(u[0], 1)
    return np.exp(dynamics.log_moments(dates, weights, 1j * u, scheme, h, allowed))


def between(first: Numbers, second: Numbers) -> float:
    """The distance between two laws, from the `spectrum` of each."""
    return _WEIGHT * float(np.abs(first - second).sum())


def distance(dynamics: Dynamics, window: Window, scheme: Scheme, h: float, accuracy: float) -> float:
    """Between the scheme's law and the model's. Raises NoReference."""
    u = frequencies(dynamics.moves().variance, window)
    return between(spectrum(dynamics, window, u, accuracy, scheme, h), spectrum(dynamics, window, u, accuracy))
