"""European options."""

from collections.abc import Iterator
from typing import Literal

from splitsim.arrays import Array
from splitsim.contracts.base import Option, Paths


class European(Option):
    """Pays (S - strike)+ or (strike - S)+ at maturity."""

    type: Literal["european"] = "european"

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        return self.exercise(paths.model.s0 * paths.growth[-1])
