"""The Barndorff-Nielsen-Shephard model."""

import math
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from splitsim.arrays import decay_integral, decay_ramp
from splitsim.errors import InputError
from splitsim.fields import Number, Positive
from splitsim.models.base import Model
from splitsim.models.drivers import AnyDriver


class BNS(Model):
    """The model of Barndorff-Nielsen and Shephard (2001), whose variance rises by jumps and decays between them.

    d ln S = (r - q - kappa(rho) - V/2) dt + sqrt(V) dW + rho dL,   dV = -lam V dt + dL,   kappa(z) = ln E exp(z L_1)

    The jumps L come from the `driver`, which is a `GammaOU`, `OUGamma`, `OUTS` or `TSOU`. It runs in calendar time,
    and not on the clock lam t of much of the literature.

    >>> model = ss.BNS(s0=1, v0=0.04, r=0.02, lam=2.5, rho=-5, driver=ss.GammaOU(alpha=0.25, beta=15))
    >>> round(ss.reference_price(model, ss.VixOption(strike=0.2, maturity=1)), 4)
    0.1452
    """

    type: Literal["bns"] = "bns"
    lam: Positive
    """Decay rate of the variance."""
    rho: Number
    """Jump in the log-price per unit jump in the variance. It is not a correlation, and is less than beta."""
    driver: AnyDriver
    """The subordinator L."""

    other_names: ClassVar = {
        "lam": "lambda kappa mr mean_reversion decay",
        "rho": "leverage",
        "driver": "subordinator bdlp",
    }

    @model_validator(mode="after")
    def _has_a_forward(self) -> Self:
        if self.rho >= self.driver.beta:
            raise InputError(
                f"rho must be less than the driver's beta = {self.driver.beta:g} for the spot to have a finite mean, "
                f"got {self.rho:g}"
            )
        try:
            with np.errstate(all="ignore"):
                finite = math.isfinite(self.compensator + self.jump_moment(1) + self.jump_moment(2))
        except OverflowError:
            finite = False
        if not finite:
            raise InputError("driver: its jumps are so large that their moments overflow")
        return self

    @property
    def family(self) -> str:
        return f"bns ({self.driver.type})"

    @property
    def compensator(self) -> float:
        """kappa(rho), the drift that makes up for the spot's jumps."""
        return -float(self.driver.exponent(np.log1p(-self.rho / self.driver.beta), self.lam))

    def jump_moment(self, n: int) -> float:
        return self.driver.moment(n, self.lam)

    def mean_variance(self, time: float) -> float:
        return self.v0 * math.exp(-self.lam * time) + self.jump_moment(1) * decay_integral(self.lam, time)

    def vix_coefficients(self, tenor: float) -> tuple[float, float]:
        inflow = self.jump_moment(1)
        convexity = max(self.compensator - self.rho * inflow, 0.0)
        return decay_integral(self.lam, tenor) / tenor, inflow * decay_ramp(self.lam, tenor) / tenor + 2 * convexity
