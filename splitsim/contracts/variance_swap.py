"""Variance swaps."""

from collections.abc import Callable, Iterator
from typing import ClassVar, Literal

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.base import Growth, Paths, VariancePaths
from splitsim.contracts.monitored import Monitored
from splitsim.contracts.sizes import Moves, Sizes
from splitsim.models.base import Model

_TOLERANCE = 1e-3  # of the variance, which at a volatility of 20% is a basis point of it


def realised_variance(paths: Paths, maturity: float) -> Array:
    returns = np.diff(paths.log_return, axis=0, prepend=0.0)
    return np.einsum("ij,ij->j", returns, returns) / maturity


class VarianceSwap(Monitored):
    """A swap on the realised variance, whose price is its fair strike: the mean of that variance, undiscounted.

    The realised variance is the sum of the squared log-returns between the fixings, from s0 on, divided by the
    maturity. It is a decimal, so 0.04 stands for a volatility of 20%.

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
    >>> swap = ss.VarianceSwap(maturity=1, fixings=252)
    >>> round(ss.reference_price(model, swap), 4)
    0.0497
    """

    thread_safe = True

    type: Literal["variance_swap"] = "variance_swap"

    fixing_at_zero: ClassVar = "the first return starts from s0 anyway"

    def discount(self, model: Model) -> float:
        return 1.0

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        yield realised_variance(paths, self.maturity)

    def payoff_growth(self) -> Growth:
        return "variance"

    @property
    def conditional_payoffs(self) -> Callable[[VariancePaths], Iterator[Array]]:
        return self._mean_payoffs

    def _mean_payoffs(self, paths: VariancePaths) -> Iterator[Array]:
        returns = np.diff(paths.mean, axis=0, prepend=0.0)
        yield (np.einsum("ij,ij->j", returns, returns) + paths.cond_var[-1]) / self.maturity

    def sizes(self, moves: Moves) -> Sizes:
        return Sizes(moves.variance, moves.spot_jump**2 / self.maturity, _TOLERANCE * moves.variance)
