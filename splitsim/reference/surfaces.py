"""A surface of Europeans, one maturity at a time."""

from collections.abc import Callable

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import European, Surface
from splitsim.dynamics import Dynamics, dynamics_of
from splitsim.reference.options import Solved, price_from_law
from splitsim.schemes.base import Scheme
from splitsim.transforms.law import Law, Periods


def by_rows(
    law: Callable[[Dynamics, Periods], Law],
    dynamics: Dynamics,
    surface: Surface,
    scheme: Scheme | None,
    h: float | None,
    accuracy: float | None,
) -> Solved:
    def solved(index: int, row: European) -> Solved:
        # A scheme's steps end on every earlier maturity, so its bias is not that of the European alone.
        periods = Periods.of(*surface.last_of(index)) if scheme else Periods.of(row.dates, [1.0])
        own = dynamics_of(dynamics.model, row.maturity)  # the canonical model, so that all rows have one lift
        return price_from_law(lambda _: law(own, periods), dynamics.model, row, scheme, h, accuracy)

    rows = [solved(*row) for row in enumerate(surface.rows())]
    return Solved(np.concatenate([row.prices for row in rows]), max(row.error for row in rows))


def surface_price(
    dynamics: Dynamics, surface: Surface, scheme: Scheme | None, h: float | None, accuracy: float | None
) -> Array:
    return by_rows(lambda own, periods: own.law(periods, scheme, h), dynamics, surface, scheme, h, accuracy).prices
