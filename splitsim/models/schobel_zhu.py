"""The Schoebel-Zhu model, whose volatility is an Ornstein-Uhlenbeck process."""

import math
from typing import ClassVar, Literal

from splitsim.arrays import Array, decay_integral, decay_ramp
from splitsim.fields import Correlation, NonNegative, Number
from splitsim.models.base import Model


class SchobelZhu(Model):
    """The model of Schoebel and Zhu (1999), whose volatility Y is an Ornstein-Uhlenbeck process.

    dS/S = (r - q) dt + Y dZ,   dY = kappa (theta - Y) dt + xi dW,   d<Z, W> = rho dt,   V = Y^2,   Y(0) = sqrt(v0)

    `v0` is a variance and `theta` a volatility, so the model starts at its long-run level if v0 = theta^2. With rho = 0
    it is the model of Stein and Stein (1991).

    >>> model = ss.SchobelZhu(s0=100, v0=0.0625, kappa=8, theta=0.25, xi=0.3, rho=-0.6, r=0.09531)
    >>> round(ss.reference_price(model, ss.European(strike=100, maturity=1, kind="put")), 4)
    6.0771
    """

    type: Literal["schobel_zhu"] = "schobel_zhu"
    kappa: NonNegative
    """Speed of mean reversion."""
    theta: Number
    """Long-run volatility, not variance."""
    xi: NonNegative
    """Volatility of volatility."""
    rho: Correlation
    """Correlation of spot and volatility."""

    other_names: ClassVar = {
        "xi": "sigma nu eta vov volvol vol_of_vol sigma_v",
        "kappa": "k lambda lambda_ lam mr mean_reversion speed",
        "theta": "psi long_run_volatility long_term_volatility",
    }

    @property
    def y0(self) -> float:
        return math.sqrt(self.v0)

    def own_variance(self, state: Array) -> Array:
        """Its schemes carry Y, with its sign."""
        return state * state

    def mean_variance(self, time: float) -> float:
        mean = self.theta + (self.y0 - self.theta) * math.exp(-self.kappa * time)
        return mean**2 + self.xi**2 * decay_integral(2 * self.kappa, time)

    def average_variance(self, time: float) -> float:
        """The mean of V, averaged up to that time."""
        kappa, theta, gap = self.kappa, self.theta, self.y0 - self.theta
        decaying = gap * (2 * theta * decay_integral(kappa, time) + gap * decay_integral(2 * kappa, time))
        return max(theta**2 + (decaying + self.xi**2 * decay_ramp(2 * kappa, time)) / time, 0.0)
