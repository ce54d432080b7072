"""European options of several maturities."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from splitsim.arrays import Array
from splitsim.contracts.base import MAX_MATURITY, MAX_STRIKES, Growth, Option, Paths, VanillaTerms, VariancePaths
from splitsim.contracts.european import European
from splitsim.contracts.lognormal import black
from splitsim.contracts.sizes import Moves, Sizes, option_sizes
from splitsim.errors import InputError
from splitsim.fields import check_increasing, check_range, listed, to_years
from splitsim.models import Model

MAX_MATURITIES = 1000


def _maturities(given: Any) -> tuple[float, ...]:
    if not (times := listed(given, MAX_MATURITIES, "times")):
        raise InputError("must give at least one time")
    years = tuple(check_range(to_years(time), 0, MAX_MATURITY, strict=True) for time in times)
    check_increasing(years)
    return years


class Surface(Option):
    """A European option for each maturity and each strike, all priced on the same paths.

    Its price is an array with a row for each maturity and a column for each strike.

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
    >>> surface = ss.Surface(strike=[90, 100, 110], maturities=[0.5, 1])
    >>> ss.reference_price(model, surface).round(2).tolist()
    [[13.04, 5.8, 1.41], [15.44, 8.59, 3.65]]
    """

    thread_safe = has_continuous_payoff = True

    type: Literal["surface"] = "surface"
    maturities: Annotated[tuple[float, ...], BeforeValidator(_maturities)]
    """When the options pay, in years."""

    other_names: ClassVar = {"maturities": "maturity T expiries times dates tenors", "strike": "strikes"}

    if not TYPE_CHECKING:  # here it is no field, but follows from one
        maturity: ClassVar = property(lambda self: self.maturities[-1])

    @model_validator(mode="after")
    def _not_too_many(self) -> Self:
        if (count := len(self.strikes)) > MAX_STRIKES:
            raise InputError(f"maturities times strikes must be at most {MAX_STRIKES:,}, got {count:,}")
        return self

    @property
    def dates(self) -> tuple[float, ...]:
        return self.maturities

    @property
    def strikes(self) -> tuple[float, ...]:
        """The strike of each option, row by row."""
        return super().strikes * len(self.maturities)

    def rows(self) -> list[European]:
        return [European(strike=self.strike, maturity=time, kind=self.kind) for time in self.maturities]

    def last_of(self, index: int) -> tuple[tuple[float, ...], list[float]]:
        """The dates up to that row's, and the weights that pick its log-return from theirs."""
        return self.maturities[: index + 1], [0.0] * index + [1.0]

    def each_strike(self) -> list[Any]:
        return [option for row in self.rows() for option in row.each_strike()]

    def shaped(self, values: Array) -> Array:
        return np.reshape(values, (len(self.maturities), *np.shape(self.strike)))

    def vanilla_terms(self) -> VanillaTerms:
        return VanillaTerms(np.repeat(self.maturities, len(super().strikes)), self.kind == "call")

    def interest(self, model: Model) -> list[float]:
        """What 1 paid on each maturity has grown to by the last, from which every payoff is discounted."""
        return [math.exp(model.log_discount(time) - model.log_discount(self.maturity)) for time in self.maturities]

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        row = self.rows()[0]
        for growth, interest in zip(paths.growth, self.interest(paths.model), strict=True):
            yield from (interest * payoff for payoff in row.exercise(paths.model.s0 * growth))

    def payoff_growth(self) -> Growth:
        return "linear" if self.kind == "call" else "bounded"

    @property
    def conditional_payoffs(self) -> Callable[[VariancePaths], Iterator[Array]]:
        row = self.rows()[0]

        def values(paths: VariancePaths) -> Iterator[Array]:
            for mean, variance, interest in zip(paths.mean, paths.cond_var, self.interest(paths.model), strict=True):
                yield from (interest * value for value in black(row, paths.model.s0, mean, variance))

        return values

    def sizes(self, moves: Moves) -> Sizes:
        return option_sizes(moves)
