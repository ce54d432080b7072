"""The subordinators L that drive the Barndorff-Nielsen-Shephard variance.

Their Levy measures nu are per unit of calendar time. Each has two methods, which take the model's decay rate:

- `exponent(log_ratio, lam)` is psi(u) = -ln E exp(-u L_1), given ln(1 + u / beta), real or complex. In that
  argument it keeps its digits for small u.
- `moment(n, lam)` is the integral of x^n against nu, which is the n-th cumulant of L_1.
"""

import math
from typing import Annotated, Any, Literal

import numpy as np

from splitsim.fields import Number, Positive, Record, by_type, within

StabilityIndex = Annotated[Number, within(0, 1, strict=True)]


class OUGamma(Record):
    """A gamma process: Levy density alpha exp(-beta x) / x."""

    type: Literal["ou_gamma"] = "ou_gamma"
    alpha: Positive
    """Shape of L after a year."""
    beta: Positive
    """Rate: the inverse of the scale of the jumps."""

    def exponent(self, log_ratio: Any, lam: float) -> Any:
        return self.alpha * log_ratio

    def moment(self, n: int, lam: float) -> float:
        return self.alpha * math.factorial(n - 1) * self.beta**-n


class GammaOU(Record):
    """Exponential jumps, lam alpha of them a year, so that the variance has a gamma stationary law."""

    type: Literal["gamma_ou"] = "gamma_ou"
    alpha: Positive
    """Shape of the stationary law."""
    beta: Positive
    """Rate of the stationary law, and of the jumps' sizes."""

    def exponent(self, log_ratio: Any, lam: float) -> Any:
        return -lam * self.alpha * np.expm1(-log_ratio)

    def moment(self, n: int, lam: float) -> float:
        return lam * self.alpha * math.factorial(n) * self.beta**-n


def tempered_mass(driver: "OUTS | TSOU") -> float:
    """theta Gamma(1 - alpha) beta^alpha: the intensity in units where beta is 1."""
    return driver.theta * math.gamma(1 - driver.alpha) * driver.beta**driver.alpha


class OUTS(Record):
    """A tempered stable process: Levy density theta x^(-1-alpha) exp(-beta x)."""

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


class TSOU(Record):
    """The driver whose variance has the stationary Levy density theta x^(-1-alpha) exp(-beta x)."""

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


Drivers = OUGamma | GammaOU | OUTS | TSOU
AnyDriver = Annotated[Drivers, *by_type("driver", Drivers)]
