"""The rough Heston model, simulated and priced through its lift."""

import math
from functools import lru_cache
from typing import Annotated, ClassVar, Literal

import numpy as np

from splitsim.arrays import Array
from splitsim.fields import ADDED, Correlation, Duration, Integer, NonNegative, Number, within
from splitsim.models.base import SQUARE_ROOT_NAMES, Model
from splitsim.models.curve import NonNegativeCurve
from splitsim.models.lifted_heston import MAX_FACTORS, LiftedHeston

DEFAULT_FACTORS = 5
WIDEST_SPAN = 1e9
"""The horizon over the shortest time that a lift can be fitted to, before rounding spoils its smallest nodes."""


class RoughHeston(Model):
    """The rough Heston model of El Euch and Rosenbaum (2019), whose variance remembers its past through a kernel K.

    V_t = v0 + int_0^t K(t - s) (kappa (theta - V_s) ds + sigma sqrt(V_s) dW_s),
    K(t) = t^(hurst - 1/2) / Gamma(hurst + 1/2)

    It is simulated and priced as a `LiftedHeston`, which is fitted to K up to the last date in use.

    >>> model = ss.RoughHeston(s0=100, v0=0.04, kappa=0.3, theta=0.04, sigma=0.4, rho=-0.7, hurst=0.1, r=0.03)
    >>> round(ss.reference_price(model, ss.European(strike=100, maturity=1)), 2)
    8.34
    """

    type: Literal["rough_heston"] = "rough_heston"
    kappa: NonNegative
    """Speed of mean reversion."""
    theta: NonNegativeCurve
    """The level that the variance reverts to. As a curve it shapes the forward variances."""
    sigma: NonNegative
    """Volatility of variance."""
    rho: Correlation
    """Correlation of spot and variance."""
    hurst: Annotated[Number, within(-0.4, 0.5)]
    """Hurst exponent. At 1/2 the model is Heston; at 0 and below only the integral of V has a limit as factors grow."""
    factors: Annotated[Integer, within(1, MAX_FACTORS)] | None = None
    """Factors in the lift. If left out they are chosen for the dates and the accuracy, but a sweep takes 5."""
    resolution: Annotated[Duration | None, ADDED] = None
    """The shortest time that the lift is fitted to, in years. It is the last date if only `factors` is given."""

    other_names: ClassVar = SQUARE_ROOT_NAMES | {"hurst": "H hurst_exponent hurst_index", "factors": "n n_factors"}

    def canonical(self, horizon: float) -> LiftedHeston:
        span = min(max(horizon / (self.resolution or horizon), 1.0), WIDEST_SPAN)
        nodes, weights = _lift(self.hurst, self.factors or DEFAULT_FACTORS, span)
        shared = {name: getattr(self, name) for name in ("s0", "v0", "r", "q", "kappa", "theta", "sigma", "rho")}
        return LiftedHeston(**shared, nodes=nodes / horizon, weights=weights * horizon ** (self.hurst - 0.5))


@lru_cache(maxsize=64)
def _lift(hurst: float, factors: int, span: float) -> tuple[Array, Array]:
    """Nodes and weights for times from 1 / span to 1. At hurst = 1/2 one factor is exact.

    Prices see the kernel through its Laplace transform s^(-hurst - 1/2) = int m(dx) / (s + x), at s of the order of
    1 / horizon and above. The lift matches that transform and its slope at one s per factor. This is a rational Gauss
    rule for m, so nodes and weights are positive, and projecting x on the functions 1 / (s + x) computes it stably.
    """
    if hurst == 0.5:
        return np.zeros(1), np.ones(1)
    power, spacing = 0.5 - hurst, 0.05
    # The error between the points falls with their density, and that beyond them with their reach. This balances both.
    reach = math.hypot(2.4 * (math.sqrt(factors) - 1), math.log(span) / 2) - math.log(span) / 2
    points = np.geomspace(2, min(2 * math.exp(reach), 1e6) * span, factors)
    x = np.exp(np.arange(-16, math.log(points[-1]) + 14, spacing))
    mass = math.sin(math.pi * power) / math.pi * x**power * spacing
    # The ends stand for the geometric tails beyond them: of the mass below, and of mass / x above.
    mass[0] /= -math.expm1(-power * spacing)
    mass[-1] /= -math.expm1((power - 1) * spacing)
    x[0] *= math.expm1(-power * spacing) / math.expm1(-(power + 1) * spacing)  # the mean of that mass
    basis, vector = np.zeros((0, len(x))), np.sqrt(mass) / (x + 1)
    for s in points:
        vector = vector * (x + 1) / (x + s)
        for _ in range(2):  # once is not enough to stay orthogonal
            vector -= (basis @ vector) @ basis
        vector /= np.linalg.norm(vector)
        basis = np.vstack([basis, vector])
    rotation, roots, _ = np.linalg.svd(basis * np.sqrt(x), full_matrices=False)
    return roots[::-1] ** 2, (basis @ np.sqrt(mass) @ rotation)[::-1] ** 2
