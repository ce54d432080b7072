"""What models with a quick transform share: it tells how heavy their tails are."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from splitsim.arrays import Array
from splitsim.dynamics.base import LIGHT_POWER, Dynamics
from splitsim.errors import Unconverged
from splitsim.models import BNS, Bates, Heston, LiftedHeston, SchobelZhu
from splitsim.schemes.base import Scheme, infinite_forward

M = TypeVar("M", bound=Heston | Bates | LiftedHeston | BNS | SchobelZhu)

_ROUGHLY = 0.1  # the relative error of moments that only have to be found finite
_LOG_KURTOSIS = 2  # beyond it the sample variance of a few thousand paths is itself too noisy


def light_powers(dynamics: Dynamics, dates: Sequence[float], weight: float, powers: Array) -> NDArray[np.bool_]:
    """Whether each exp(power Y) has light tails, with Y = weight * the sum of the log-returns."""
    z = np.outer([2, 4, LIGHT_POWER], powers)
    try:
        second, fourth, highest = dynamics.log_moments(dates, [weight] * len(dates), z, accuracy=_ROUGHLY)
    except Unconverged:
        return np.zeros(len(powers), dtype=bool)
    with np.errstate(invalid="ignore"):
        return np.isfinite(highest) & (fourth - 2 * second < _LOG_KURTOSIS)


class AffineDynamics(Dynamics[M]):
    has_quick_transform = True

    def is_martingale(self) -> bool:
        return True

    def is_light(self, *, conditional: bool = False) -> bool:
        return bool(light_powers(self, [self.horizon], 1.0, np.ones(1))[0])

    def has_variance(self, *, conditional: bool = False) -> bool:
        if conditional and self.model.rho <= 0:
            return True
        return bool(np.isfinite(self.log_moments([self.horizon], [1.0], [2.0], accuracy=_ROUGHLY)[0]))

    def variance_is_light(self, gap: float) -> bool:
        """The variance of an affine model has exponential tails."""
        return True

    def check_forward(self, scheme: Scheme, dates: Sequence[float], h: float) -> None:
        """Refuse a grid on which the scheme's forward is infinite, as it may be although each step's is not."""
        last = [0] * (len(dates) - 1) + [1]
        if self._forward_may_explode() and math.isinf(self.log_moments(dates, last, [1.0], scheme, h)[0]):
            raise infinite_forward(h)

    def _forward_may_explode(self) -> bool:
        return self.model.rho > 0
