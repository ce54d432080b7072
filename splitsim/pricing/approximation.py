"""Chooses the approximation of a model that cannot be simulated as it is, and measures its error."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Contract
from splitsim.contracts.windows import Window
from splitsim.dynamics import dynamics_of
from splitsim.errors import NoReference, Unconverged, warn
from splitsim.models import Model
from splitsim.pricing.payoff_size import payoff_deviation
from splitsim.pricing.sample import ChunkRunner
from splitsim.reference import solve
from splitsim.reference.distance import between, frequencies, spectrum
from splitsim.reference.limit import stand_in
from splitsim.transforms.numerics import Numbers

SHARE = 0.1
"""Of the tolerance, for the approximation. A closer one costs little, so most is left for the simulation."""
TOO_MUCH = 0.5
"""Of the tolerance. An approximation that errs by more is warned of."""

_AHEAD = 2  # rungs, from an approximation to the one that stands for the model
_MARGIN = 4  # transforms may err by the allowed error over this
_MOST_DATES = 16  # a price by transform costs a solve for each


class Approximation(NamedTuple):
    model: Model
    error: Array = np.zeros(1)
    """Its price less that of the model as given, for each strike; or if not `signed`, about the most that can be."""
    signed: bool = True

    @property
    def worst(self) -> float:
        return float(np.abs(self.error).max())

    def added_to(self, bias: Array) -> Array:
        """An error of unknown sign is taken to add to the scheme's."""
        return bias + (self.error if self.signed else np.copysign(self.error, bias))


Comparison = Callable[[Model, Model], Approximation]
"""Measures the first model against the second."""


def approximate(model: Model, contract: Contract, tolerance: float, runner: ChunkRunner, engine: str) -> Approximation:
    """The cheapest approximation that suits the tolerance, unless the model as given has fixed its own."""
    contract.check(model)
    dynamics, windows = dynamics_of(model, contract.horizon), contract.windows()
    if (ladder := dynamics.ladder(windows)) is None:
        return Approximation(model)
    usual, allowed = stand_in(model, windows, contract.horizon, None, None), SHARE * tolerance

    def climb(compare: Comparison) -> Approximation:
        for rung, finer in zip(ladder.rungs, ladder.rungs[_AHEAD:], strict=False):
            if (found := compare(rung, finer)).worst <= allowed:
                break
        return compare(model, finer) if ladder.advice else found

    found, moves = None, dynamics.moves()
    if len(contract.dates) <= _MOST_DATES or not contract.log_average(model.s0):
        with suppress(NoReference):
            found = climb(_by_prices(contract, allowed))
    if found is None:
        sizes = contract.sizes(moves)
        size = max(sizes.price, sizes.rare_payoff) if sizes else payoff_deviation(usual, contract, runner, engine)
        try:
            found = climb(_by_laws(model, contract.horizon, windows, size or moves.at_the_money, allowed))
        except Unconverged:
            warn(f"the error of {ladder.name} could not be measured, and comes on top of the tolerance")
            return Approximation(usual)
    if found.worst > TOO_MUCH * tolerance:
        size_of_error = f"{'moves' if found.signed else 'may move'} the price by about {found.worst:.2g}"
        advice = ladder.advice or "no closer one can be checked"
        warn(f"{ladder.name} {size_of_error}, which comes on top of the tolerance {tolerance:g}: {advice}")
        return Approximation(found.model)
    return Approximation(model) if ladder.advice else found


def _by_prices(contract: Contract, allowed: float) -> Comparison:
    price = cache(lambda model: solve(model, contract, accuracy=allowed / _MARGIN).prices)
    return lambda model, finer: Approximation(model, price(model) - price(finer))


def _by_laws(given: Model, horizon: float, windows: list[Window], size: float, allowed: float) -> Comparison:
    """From the error of a digital option on each window's return, whose price is about half of what it pays."""

    @cache
    def transform(model: Model, window: Window) -> Numbers:
        u = frequencies(dynamics_of(given, window.end).moves().variance, window)
        return spectrum(dynamics_of(model, horizon), window, u, allowed / (_MARGIN * 2 * size))

    def compare(model: Model, finer: Model) -> Approximation:
        distance = max(between(transform(model, window), transform(finer, window)) for window in windows)
        return Approximation(model, np.array([2 * size * distance]), signed=False)

    return compare
