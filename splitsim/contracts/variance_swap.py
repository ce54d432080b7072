"""Variance swaps."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.base import Monitored, Paths
from splitsim.models.base import Model


class VarianceSwap(Monitored):
    """Its price is the fair strike: the mean sum of squared log-returns over the maturity, undiscounted."""

    type: Literal["variance_swap"] = "variance_swap"

    def discount(self, model: Model) -> float:
        return 1.0

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        returns = np.diff(paths.log_return, axis=0, prepend=0.0)
        yield np.einsum("ij,ij->j", returns, returns) / self.maturity
