"""A payoff given as a Python function."""

from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.base import Monitored, Paths
from splitsim.errors import InputError


class Payoff(Monitored):
    """Your own payoff, paid at maturity. `function` maps spot prices of shape (paths, fixings) to one value a path."""

    type: Literal["payoff"] = "payoff"
    function: Callable[[Array], Any]

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        spot = paths.spot.T
        values = np.asarray(self.function(spot))
        if values.shape != spot.shape[:1] or values.dtype.kind not in "biuf":
            raise InputError(
                f"function must return one real number per path, shape {spot.shape[:1]}, for prices of shape "
                f"{spot.shape}; got {values.dtype} of shape {values.shape}"
            )
        if not np.isfinite(values).all() and np.isfinite(spot).all():
            raise InputError("function returned NaN or infinity")
        yield values.astype(float)
