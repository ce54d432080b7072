"""Deterministic prices: of a model, and of a scheme at a given step."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from splitsim.arrays import Array
from splitsim.contracts import (
    Asian,
    AverageStrike,
    Barrier,
    Bermudan,
    Contract,
    Digital,
    European,
    ForwardStart,
    Lookback,
    Surface,
    VarianceOption,
    VarianceSwap,
    VixFuture,
    VixOption,
    VolatilitySwap,
)
from splitsim.contracts.doubts import warn_of_doubts
from splitsim.dynamics import Dynamics, check_problem, dynamics_of, find
from splitsim.errors import InputError, NoReference, Unconverged, float_range
from splitsim.fields import argument
from splitsim.models import Model
from splitsim.reference import formulas, solvers
from splitsim.reference.limit import limit_price, stand_in
from splitsim.reference.options import Solved, option_price
from splitsim.reference.surfaces import surface_price
from splitsim.reference.vix import vix_price
from splitsim.schemes.base import Scheme
from splitsim.transforms.numerics import Numbers

__all__ = ["Solved", "exact_price", "log_moments", "reference_price", "solve"]


def reference_price(
    model: Model, contract: Contract, *, scheme: str | None = None, h: float | None = None
) -> float | Array:
    """Return the price of a contract without simulation, from a transform or a numerical solver.

    The price is a float, or an array if the contract has a list of strikes. A `RoughHeston` with `factors` has the
    price of the lifted model with that many factors.

    With `scheme` and a step `h`, the result is the exact expectation of that scheme's estimate. Its difference from the
    model's price is the scheme's bias, with no sampling noise.

    It raises `NoReference` if there is no method for this model, contract and scheme, or if the method cannot reach its
    accuracy. `price` can then simulate instead.

    >>> model = ss.Heston(s0=100, v0=0.010201, kappa=6.21, theta=0.019, sigma=0.61, rho=-0.7, r=0.0319)
    >>> call = ss.European(strike=100, maturity=1)
    >>> round(ss.reference_price(model, call), 4)
    6.8061
    >>> round(ss.reference_price(model, call, scheme="splitting", h=1 / 12), 4)
    6.7954
    """
    check_problem(model, contract)
    try:
        contract.check(model)
    except InputError as error:  # nor could price() help
        raise NoReference(str(error)) from None
    warn_of_doubts((model, contract))
    if scheme is None:
        return contract.shaped(limit_price(model, contract, lambda rung: solve(rung, contract, h=h).prices))
    simulated = stand_in(model, contract.windows(), contract.horizon, scheme, h)
    return contract.shaped(solve(simulated, contract, scheme, h).prices)


def exact_price(
    model: Model, contract: Contract, scheme: str | None = None, h: float | None = None, accuracy: float | None = None
) -> Array:
    """One price per strike, by those methods alone that a simulation can afford for its controls and its bias."""
    return solve(model, contract, scheme, h, accuracy, quick=True).prices


def solve(
    model: Model,
    contract: Contract,
    scheme: str | None = None,
    h: float | None = None,
    accuracy: float | None = None,
    *,
    quick: bool = False,
) -> Solved:
    """The prices and their error, by the contract's quick method or else, unless `quick`, by a solver.

    `accuracy` is an absolute error that suffices. An induction may fall short of it, and its `error` then shows.
    """
    check_problem(model, contract)
    if stencil := contract.stencil:
        own = stencil.shared(accuracy)
        terms = [solve(each, stencil.contract, scheme, h, own, quick=quick) for each in stencil.models(model)]
        error = float(np.abs(stencil.weights) @ [term.error for term in terms])
        return Solved(np.array(stencil.weights) @ [term.prices for term in terms], error)
    if scheme is not None and find(model, scheme).variance_only and contract.needs_spot():
        raise NoReference(f"the {scheme} scheme gives only the variance, so it prices only VIX options")
    if scheme is not None and (contract.caveat or contract.is_continuous):
        cause = "how each step is bridged" if contract.is_continuous else "the exercise rule that price() fits"
        raise NoReference(f"the mean of {scheme} depends on {cause}; leave the scheme out")
    dynamics, (biased, h) = dynamics_of(model, contract.horizon), _biased_scheme(model, scheme, h)
    if type(contract) not in _METHODS:
        raise dynamics.no_method(f"{contract.type} contracts ({type(contract).__name__})", biased)
    first, second = _METHODS[type(contract)]
    accuracy = None if accuracy is None else argument("accuracy", accuracy)
    arguments = dynamics, contract, biased, h, accuracy
    with float_range():
        try:
            found = Solved(first(*arguments), accuracy or 0.0)
        except NoReference as error:
            if quick or second is None or isinstance(error, Unconverged):
                raise
            found = second(*arguments)
    if not np.isfinite(found.prices).all():
        raise Unconverged("the price overflows")
    return found


def log_moments(
    model: Model,
    dates: Sequence[float],
    weights: Sequence[float],
    z: ArrayLike,
    scheme: str | None = None,
    h: float | None = None,
    accuracy: float = 0.0,
    *,
    quick: bool = True,
) -> Numbers:
    """`Dynamics.log_moments`, for a scheme given by its name. Unless `quick`, a chain stands in for a missing law."""
    dynamics = dynamics_of(model, dates[-1] if len(dates) else 1.0)
    biased, h = _biased_scheme(model, scheme, h)
    return dynamics.log_moments(dates, weights, z, biased, h, accuracy, quick=quick)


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


T = TypeVar("T")
Method = Callable[[Dynamics, Any, Scheme | None, float | None, float | None], T]

_METHODS: dict[type[Contract], tuple[Method[Array], Method[Solved] | None]] = {
    European: (option_price, solvers.log_average_price),
    Surface: (surface_price, solvers.surface_price),
    Asian: (formulas.asian_price, solvers.asian_price),
    Barrier: (formulas.no_transform, solvers.barrier_price),
    VixOption: (vix_price, None),
    VarianceSwap: (formulas.variance_swap_price, None),
    Digital: (formulas.digital_price, solvers.digital_price),
    ForwardStart: (formulas.exchange_price, solvers.exchange_price),
    AverageStrike: (formulas.exchange_price, solvers.average_strike_price),
    Lookback: (formulas.no_transform, solvers.lookback_price),
    Bermudan: (formulas.no_transform, solvers.bermudan_price),
    VolatilitySwap: (formulas.no_transform, solvers.volatility_swap_price),
    VarianceOption: (formulas.no_transform, solvers.variance_option_price),
    VixFuture: (formulas.vix_future_price, None),
}
"""The quick method, and the one for what that lacks. By exact class, so that a subclass inherits no formula."""
