"""The subordinators L that drive the Barndorff-Nielsen-Shephard variance."""

import math
from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from splitsim.fields import Number, Positive, Record, within
from splitsim.registry import Registry

StabilityIndex = Annotated[Number, within(0, 1, strict=True)]


class Driver(Record):
    """A subordinator, whose Levy measure nu is per unit of calendar time. Its methods take the model's decay rate."""

    type: str
    alpha: Positive
    beta: Positive

    @abstractmethod
    def exponent(self, log_ratio: Any, lam: float) -> Any:
        """psi(u) = -ln E exp(-u L_1), given ln(1 + u / beta), real or complex, which keeps the digits of a small u."""

    @abstractmethod
    def moment(self, n: int, lam: float) -> float:
        """The integral of x^n against nu, which is the n-th cumulant of L_1."""


class OUGamma(Driver):
    """A driver of `BNS` that is a gamma process, with the Levy density alpha exp(-beta x) / x.

    >>> model = ss.BNS(s0=1, v0=0.04, r=0.02, lam=2.5, rho=-5, driver=ss.OUGamma(alpha=0.1, beta=15))
    >>> round(ss.reference_price(model, ss.European(strike=1, maturity=1)), 4)
    0.0672
    """

    type: Literal["ou_gamma"] = "ou_gamma"
    alpha: Positive
    """Shape of L after a year."""
    beta: Positive
    """Rate: the inverse of the scale of the jumps."""

    other_names: ClassVar = {"alpha": "a shape", "beta": "b rate"}

    def exponent(self, log_ratio: Any, lam: float) -> Any:
        return self.alpha * log_ratio

    def moment(self, n: int, lam: float) -> float:
        return self.alpha * math.factorial(n - 1) * self.beta**-n


class GammaOU(Driver):
    """A driver of `BNS` under which the variance has a gamma stationary law.

    Its jumps are exponential with the mean 1 / beta, and lam alpha of them arrive in a year on average.

    >>> model = ss.BNS(s0=1, v0=0.04, r=0.02, lam=2.5, rho=-5, driver=ss.GammaOU(alpha=0.25, beta=15))
    >>> round(ss.reference_price(model, ss.European(strike=1, maturity=1)), 4)
    0.1254
    """

    type: Literal["gamma_ou"] = "gamma_ou"
    alpha: Positive
    """Shape of the stationary law."""
    beta: Positive
    """Rate of the stationary law, and of the jumps' sizes."""

    other_names: ClassVar = {"alpha": "a shape", "beta": "b rate"}

    def exponent(self, log_ratio: Any, lam: float) -> Any:
        return -lam * self.alpha * np.expm1(-log_ratio)

    def moment(self, n: int, lam: float) -> float:
        return lam * self.alpha * math.factorial(n) * self.beta**-n


def tempered_mass(driver: "OUTS | TSOU") -> float:
    """theta Gamma(1 - alpha) beta^alpha: the intensity in units where beta is 1."""
    return driver.theta * math.gamma(1 - driver.alpha) * driver.beta**driver.alpha


class OUTS(Driver):
    """A driver of `BNS` that is a tempered stable process, with the Levy density theta x^(-1-alpha) exp(-beta x).

    >>> model = ss.BNS(s0=1, v0=0.04, r=0.02, lam=2.5, rho=-5, driver=ss.OUTS(alpha=0.25, beta=15, theta=0.1))
    >>> round(ss.reference_price(model, ss.European(strike=1, maturity=1)), 4)
    0.077
    """

    type: Literal["ou_ts"] = "ou_ts"
    alpha: StabilityIndex
    """Stability index."""
    beta: Positive
    """Tempering rate."""
    theta: Positive
    """Intensity."""

    def exponent(self, log_ratio: Any, lam: float) -> Any:
        return tempered_mass(self) / self.alpha * np.expm1(self.alpha * log_ratio)

    def moment(self, n: int, lam: float) -> float:
        return self.theta * math.gamma(n - self.alpha) * self.beta ** (self.alpha - n)


class TSOU(Driver):
    """A driver of `BNS` under which the variance has a tempered stable stationary law.

    That law has the Levy density theta x^(-1-alpha) exp(-beta x).

    >>> model = ss.BNS(s0=1, v0=0.04, r=0.02, lam=2.5, rho=-5, driver=ss.TSOU(alpha=0.25, beta=15, theta=0.1))
    >>> round(ss.reference_price(model, ss.European(strike=1, maturity=1)), 4)
    0.1157
    """

    type: Literal["ts_ou"] = "ts_ou"
    alpha: StabilityIndex
    """Stability index."""
    beta: Positive
    """Tempering rate."""
    theta: Positive
    """Intensity."""

    def exponent(self, log_ratio: Any, lam: float) -> Any:
        return -lam * tempered_mass(self) * np.expm1(-log_ratio) * np.exp(self.alpha * log_ratio)

    def moment(self, n: int, lam: float) -> float:
        return lam * n * self.theta * math.gamma(n - self.alpha) * self.beta ** (self.alpha - n)


AnyDriver = Annotated[OUGamma | GammaOU | OUTS | TSOU, Registry("driver", OUGamma, GammaOU, OUTS, TSOU)]
