"""The Hull-White stochastic volatility model."""

from typing import ClassVar, Literal

from splitsim.fields import Correlation, NonNegative, Number
from splitsim.models.base import Model


class HullWhite(Model):
    """The stochastic volatility model of Hull and White (1987), whose variance is lognormal.

    dS/S = (r - q) dt + sqrt(V) dZ,   dV = mu V dt + xi V dW,   d<Z, W> = rho dt

    >>> model = ss.HullWhite(s0=100, v0=0.04, mu=0.2, xi=2, rho=-0.2, r=0.02)
    >>> round(ss.reference_price(model, ss.European(strike=100, maturity=1)), 3)
    8.037
    """

    type: Literal["hull_white"] = "hull_white"
    mu: Number
    """Growth rate of the variance."""
    xi: NonNegative
    """Volatility of variance."""
    rho: Correlation
    """Correlation of spot and variance."""

    other_names: ClassVar = {"xi": "sigma nu eta vov volvol vol_of_vol sigma_v", "mu": "drift growth"}
