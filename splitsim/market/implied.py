"""Black's implied volatility, from a model's forwards and discount factors."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splitsim.arrays import Array
from splitsim.contracts import Contract
from splitsim.contracts.doubts import warn_of_doubts
from splitsim.dynamics import check_problem
from splitsim.errors import InputError, InputWarning, warn
from splitsim.fields import naming, shown, to_number
from splitsim.market import black
from splitsim.models import Model

_ROUNDING = 4 * float(np.finfo(float).eps)  # of the forward and the strike, in an intrinsic value
_NOTICED = 1e-4  # of a volatility: a price whose rounding moves it by more is warned of


class Vanillas(NamedTuple):
    """Calls and puts, with one entry for each. Forwards and strikes are discounted."""

    maturities: Array
    forwards: Array
    strikes: Array
    calls: NDArray[np.bool_]

    @classmethod
    def under(cls, model: Model, maturities: Array, strikes: Array, calls: NDArray[np.bool_]) -> Self:
        times, index = np.unique(maturities, return_inverse=True)
        discounts = np.exp([model.log_discount(time) for time in times.tolist()])
        forwards = model.s0 * np.exp(model.log_forward(times.tolist())) * discounts
        return cls(maturities, forwards[index], strikes * discounts[index], calls)

    def only(self, rows: NDArray[Any]) -> "Vanillas":
        return Vanillas(self.maturities[rows], self.forwards[rows], self.strikes[rows], self.calls[rows])

    @property
    def log_strikes(self) -> Array:
        """ln(K / F)."""
        return np.log(self.strikes / self.forwards)

    @property
    def units(self) -> Array:
        """What Black's normalised values are a share of."""
        return np.sqrt(self.forwards) * np.sqrt(self.strikes)

    def vegas(self, volatilities: Array) -> Array:
        roots = np.sqrt(self.maturities)
        with np.errstate(all="ignore"):
            logs = black.log_vega(self.log_strikes, np.maximum(volatilities * roots, 1e-300))
        return self.units * roots * np.exp(logs)

    def volatilities(self, prices: Array, where: Callable[[int], str]) -> Array:
        """The implied volatility of each price. `where` names an entry in messages."""
        intrinsic = np.maximum(np.where(self.calls, 1, -1) * (self.forwards - self.strikes), 0)
        ceiling = np.where(self.calls, self.forwards, self.strikes)
        rounding = _ROUNDING * ceiling * (intrinsic > 0)
        for i in np.flatnonzero((prices < intrinsic - rounding) | (prices >= ceiling))[:1]:
            kind, bound = ("call", "forward") if self.calls[i] else ("put", "strike")
            raise InputError(
                f"{where(i)}: {prices[i]:.10g} is outside the arbitrage bounds, so no volatility gives it; the {kind} "
                f"is worth at least its intrinsic value {intrinsic[i]:.10g}, and less than the discounted {bound} "
                f"{ceiling[i]:.10g}"
            )
        found, live = np.zeros(len(prices)), prices - intrinsic > rounding
        some = self.only(live)
        logs = (np.log(gap[live]) - np.log(some.units) for gap in (prices - intrinsic, ceiling - prices))
        found[live] = black.deviation(-np.abs(some.log_strikes), *logs) / np.sqrt(some.maturities)
        for i in np.flatnonzero(rounding > _NOTICED * found * self.vegas(found))[:1]:
            warn(
                f"{where(i)}: {prices[i]:.10g} is its intrinsic value but for rounding, so it hardly fixes a "
                f"volatility; give the price of the {'put' if self.calls[i] else 'call'}, which is out of the money",
                InputWarning,
            )
        return found


def vanillas_of(model: Model, contract: Contract, shape: tuple[int, ...] = ()) -> tuple[Vanillas, tuple[int, ...]]:
    """The contract's options, repeated to match prices of this shape; and the shape that they then have."""
    check_problem(model, contract)
    if (terms := contract.vanilla_terms()) is None:
        raise InputError(f"contract: only a European or a Surface has an implied volatility, not {contract.type}")
    if not min(contract.strikes):
        raise InputError("strike: at 0 the price is the same for every volatility")
    own = np.shape(contract.shaped(np.array(contract.strikes)))
    try:
        both = np.broadcast_shapes(own, shape)
    except ValueError:
        both = ()
    if own and both != shape:
        raise InputError(f"price: must have one number for each option, of shape {own}, got shape {shape}")
    columns = terms.maturities, contract.strikes
    maturities, strikes = (np.broadcast_to(np.reshape(c, own), both).ravel() for c in columns)
    return Vanillas.under(model, maturities, strikes, np.full(len(strikes), terms.is_call)), both


def _prices(given: Any) -> Array:
    try:
        prices = np.asanyarray(given)
    except ValueError:
        raise InputError(f"must be a number or a table of numbers, got {shown(given)}") from None
    if prices.dtype.kind in "iuf" and not np.ma.is_masked(prices) and np.isfinite(prices).all():
        return np.asarray(prices, float)
    return np.reshape([to_number(price) for price in prices.flat], prices.shape)


def implied_volatility(model: Model, european: Contract, price: ArrayLike) -> float | Array:
    """Return the volatility at which Black's formula gives `price`, from the model's forward and discount factor.

    `european` is a `European` or a `Surface`, and `price` has the shape of its value, or more axes in front. Only
    the model's `s0`, `r` and `q` matter. A price outside the arbitrage bounds raises `InputError`.

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
    >>> puts = ss.European(strike=[90, 100], maturity=1 / 12, kind="put")
    >>> ss.implied_volatility(model, puts, ss.reference_price(model, puts)).round(3).tolist()
    [0.251, 0.196]
    """
    with naming("price"):
        prices = _prices(price)
    options, shape = vanillas_of(model, european, prices.shape)
    warn_of_doubts((model, european))

    def where(i: int) -> str:
        return f"price[{', '.join(map(str, np.unravel_index(i, shape)))}]" if shape else "price"

    found = options.volatilities(prices.ravel(), where)
    return found.reshape(shape) if shape else float(found[0])
