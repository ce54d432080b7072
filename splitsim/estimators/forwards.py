"""The mean of the spot, on which parity and the simplest controls rest."""

import math
from collections.abc import Sequence

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import European
from splitsim.dynamics import Dynamics
from splitsim.errors import InputError, NoReference
from splitsim.reference import exact_price


def forwards(dynamics: Dynamics, dates: Sequence[float]) -> Array:
    """E S/s0 on each date. It falls short of exp((r - q) t) where the spot is a strict local martingale."""
    model = dynamics.given
    if dynamics.is_martingale():
        return np.exp(model.log_forward(dates))
    try:
        calls = [
            exact_price(model, European(strike=0, maturity=t))[0] * math.exp(-model.log_discount(t)) for t in dates
        ]
    except NoReference as error:
        raise InputError(
            f"the spot is no martingale under this {model.type}, and its mean is unknown: {error}"
        ) from None
    return np.array(calls) / model.s0
