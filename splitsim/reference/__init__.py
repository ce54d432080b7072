"""Deterministic prices: of a model, and of a scheme at a given step."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splitsim.arrays import Array
from splitsim.contracts import Asian, Contract, European, VarianceSwap, VixOption
from splitsim.dynamics import Dynamics, check_problem, dynamics_of, find
from splitsim.errors import InputError, NoReference, Unconverged, float_range
from splitsim.fields import argument
from splitsim.models import Model
from splitsim.reference.options import option_price
from splitsim.reference.vix import vix_price
from splitsim.schemes.base import Scheme
from splitsim.transforms.numerics import Numbers

__all__ = ["exact_price", "log_moments", "reference_price"]


def reference_price(
    model: Model, contract: Contract, *, scheme: str | None = None, h: float | None = None
) -> float | Array:
    """The price without simulation: a float, or an array for a list of strikes.

    With `scheme` and `h` it is the exact expectation of that scheme's estimate, so its difference from the model's
    price is the scheme's bias. The price of a `RoughHeston` is that of its lift.

    Raises `NoReference` where no method exists, and where the method cannot vouch for its answer.
    """
    prices = exact_price(model, contract, scheme, h)
    return contract.shaped(prices)


def exact_price(
    model: Model, contract: Contract, scheme: str | None = None, h: float | None = None, accuracy: float | None = None
) -> Array:
    """One price per strike. `accuracy` is an absolute error that suffices."""
    check_problem(model, contract)
    if scheme is not None and find(model, scheme).variance_only and contract.needs_spot():
        raise NoReference(f"the {scheme} scheme gives only the variance, so it prices only VIX options")
    dynamics, (biased, h) = dynamics_of(model, contract.horizon), _biased_scheme(model, scheme, h)
    if type(contract) not in _METHODS:
        raise dynamics.no_method(f"{contract.type} contracts ({type(contract).__name__})", biased)
    accuracy = None if accuracy is None else argument("accuracy", accuracy)
    with float_range():
        prices = _METHODS[type(contract)](dynamics, contract, biased, h, accuracy)
    if not np.isfinite(prices).all():
        raise Unconverged("the price overflows")
    return prices


def log_moments(
    model: Model,
    dates: Sequence[float],
    weights: Sequence[float],
    z: ArrayLike,
    scheme: str | None = None,
    h: float | None = None,
    accuracy: float = 0.0,
) -> Numbers:
    """`Dynamics.log_moments`, for a scheme given by its name."""
    dynamics = dynamics_of(model, dates[-1] if len(dates) else 1.0)
    biased, h = _biased_scheme(model, scheme, h)
    return dynamics.log_moments(dates, weights, z, biased, h, accuracy)


def _biased_scheme(model: Model, scheme: str | None, h: float | None) -> tuple[Scheme, float] | tuple[None, None]:
    """The scheme and its step; or neither, if the model's own price is meant."""
    if scheme is None:
        if h is not None:
            raise InputError("h needs a scheme: give both for a scheme's expectation, or neither for the model's price")
        return None, None
    found, step = find(model, scheme), None if h is None else argument("h", h)
    if found.order is None:
        return None, None
    if step is None:
        raise InputError(f"h is required for the expectation under {found.name}")
    return found, step


def _asian_price(
    dynamics: Dynamics, contract: Asian, scheme: Scheme | None, h: float | None, accuracy: float | None
) -> Array:
    if not contract.dates:
        return contract.discount(dynamics.model) * contract.settled_payoffs(dynamics.model.s0)
    if contract.average == "arithmetic":
        raise dynamics.no_method("arithmetic Asians", scheme)
    return option_price(dynamics, contract, scheme, h, accuracy)


def _fair_strike(
    dynamics: Dynamics, contract: VarianceSwap, scheme: Scheme | None, h: float | None, accuracy: float | None
) -> Array:
    return np.array([dynamics.squared_returns(contract.dates, scheme, h) / contract.maturity])


_METHODS: dict[type[Contract], Callable[[Dynamics, Any, Scheme | None, float | None, float | None], Array]] = {
    European: option_price,
    Asian: _asian_price,
    VixOption: vix_price,
    VarianceSwap: _fair_strike,
}
"""By exact class, so that a subclass inherits no formula."""
