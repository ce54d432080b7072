"""A payoff given as a Python function."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Literal

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.base import Paths
from splitsim.contracts.monitored import Monitored


class Payoff(Monitored):
    """Your own payoff, paid at maturity. `function` maps spot prices of shape (paths, fixings) to one value a path."""

    type: Literal["payoff"] = "payoff"
    function: Callable[[Array], Any]

    other_names: ClassVar = {"function": "f fn func payoff"}

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        # A copy, since the function may write each result to the same array. It keeps a mask for `checked_payoffs`.
        yield np.array(self.function(paths.spot.T), subok=True)
