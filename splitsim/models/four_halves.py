"""The 4/2 model, and the 3/2 model as its special case."""

import math
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from splitsim.arrays import Array
from splitsim.errors import InputError
from splitsim.fields import SINGLE_ROUNDING, Correlation, NonNegative, Number, Positive
from splitsim.models.base import SQUARE_ROOT_NAMES, Model


class FourHalves(Model):
    """The 4/2 model of Grasselli (2017), whose volatility is the sum of a Heston term and a 3/2 term.

    dS/S = (r - q) dt + (a sqrt(V) + b / sqrt(V)) dZ,   dV = kappa (theta - V) dt + sigma sqrt(V) dW,   d<Z, W> = rho dt

    Unless b = 0, V must stay positive, which needs v0 > 0 and 2 kappa theta >= sigma^2.

    >>> model = ss.FourHalves(s0=100, v0=0.04, kappa=1.8, theta=0.04, sigma=0.2, rho=-0.7, a=0.5, b=0.02, r=0.02)
    >>> round(ss.reference_price(model, ss.European(strike=100, maturity=1)), 3)
    9.107
    """

    type: Literal["four_halves"] = "four_halves"
    kappa: NonNegative
    """Speed of mean reversion."""
    theta: NonNegative
    """Long-run level of V."""
    sigma: Number
    """Volatility of V. Changing its sign changes that of rho."""
    rho: Correlation
    """Correlation of Z and W."""
    a: Number
    """Weight of sqrt(V) in the volatility."""
    b: Number
    """Weight of 1 / sqrt(V) in the volatility."""

    other_names: ClassVar = SQUARE_ROOT_NAMES

    @property
    def loadings(self) -> tuple[float, float]:
        return self.a, self.b

    @property
    def feller(self) -> bool:
        return 2 * self.kappa * self.theta >= self.sigma * self.sigma * (1 - 1e-12)

    @model_validator(mode="after")
    def _stays_positive(self) -> Self:
        if self.b != 0 and self.v0 == 0:
            raise InputError("v0 must be greater than 0 unless b = 0, since the volatility has the term b / sqrt(V)")
        boundary = math.sqrt(2 * self.kappa * self.theta)
        if self.b != 0 and not self.feller and math.isclose(abs(self.sigma), boundary, rel_tol=2 * SINGLE_ROUNDING):
            vars(self)["sigma"] = math.copysign(boundary, self.sigma)  # single precision has rounded it across
        if self.b != 0 and not self.feller:
            raise InputError(
                f"the Feller condition 2 kappa theta >= sigma^2 must hold unless b = 0, or V reaches 0; "
                f"got 2 kappa theta = {2 * self.kappa * self.theta:g} and sigma^2 = {self.sigma * self.sigma:g}"
            )
        return self


class ThreeHalves(Model):
    """The 3/2 model, whose variance moves and reverts faster the higher it is.

    dS/S = (r - q) dt + sqrt(V) dZ,   dV = kappa V (theta - V) dt + sigma V^1.5 dW,   d<Z, W> = rho dt

    It is simulated as the 4/2 model with a = 0 and b = 1 in 1/V.

    >>> model = ss.ThreeHalves(s0=100, v0=0.06, kappa=22.84, theta=0.218, sigma=8.56, rho=-0.99)
    >>> round(ss.reference_price(model, ss.European(strike=105, maturity=0.5)), 2)
    4.94
    """

    type: Literal["three_halves"] = "three_halves"
    v0: Positive
    """Variance at time 0."""
    kappa: Positive
    """Speed of mean reversion, per unit of variance."""
    theta: Positive
    """The level that the variance reverts to."""
    sigma: Number
    """Volatility of variance. Changing its sign changes that of rho."""
    rho: Correlation
    """Correlation of Z and W."""

    other_names: ClassVar = SQUARE_ROOT_NAMES

    def canonical(self, horizon: float) -> FourHalves:
        speed = self.kappa * self.theta
        level = (self.kappa + self.sigma * self.sigma) / speed
        return FourHalves(
            s0=self.s0, v0=1 / self.v0, r=self.r, q=self.q, kappa=speed, theta=level, sigma=-self.sigma, rho=self.rho,
            a=0, b=1,
        )  # fmt: skip

    def own_variance(self, state: Array) -> Array:
        # Euler's 1/V can turn negative, and its step then takes the variance as 0.
        return np.divide(1, state, out=np.zeros_like(state), where=state > 0)
