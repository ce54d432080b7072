"""What every contract has."""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import zip_longest
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Protocol, Self

import numpy as np
from pydantic import BeforeValidator

from splitsim.arrays import Array
from splitsim.contracts.exchange import Exchange
from splitsim.contracts.sizes import Moves, Sizes
from splitsim.contracts.windows import Window, windows_of
from splitsim.errors import InputError
from splitsim.fields import (
    Record,
    Years,
    check_range,
    disinherit,
    is_sequence,
    listed,
    one_of,
    to_number,
    within,
)
from splitsim.models.base import Doubt, Model
from splitsim.models.parameters import moved

MAX_STRIKES = 10_000
MAX_MATURITY = 1000


class Paths(Protocol):
    """A block of simulated paths. Arrays have one row per date and one column per path."""

    model: Model
    count: int

    @property
    def log_return(self) -> Array:
        """ln(S / s0)."""

    @property
    def growth(self) -> Array:
        """S / s0."""

    @property
    def spot(self) -> Array: ...

    @property
    def variance(self) -> Array: ...


class VariancePaths(Paths, Protocol):
    """Paths, and the normal law of their log-returns given the variance path."""

    @property
    def mean(self) -> Array: ...

    @property
    def cond_var(self) -> Array: ...


class LogAverage(NamedTuple):
    """scale * exp(Y), where Y is weight * the sum of the log-returns to each date."""

    weight: float
    scale: float


class VanillaTerms(NamedTuple):
    maturities: Array
    """One for each strike."""
    is_call: bool


class Stencil(NamedTuple):
    """A weighted sum of a contract's prices, with one of the model's parameters moved by each amount."""

    contract: "Contract"
    parameter: str
    amounts: tuple[float, ...]
    weights: tuple[float, ...]
    order: int
    """The order of the derivative that it approximates."""

    def models(self, model: Model) -> list[Model]:
        return [moved(model, self.parameter, amount) for amount in self.amounts]

    def shared(self, accuracy: float | None) -> float | None:
        """The error that each price may have, if their weighted sum is to have this accuracy."""
        return accuracy and accuracy / sum(map(abs, self.weights))


Growth = Literal["bounded", "linear", "variance", "unknown"]
"""How large a payoff can get: no larger than a constant, than a multiple of the spot, or than the realised variance."""


def is_single(given: Any) -> bool:
    return not is_sequence(given) and not isinstance(given, Mapping)


def _strikes(given: Any) -> float | tuple[float, ...]:
    if is_single(given):
        return check_range(to_number(given), 0)
    if not (strikes := listed(given, MAX_STRIKES, "strikes")):
        raise InputError(f"must list between 1 and {MAX_STRIKES:,} strikes, got 0")
    return tuple(check_range(to_number(strike), 0) for strike in strikes)


Strikes = Annotated[float | tuple[float, ...], BeforeValidator(_strikes)]
Kind = Annotated[Literal["call", "put"], one_of("kind", "call", "put")]
Average = Annotated[Literal["arithmetic", "geometric"], one_of("average", "arithmetic", "geometric")]


def _one_per_path(given: Any, paths: Paths, what: str) -> Array:
    if np.ma.is_masked(given):
        raise InputError(f"{what} has masked values; fill them with what those paths pay")
    if (payoff := np.asarray(given)).shape != (paths.count,) or payoff.dtype.kind not in "biuf":
        raise InputError(
            f"{what} must be one real number per path, of shape ({paths.count},); "
            f"got {payoff.dtype} of shape {payoff.shape}"
        )
    payoff = payoff.astype(float, copy=False)
    if not np.isfinite(payoff.sum()) and np.isfinite(paths.spot).all():
        raise InputError(f"{what} is NaN or infinity on some paths")
    return payoff


