"""The rough Heston model, simulated through its lift."""

import math
from typing import Annotated, Literal

import numpy as np

from splitsim.fields import Correlation, Integer, NonNegative, Number, within
from splitsim.models.base import Array, Model
from splitsim.models.lifted_heston import MAX_FACTORS, LiftedHeston


class RoughHeston(Model):
    """El Euch and Rosenbaum (2019), with the kernel K(t) = t^(hurst - 1/2) / Gamma(hurst + 1/2).

    V_t = v0 + int_0^t K(t - s) (kappa (theta - V_s) ds + sigma sqrt(V_s) dW_s)
    """

    type: Literal["rough_heston"] = "rough_heston"
    kappa: NonNegative
    theta: NonNegative
    sigma: NonNegative
    rho: Correlation
    hurst: Annotated[Number, within(-0.4, 0.5)]
    factors: Annotated[Integer, within(1, MAX_FACTORS)] | None = None

    def _canonical(self, horizon: float) -> LiftedHeston:
        nodes, weights = _lift(self.hurst, self.factors or 10)
        shared = {name: getattr(self, name) for name in ("s0", "v0", "r", "q", "kappa", "theta", "sigma", "rho")}
        return LiftedHeston(**shared, nodes=nodes / horizon, weights=weights * horizon ** (self.hurst - 0.5))


def _lift(hurst: float, factors: int) -> tuple[Array, Array]:
    if hurst == 0.5:
        return np.zeros(1), np.ones(1)
    a = 0.5 - hurst
    edges = np.append(0, 0.3 * 4.0 ** np.arange(factors))
    mass = np.diff(edges**a) / a
    return np.diff(edges ** (a + 1)) / (a + 1) / mass, mass * math.sin(math.pi * a) / math.pi
