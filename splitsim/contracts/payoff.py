"""A payoff given as a Python function."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Literal

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.base import Paths
from splitsim.contracts.monitored import Monitored
from splitsim.errors import InputError


class Payoff(Monitored):
    """Your own payoff, paid at maturity. `function` maps spot prices of shape (paths, fixings) to one value a path."""

    type: Literal["payoff"] = "payoff"
    function: Callable[[Array], Any]

    other_names: ClassVar = {"function": "f fn func payoff"}

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        spot = paths.spot.T
        if np.ma.is_masked(returned := self.function(spot)):
            raise InputError("function returned masked values; fill them with what those paths pay")
        values = np.asarray(returned)
        if values.shape != spot.shape[:1] or values.dtype.kind not in "biuf":
            raise InputError(
                f"function must return one real number per path, shape {spot.shape[:1]}, for prices of shape "
                f"{spot.shape}; got {values.dtype} of shape {values.shape}"
            )
        if not np.isfinite(values).all() and np.isfinite(spot).all():
            raise InputError("function returned NaN or infinity")
        yield values.astype(float)
