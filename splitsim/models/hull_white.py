"""The Hull-White stochastic volatility model."""

from typing import ClassVar, Literal

from splitsim.fields import Correlation, NonNegative, Number
from splitsim.models.base import Model


class HullWhite(Model):
    """Hull and White (1987).

    dS/S = (r - q) dt + sqrt(V) dZ,   dV = mu V dt + xi V dW,   d<Z, W> = rho dt
    """

    type: Literal["hull_white"] = "hull_white"
    mu: Number
    """Growth rate of the variance."""
    xi: NonNegative
    """Volatility of variance."""
    rho: Correlation
    """Correlation of spot and variance."""

    other_names: ClassVar = {"xi": "sigma nu eta vov volvol vol_of_vol sigma_v", "mu": "drift growth"}
