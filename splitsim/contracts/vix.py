"""VIX options."""

import math
from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.base import Growth, Option, Paths, VariancePaths
from splitsim.contracts.sizes import BASIS_POINT, RARE_DEVIATIONS, Moves, Sizes
from splitsim.fields import NonNegative, Positive
from splitsim.models.base import Model


class VixOption(Option):
    """An option on VIX = sqrt(A V + B) at maturity, quoted as a decimal: 0.2, not 20."""

    thread_safe = True

    type: Literal["vix"] = "vix"
    tenor: Positive = 30 / 365
    """The period whose expected variance the index measures."""
    offset: NonNegative | None = None
    """Replaces the model's constant B."""

    def coefficients(self, model: Model) -> tuple[float, float]:
        slope, offset = model.vix_coefficients(self.tenor)
        return slope, offset if self.offset is None else self.offset

    def check(self, model: Model) -> None:
        self.coefficients(model)

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        slope, offset = self.coefficients(paths.model)
        return self.exercise(np.sqrt(slope * paths.variance[-1] + offset))

    def payoff_growth(self) -> Growth:
        return "variance" if self.kind == "call" else "bounded"

    def needs_spot(self) -> bool:
        return False

    @property
    def conditional_payoffs(self) -> Callable[[VariancePaths], Iterator[Array]]:
        return self.payoffs

    def sizes(self, moves: Moves) -> Sizes:
        index = math.sqrt(moves.variance)
        after_jump = math.sqrt(moves.variance + moves.variance_jump) - index
        return Sizes(RARE_DEVIATIONS * index, max(RARE_DEVIATIONS * index, after_jump), BASIS_POINT, 0.0)
