"""VIX options."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.base import Option, Paths
from splitsim.fields import NonNegative, Positive
from splitsim.models.base import Model


class VixOption(Option):
    """An option on VIX = sqrt(A V + B) at maturity, quoted as a decimal: 0.2, not 20."""

    type: Literal["vix"] = "vix"
    tenor: Positive = 30 / 365
    """The period whose expected variance the index measures."""
    offset: NonNegative | None = None
    """Replaces the model's constant B."""

    def coefficients(self, model: Model) -> tuple[float, float]:
        slope, offset = model.vix_coefficients(self.tenor)
        return slope, offset if self.offset is None else self.offset

    def _index(self, paths: Paths) -> Array:
        slope, offset = self.coefficients(paths.model)
        return np.sqrt(slope * paths.variance[-1] + offset)

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        return self.exercise(self._index(paths))
