"""Lookback options."""

from collections.abc import Iterator
from typing import ClassVar, Literal, Self

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.base import Growth, Option, Paths, Strikes
from splitsim.contracts.monitored import Monitored
from splitsim.contracts.sizes import Moves, Sizes, option_sizes
from splitsim.fields import Flag


class Lookback(Option, Monitored):
    """An option on the highest or lowest fixing, paid at maturity.

    With a strike K, a call pays (max - K)+ and a put (K - min)+. With none, a call pays S - min and a put max - S,
    and the spot S at maturity always counts as a fixing.

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=1.5, theta=0.06, sigma=0.7, rho=-0.7, r=0.03, q=0.01)
    >>> put = ss.Lookback(maturity=1, fixings=12, kind="put", include_spot=True)
    >>> round(ss.reference_price(model, put), 2)
    9.88
    """

    thread_safe = True

    type: Literal["lookback"] = "lookback"
    strike: Strikes | None = None  # type: ignore[assignment]
    """One strike, or a list of strikes that share their paths. Left out, the strike floats."""
    include_spot: Flag = False
    """Whether s0 counts as a fixing."""

    fixing_at_zero: ClassVar = "include_spot=True counts s0 as a fixing"

    @property
    def floats(self) -> bool:
        return self.strike is None

    @property
    def on_maximum(self) -> bool:
        return (self.kind == "call") != self.floats

    @property
    def dates(self) -> tuple[float, ...]:
        return self.fixings_and_maturity if self.floats else self.fixing_times

    @property
    def strikes(self) -> tuple[float, ...]:
        return () if self.floats else super().strikes

    def with_strikes(self, strikes: tuple[float, ...]) -> Self:
        return self if self.floats else super().with_strikes(strikes)

    def each_strike(self) -> list[Self]:
        return [self] if self.floats else super().each_strike()

    def sides(self, s0: float) -> tuple[bool, ...]:
        return tuple(self.sign * (s0 - strike) > 0 for strike in self.strikes) if self.include_spot else ()

    def payoffs(self, paths: Paths) -> Iterator[Array]:
        s0, extreme = paths.model.s0, np.maximum if self.on_maximum else np.minimum
        record = extreme.reduce(paths.growth)
        if self.include_spot:
            record = extreme(record, 1.0)
        return iter([s0 * np.abs(paths.growth[-1] - record)]) if self.floats else self.exercise(s0 * record)

    def payoff_growth(self) -> Growth:
        return "linear" if self.floats or self.kind == "call" else "bounded"

    def sizes(self, moves: Moves) -> Sizes:
        return option_sizes(moves)
