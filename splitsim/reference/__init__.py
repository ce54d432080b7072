"""Deterministic prices: of a model, and of a scheme at a given step."""

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Asian, Contract, European, VarianceSwap, VixOption
from splitsim.errors import InputError, NoReference, Unconverged, float_range, no_method
from splitsim.fields import argument, shown
from splitsim.models import Heston
from splitsim.models.base import Model
from splitsim.reference.options import option_price, settled_price
from splitsim.reference.transforms import biased_scheme, log_moments
from splitsim.reference.vix import vix_price
from splitsim.schemes.table import find
from splitsim.transforms.variance_swap import fair_strike

__all__ = ["exact_price", "log_moments", "reference_price"]


def reference_price(
    model: Model, contract: Contract, *, scheme: str | None = None, h: float | None = None
) -> float | Array:
    """The price without simulation: a float, or an array for a list of strikes.

    With `scheme` and `h` it is the exact expectation of that scheme's estimate, so its difference from the model's
    price is the scheme's bias. The price of a `RoughHeston` is that of its lift.

    Raises a ValueError where no method exists, and where the method cannot vouch for its answer.
    """
    prices = exact_price(model, contract, scheme, h)
    return prices if isinstance(getattr(contract, "strike", None), tuple) else float(prices[0])


def exact_price(
    model: Model, contract: Contract, scheme: str | None = None, h: float | None = None, accuracy: float | None = None
) -> Array:
    """One price per strike. `accuracy` is an absolute error that suffices."""
    if not isinstance(model, Model):
        raise InputError(f"model: must be a model such as Heston(...), got {shown(model)}")
    if not isinstance(contract, Contract):
        raise InputError(f"contract: must be a contract such as European(...), got {shown(contract)}")
    if scheme is not None and find(model, scheme).variance_only and not isinstance(contract, VixOption):
        raise NoReference(f"the {scheme} scheme gives only the variance, so it prices only VIX options")
    scheme, h = biased_scheme(model, scheme, h)
    with float_range():
        prices = _dispatch(model, contract, scheme, h, None if accuracy is None else argument("accuracy", accuracy))
    if not np.isfinite(prices).all():
        raise Unconverged("the price overflows")
    return prices


def _dispatch(model: Model, contract: Contract, scheme: str | None, h: float | None, accuracy: float | None) -> Array:
    if isinstance(contract, Asian) and not contract.fixings:
        return settled_price(model, contract)
    if isinstance(contract, European) or (isinstance(contract, Asian) and contract.average == "geometric"):
        return option_price(model, contract, scheme, h, accuracy)
    if isinstance(contract, VixOption):
        return vix_price(model, contract, scheme, h, accuracy)
    if isinstance(contract, VarianceSwap) and isinstance(model, Heston) and scheme in (None, "splitting"):
        return np.array([fair_strike(model, contract, h)])
    raise no_method(
        model.type, "arithmetic Asians" if isinstance(contract, Asian) else f"{contract.type} contracts", scheme
    )
