"""The law of jumps that arrive at a constant rate."""

import math
from typing import Any, NamedTuple

import numpy as np


class JumpLaw(NamedTuple):
    """Each jump adds to V an exponential Z of mean `variance`, and to ln S a normal Y of mean `mean` + `slope` Z."""

    intensity: float = 0.0
    mean: float = 0.0
    std: float = 0.0
    variance: float = 0.0
    slope: float = 0.0

    @property
    def spot_gain(self) -> float:
        """k = E exp(Y) - 1, which the drift makes up for."""
        pull = self.slope * self.variance
        return (math.expm1(self.mean + self.std**2 / 2) + pull) / (1 - pull)

    @property
    def inflow(self) -> float:
        """The mean of what the jumps add to V in a year."""
        return self.intensity * self.variance

    @property
    def log_mean(self) -> float:
        """E Y."""
        return self.mean + self.slope * self.variance

    @property
    def log_square(self) -> float:
        """E Y^2."""
        return self.log_mean**2 + self.std**2 + (self.slope * self.variance) ** 2

    def normal_moment(self, y: Any) -> Any:
        """E exp(y (Y - slope Z))."""
        return np.exp(y * (self.mean + y * (self.std**2 / 2)))

    def headroom(self, y: Any, w: Any) -> Any:
        """1 / E exp((y slope + w) Z). That mean is finite where the real part of this is positive."""
        return 1 - self.variance * (self.slope * y + w)

    def exponent(self, y: Any, w: Any = 0.0) -> Any:
        """The rate at which the jumps and their drift raise ln E exp(y ln S + w V)."""
        if not self.intensity:
            return 0 * y
        return self.intensity * (self.normal_moment(y) / self.headroom(y, w) - 1 - y * self.spot_gain)
