"""VIX options where the squared index is affine in the variance."""

import math

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import VixOption
from splitsim.dynamics import Dynamics
from splitsim.errors import Unconverged
from splitsim.reference.vix_cosine import cosine_calls
from splitsim.reference.vix_laplace import laplace_call
from splitsim.schemes.base import Scheme
from splitsim.transforms.law import Shifted

ACCURACY = 1e-11
"""The error to try for, as a share of the index's floor if that is above 1."""
QUICK_TERMS = 2**12
MOST_TERMS = 2**17


def squared_vix(dynamics: Dynamics, contract: VixOption, scheme: Scheme | None, h: float | None) -> Shifted:
    return dynamics.variance_law(scheme, h).scaled(*contract.coefficients(dynamics.given))


def vix_price(
    dynamics: Dynamics, contract: VixOption, scheme: Scheme | None, h: float | None, accuracy: float | None
) -> Array:
    """One price per strike: under the model, or under a biased scheme."""
    discount, strikes = contract.discount(dynamics.model), np.array(contract.strikes)
    with np.errstate(all="ignore"):
        law = squared_vix(dynamics, contract, scheme, h)
        least = math.sqrt(law.floor)
        accuracy = max((accuracy or 0) / discount, ACCURACY * max(least, 1))
        # An option that is sure to end in the money needs only the mean of the index, the call at strike 0.
        sure = strikes <= least
        needed, places = np.unique(np.append(np.where(sure, 0.0, strikes), 0.0), return_inverse=True)
        values = _calls(law, np.minimum(needed, 1e100), accuracy)[places]
    forwards = values[-1] - strikes
    calls = np.maximum(np.where(sure, 0.0, values[:-1]), np.maximum(forwards, 0.0))
    return discount * (calls if contract.kind == "call" else calls - forwards)


def _calls(law: Shifted, strikes: Array, accuracy: float) -> Array:
    """The cosine series is slow for a strike near the floor, and the Laplace integral cancels for a narrow law."""
    calls = cosine_calls(law, strikes, accuracy, QUICK_TERMS)
    left = np.isnan(calls)
    calls[left] = [laplace_call(law, strike, accuracy) for strike in strikes[left]]
    if (left := np.isnan(calls)).any():
        calls[left] = cosine_calls(law, strikes[left], accuracy, MOST_TERMS)
    if not np.isfinite(calls).all():
        raise Unconverged("neither the cosine series nor the Laplace integral converged")
    return calls
