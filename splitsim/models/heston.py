"""The Heston model."""

import math
from typing import ClassVar, Literal

import numpy as np

from splitsim.arrays import decay_integral
from splitsim.fields import Correlation, NonNegative
from splitsim.models.base import SQUARE_ROOT_NAMES, Model
from splitsim.models.lifted_heston import Modes


class Heston(Model):
    """Heston (1993). The Feller condition need not hold.

    dS/S = (r - q) dt + sqrt(V) dZ,   dV = kappa (theta - V) dt + sigma sqrt(V) dW,   d<Z, W> = rho dt
    """

    type: Literal["heston"] = "heston"
    kappa: NonNegative
    """Speed of mean reversion."""
    theta: NonNegative
    """Long-run variance."""
    sigma: NonNegative
    """Volatility of variance."""
    rho: Correlation
    """Correlation of spot and variance."""

    other_names: ClassVar = SQUARE_ROOT_NAMES

    @property
    def loadings(self) -> tuple[float, float]:
        """a and b, as a 4/2 model."""
        return 1.0, 0.0

    def modes(self) -> Modes:
        return Modes(np.array([self.kappa]), np.ones(1))

    def vix_coefficients(self, tenor: float) -> tuple[float, float]:
        slope = decay_integral(self.kappa, tenor) / tenor
        return slope, self.theta * (1 - slope)

    def mean_variance(self, time: float) -> float:
        return self.theta + (self.v0 - self.theta) * math.exp(-self.kappa * time)
