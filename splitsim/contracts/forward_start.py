"""Forward-start options."""

from collections.abc import Callable, Iterator
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from splitsim.arrays import Array
from splitsim.contracts.base import Growth, Option, Paths, VariancePaths
from splitsim.contracts.exchange import Exchange
from splitsim.contracts.sizes import Moves, Sizes, option_sizes
from splitsim.errors import InputError
from splitsim.fields import Years, within
from splitsim.models.base import Doubt, Model

_PERCENT = 5  # a strike of so many times the spot was given as a price, or in per cent


class ForwardStart(Option):
    """A call or put on the spot at maturity, struck at `strike` times the spot at the time `start`.

    The strike is a multiple, so with a strike of 1 the option starts at the money.

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
    >>> call = ss.ForwardStart(strike=1, start=1, maturity=2)
    >>> round(ss.reference_price(model, call), 4)
    8.4184
    """

    thread_safe = True

    type: Literal["forward_start"] = "forward_start"
    start: Annotated[Years, within(0)]
    """When the strike is set, in years."""

    other_names: ClassVar = {"start": "reset reset_date start_date t0 strike_date", "strike": "moneyness alpha"}

    @model_validator(mode="after")
    def _starts_in_time(self) -> Self:
        if self.start >= self.maturity:
            raise InputError(f"start must be earlier than the maturity {self.maturity:.12g}, got {self.start:.12g}")
        return self

    @property
    def dates(self) -> tuple[float, ...]:
        return (self.start, self.maturity) if self.start else (self.maturity,)

    def doubts(self, model: Model) -> Iterator[Doubt]:
        if (strike := max(self.strikes)) >= _PERCENT:
            yield "strike", f"it is a multiple of the spot at the start, so for {strike:g}% write {strike / 100:g}"

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        first = paths.growth[0] if self.start else 1.0
        for strike in self.strikes:
            yield paths.model.s0 * np.maximum(self.sign * (paths.growth[-1] - strike * first), 0.0)

    def payoff_growth(self) -> Growth:
        return "linear" if self.kind == "call" or self.start else "bounded"

    @property
    def conditional_payoffs(self) -> Callable[[VariancePaths], Iterator[Array]]:
        terms = self.exchange()
        return lambda paths: terms.values(paths.model.s0, terms.law(paths.mean, paths.cond_var))

    def exchange(self) -> Exchange:
        return Exchange(np.array([1.0, 0.0] if self.start else [0.0]), np.array(self.strikes), self.kind == "call")

    def sizes(self, moves: Moves) -> Sizes:
        return option_sizes(moves._replace(time=self.maturity - self.start))
