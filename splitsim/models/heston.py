"""The Heston model."""

import math
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np

from splitsim.arrays import decay_integral, decay_ramp
from splitsim.models.base import SQUARE_ROOT_NAMES, Model
from splitsim.models.curve import CorrelationCurve, NonNegativeCurve
from splitsim.models.lifted_heston import Modes
from splitsim.models.pieces import all_knots, curves_of, pieces_of


class MeanVariance(NamedTuple):
    """Over a period that starts at V, the mean variance is decay V + level at the end, and slope V + offset overall."""

    decay: float
    level: float
    slope: float
    offset: float


class Heston(Model):
    """The model of Heston (1993), whose variance is a mean-reverting square-root process.

    dS/S = (r - q) dt + sqrt(V) dZ,   dV = kappa (theta - V) dt + sigma sqrt(V) dW,   d<Z, W> = rho dt

    The Feller condition need not hold. Each of `kappa`, `theta`, `sigma` and `rho` may be a `Curve`.

    >>> model = ss.Heston(s0=100, v0=0.010201, kappa=6.21, theta=0.019, sigma=0.61, rho=-0.7, r=0.0319)
    >>> round(ss.reference_price(model, ss.European(strike=100, maturity=1)), 4)
    6.8061
    """

    type: Literal["heston"] = "heston"
    kappa: NonNegativeCurve
    """Speed of mean reversion."""
    theta: NonNegativeCurve
    """Long-run variance."""
    sigma: NonNegativeCurve
    """Volatility of variance."""
    rho: CorrelationCurve
    """Correlation of spot and variance."""

    other_names: ClassVar = SQUARE_ROOT_NAMES

    @property
    def loadings(self) -> tuple[float, float]:
        """a and b, as a 4/2 model."""
        return 1.0, 0.0

    def modes(self) -> Modes:
        return Modes(np.array([self.kappa]), np.ones(1))

    def vix_coefficients(self, tenor: float) -> tuple[float, float]:
        slope = decay_integral(self.kappa, tenor) / tenor
        return slope, self.theta * (1 - slope)

    def vix_coefficients_at(self, time: float, tenor: float) -> tuple[float, float]:
        return self.variance_means(time, tenor)[2:] if curves_of(self) else self.vix_coefficients(tenor)

    def mean_variance(self, time: float) -> float:
        return self.theta + (self.v0 - self.theta) * math.exp(-self.kappa * time)

    def next_piece(self, time: float, parameters: dict[str, float]) -> Self:
        """The next piece starts from the mean of V by then, at which a scheme may judge its own error."""
        return self.model_copy(update={**parameters, "v0": self.mean_variance(time)})

    def variance_means(self, start: float, length: float, inflow: float = 0.0) -> MeanVariance:
        """The means of V over the period of this `length` from `start`, if jumps add `inflow` to it a year."""
        decay, level, slope, offset = 1.0, 0.0, 0.0, 0.0
        ends = [*(knot - start for knot in all_knots(self) if 0 < knot - start < length), length]
        pieces = pieces_of(self, [start, *(start + end for end in ends)])[1:]
        for piece, time in zip(pieces, np.diff(ends, prepend=0.0).tolist(), strict=True):
            kappa, drift = piece.kappa, piece.kappa * piece.theta + inflow
            kept, span = math.exp(-kappa * time), decay_integral(kappa, time)
            slope, offset = slope + decay * span, offset + level * span + drift * decay_ramp(kappa, time)
            decay, level = decay * kept, level * kept + drift * span
        return MeanVariance(decay, level, slope / length, offset / length)
