"""The rough Heston model, simulated through its lift."""

from typing import Annotated, Literal

from splitsim.fields import Correlation, Integer, NonNegative, Number, within
from splitsim.models.base import Model
from splitsim.models.lifted_heston import MAX_FACTORS


class RoughHeston(Model):
    """El Euch and Rosenbaum (2019), with the kernel K(t) = t^(hurst - 1/2) / Gamma(hurst + 1/2).

    V_t = v0 + int_0^t K(t - s) (kappa (theta - V_s) ds + sigma sqrt(V_s) dW_s)
    """

    type: Literal["rough_heston"] = "rough_heston"
    kappa: NonNegative
    theta: NonNegative
    sigma: NonNegative
    rho: Correlation
    hurst: Annotated[Number, within(-0.5, 0.5)]
    factors: Annotated[Integer, within(1, MAX_FACTORS)] | None = None