class Contract(Record):
    """The base class of contracts. It looks at the path at `maturity` only, unless it is also `Monitored`.

    A subclass has a `type`, which is its name in configs, and a method `payoffs`, which yields the undiscounted payoff
    of each path. `paths.spot`, `paths.log_return` and `paths.variance` have a row for each date and a column for each
    path. Other methods, such as `payoff_growth`, are optional: they say what is known of the payoff's shape, which
    makes it cheaper to price. A subclass inherits its parent's fields, dates and payoff, but none of that knowledge.

    >>> class ProtectedNote(extend.Contract):
    ...     type: str = "protected_note"
    ...     cap: extend.Positive
    ...     def payoffs(self, paths):
    ...         yield np.clip(paths.spot[-1], paths.model.s0, self.cap)
    ...     def payoff_growth(self):
    ...         return "bounded"
    >>> model = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
    >>> round(ss.price(model, ProtectedNote(cap=120, maturity=1), tolerance=0.02, seed=1).value, 1)
    104.5
    """

    type: str
    maturity: Annotated[Years, within(0, MAX_MATURITY, strict=True)]
    """When the contract pays, in years."""

    thread_safe: ClassVar[bool] = False
    """Whether `price` may call `payoffs` from several threads at once without being asked to."""
    has_continuous_payoff: ClassVar[bool] = False
    """Whether the payoff is known to have no jumps, so that a small bump moves no path's by much."""
    caveat: ClassVar[str] = ""
    """What the errors of a simulated price leave out."""
    other_names: ClassVar = {"maturity": "T tau ttm texp expiry expiration tenor time time_to_maturity"}

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        shape = "payoff_growth", "growth_less_spot", "needs_spot", "conditional_payoffs", "log_average", "sizes"
        disinherit(
            cls, Contract, *shape, "windows", "exchange", "thread_safe", "vanilla_terms", "has_continuous_payoff"
        )

    @property
    def dates(self) -> tuple[float, ...]:
        """The future times at which the payoff looks at the path."""
        return (self.maturity,)

    @property
    def is_continuous(self) -> bool:
        """Whether it also looks at the path between its dates, so that every step of a simulation is a date."""
        return False

    @property
    def is_difference(self) -> bool:
        """Whether it subtracts prices of nearby problems, whose paths must stay close on the same random numbers."""
        return False

    @property
    def horizon(self) -> float:
        return (self.dates or (self.maturity,))[-1]

    def discount(self, model: Model) -> float:
        return math.exp(model.log_discount(self.maturity))

    def check(self, model: Model) -> None:
        """Refuse a model under which the contract means nothing."""

    def doubts(self, model: Model) -> Iterator[Doubt]:
        """The terms that are legal under this model, but almost surely mistakes."""
        return iter(())

    def sides(self, s0: float) -> tuple[bool, ...]:
        """For each level of s0 at which the price has a kink, on which side of it this s0 lies."""
        return ()

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        """The undiscounted payoff of each path, for each strike in turn."""
        raise InputError(f"contract: {type(self).__name__} defines no `payoffs`")

    def checked_payoffs(self, paths: Paths) -> Iterator[Array]:
        """`payoffs`, checked since they may be a user's code: one mean for all paths would pass for an exact price."""
        name, outputs = type(self).__name__, len(self.strikes) or 1
        rule = f"contract: {name}.payoffs must yield {outputs} array{'s' * (outputs > 1)} of shape ({paths.count},)"
        if not isinstance(found := self.payoffs(paths), Iterator | list | tuple):
            raise InputError(f"{rule}; write `yield`, not `return`")
        for given, wanted in zip_longest(found, range(outputs)):
            if given is None or wanted is None:
                raise InputError(f"{rule}, one for each strike, and yields {'more' if wanted is None else 'fewer'}")
            yield _one_per_path(given, paths, f"contract: the payoff of {name}")

    @property
    def strikes(self) -> tuple[float, ...]:
        return ()

    def with_strikes(self, strikes: tuple[float, ...]) -> Self:
        return self

    def each_strike(self) -> list[Self]:
        return [self]

    def shaped(self, values: Array) -> float | Array:
        """One value for each strike, as users get it: an array for a list of strikes, and otherwise a float."""
        return float(values[0])

    def payoff_growth(self) -> Growth:
        return "unknown"

    def growth_less_spot(self) -> Growth | None:
        """How large the payoff less the last spot can get, if the payoff tends to that spot where the spot is large."""
        return None

    def needs_spot(self) -> bool:
        """Whether the payoff looks at the spot, and not at the variance alone."""
        return True

    @property
    def conditional_payoffs(self) -> Callable[[VariancePaths], Iterator[Array]] | None:
        """What gives the means of `payoffs` given the variance path, if they have a closed form."""
        return None

    def log_average(self, s0: float) -> LogAverage | None:
        """The underlying, if the contract is a plain call or put on a geometric average."""
        return None

    def vanilla_terms(self) -> VanillaTerms | None:
        """The maturities and the kind, if the contract consists of plain calls or puts on the spot."""
        return None

    @property
    def stencil(self) -> Stencil | None:
        """The bumps and their weights, if the contract stands for a finite difference of another one's price."""
        return None

    def exchange(self) -> Exchange | None:
        """Its terms, if the contract is an option to exchange the spot for a geometric average."""
        return None

    def sizes(self, moves: Moves) -> Sizes | None:
        """Rough sizes of the price and the payoff. If they are None, a large pilot sample has to find them."""
        return None

    def windows(self) -> list[Window]:
        """The returns whose laws decide the price, for a model that has to be approximated."""
        return windows_of(self.dates)


class Option(Contract):
    """The base class of contracts that have a `strike` and a `kind`.

    Its `payoffs` must yield once for each of `self.strikes`, as `self.exercise(underlying)` does. For an option with
    fixing dates, inherit from `Option` and then `Monitored`.

    >>> class Capped(extend.Option):
    ...     type: str = "capped"
    ...     cap: extend.Positive
    ...     def payoffs(self, paths):
    ...         for payoff in self.exercise(paths.spot[-1]):
    ...             yield np.minimum(payoff, self.cap)
    ...     def payoff_growth(self):
    ...         return "bounded"
    >>> model = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
    >>> calls = Capped(strike=[100, 110], cap=10, maturity=1)
    >>> ss.price(model, calls, tolerance=0.02, seed=1).value.round(1).tolist()
    [4.9, 2.5]
    """

    strike: Strikes
    """One strike, or a list of strikes that share their paths."""
    kind: Kind = "call"

    other_names: ClassVar = {"strike": "K X strike_price", "kind": "cp call_put option_type right is_call"}

    @property
    def sign(self) -> float:
        return 1.0 if self.kind == "call" else -1.0

    @property
    def strikes(self) -> tuple[float, ...]:
        return self.strike if isinstance(self.strike, tuple) else (self.strike,)

    def with_strikes(self, strikes: tuple[float, ...]) -> Self:
        return self.model_copy(update={"strike": strikes})

    def each_strike(self) -> list[Self]:
        return [self.model_copy(update={"strike": strike}) for strike in self.strikes]

    def shaped(self, values: Array) -> float | Array:
        return np.array(values) if isinstance(self.strike, tuple) else float(values[0])

    def exercise(self, underlying: Array) -> Iterator[Array]:
        """The call's or the put's payoff on `underlying`, for each strike in turn."""
        for strike in self.strikes:
            yield np.maximum(underlying - strike if self.kind == "call" else strike - underlying, 0.0)
