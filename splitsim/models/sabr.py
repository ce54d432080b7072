"""The SABR model."""

import math
from typing import Annotated, Any, ClassVar, Literal

from pydantic import model_validator

from splitsim.errors import InputError
from splitsim.fields import Correlation, NonNegative, Number, within
from splitsim.models.base import Model
from splitsim.models.hull_white import HullWhite

LOGNORMAL = "sabr (beta = 1)"
"""The family of schemes for beta = 1."""
_NEAR_ONE = 1e-8  # with 1 - beta below it, the steps' rounding would be larger than the difference from beta = 1


class SABR(Model):
    """The SABR model of Hagan, Kumar, Lesniewski and Woodward (2002), with the spot absorbed at 0.

    S = exp((r - q) t) F,   dF = alpha F^beta dZ,   d alpha = nu alpha dW,   d<Z, W> = rho dt,   V = alpha^2

    `v0` is the square of Hagan's alpha, whose unit depends on beta. With s0 = 100 and beta = 0.5, an alpha of 2 is a
    volatility of 20%.

    >>> model = ss.SABR(s0=100, v0=2**2, beta=0.5, nu=0.6, rho=-0.5)
    >>> round(ss.reference_price(model, ss.European(strike=100, maturity=1)), 3)
    8.044
    """

    type: Literal["sabr"] = "sabr"
    beta: Annotated[Number, within(0, 1)]
    """Elasticity of the volatility."""
    nu: NonNegative
    """Volatility of volatility."""
    rho: Correlation
    """Correlation of spot and volatility."""

    other_names: ClassVar = {"nu": "xi eta vov volvol vol_of_vol", "s0": "f f0 forward"}

    @model_validator(mode="before")
    @classmethod
    def _no_alpha(cls, given: Any) -> Any:
        """The usual hint would name v0, and invite alpha there unsquared."""
        if isinstance(given, dict) and (names := given.keys() & {"alpha", "alpha0", "sigma", "sigma0"}):
            raise InputError(f"unknown field '{min(names)}'; give its square as v0")
        return given

    @property
    def b(self) -> float:
        return 1 - self.beta

    @property
    def is_lognormal(self) -> bool:
        return self.b < _NEAR_ONE

    @property
    def y0(self) -> float:
        """The volatility of the log-return at time 0."""
        return math.sqrt(self.v0) * self.s0**-self.b

    @property
    def family(self) -> str:
        return LOGNORMAL if self.is_lognormal else self.type

    @property
    def reaches_zero(self) -> bool:
        return self.v0 > 0 and not self.is_lognormal

    def canonical(self, horizon: float) -> "SABR | HullWhite":
        if not self.is_lognormal:
            return self
        return HullWhite(s0=self.s0, v0=self.v0, r=self.r, q=self.q, mu=self.nu**2, xi=2 * self.nu, rho=self.rho)
