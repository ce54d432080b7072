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
    if not isinstance(martingale := dynamics.is_martingale(), bool | np.bool_):
        raise InputError(f"{type(dynamics).__name__}.is_martingale must return True or False, got {martingale!r}")
    if martingale:
        return np.exp(model.log_forward(dates))
    try:
        calls = [
            exact_price(model, European(strike=0, maturity=t))[0] * math.exp(-model.log_discount(t)) for t in dates
        ]
    except NoReference as error:
        reason = str(error).partition(";")[0]
        raise InputError(
            f"the spot is no martingale under this {model.type}, and its mean is unknown ({reason}); "
            "price the put, or give paths and an estimator without controls"
        ) from None
    return np.array(calls) / model.s0
