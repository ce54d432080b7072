"""The scheme and step to use when none is given."""

import math
from collections.abc import Sequence

import numpy as np

from splitsim.dynamics import Dynamics, find
from splitsim.errors import InputError
from splitsim.fields import argument
from splitsim.pricing.levels import simulator
from splitsim.schemes.base import Scheme

_HALVINGS = 10  # a scheme that refuses a step a thousand times shorter than the model's own refuses the model
_UNCHECKED = 4  # where no bias is measured, the step is cut this much further, which leaves a sixteenth of it


def coarse_step(dynamics: Dynamics, scheme: Scheme, dates: Sequence[float]) -> float:
    """The longest step that suits the model and that the scheme accepts. An exact scheme steps from date to date."""
    longest = float(np.diff(dates or [dynamics.horizon], prepend=0.0).max())
    if scheme.order is None:
        return longest
    suited = dynamics.horizon / dynamics.coarse_steps(scheme)
    coarse, refusals = longest / math.ceil(longest / suited - 1e-9), []
    for step in (coarse / 2**halvings for halvings in range(_HALVINGS)):
        try:
            simulator(dynamics, scheme, dates, step, "compiled")
        except InputError as error:
            refusals.append(error)
        else:
            return step
    raise refusals[0]


def scheme_and_step(
    dynamics: Dynamics, dates: Sequence[float], scheme: str | None = None, h: float | None = None
) -> tuple[Scheme, float]:
    """Those that were given, or else the defaults for a given number of paths."""
    found = dynamics.default_scheme() if scheme is None else find(dynamics.given, scheme)
    if h is None:
        h = coarse_step(dynamics, found, dates) / (_UNCHECKED if found.order else 1)
    return found, argument("h", h)
