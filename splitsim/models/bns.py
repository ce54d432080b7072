"""The Barndorff-Nielsen-Shephard model."""

from typing import Literal

from splitsim.fields import Number, Positive
from splitsim.models.base import Model
from splitsim.models.drivers import AnyDriver


class BNS(Model):
    """Barndorff-Nielsen and Shephard (2001). L is the driver, per unit of calendar time.

    d ln S = (r - q - kappa(rho) - V/2) dt + sqrt(V) dW + rho dL,   dV = -lam V dt + dL
    """

    type: Literal["bns"] = "bns"
    lam: Positive
    """Decay rate of the variance."""
    rho: Number
    """Jump in the log-price per unit jump in the variance."""
    driver: AnyDriver
