"""The price of a model that has to be approximated, as the limit of its approximations' prices."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Contract
from splitsim.contracts.windows import Window
from splitsim.dynamics import dynamics_of, find
from splitsim.errors import Unconverged
from splitsim.fields import argument
from splitsim.models import Model

AGREEMENT, LEAST_AGREEMENT = 4e-9, 1e-7
"""The change from rung to rung that ends the refinement, and that which the last may leave, as shares of the forward.

The finer rung's error is less than a quarter of that change.
"""
RUNGS = 3  # the finest only, since a transform costs about the same on each


def stand_in(model: Model, windows: Sequence[Window], horizon: float, scheme: str | None, h: float | None) -> Model:
    """What is simulated for a given number of paths, and so what a scheme's expectation refers to."""
    dynamics = dynamics_of(model, horizon)
    found = None if scheme is None else find(model, scheme)
    return dynamics.stand_in(windows, found, None if h is None else argument("h", h))


def limit_price(model: Model, contract: Contract, price: Callable[[Model], Array]) -> Array:
    """The price on ever finer rungs, until it stands still. `price` prices one rung, or a model that needs none."""
    ladder = dynamics_of(model, contract.horizon).ladder(contract.windows())
    if ladder is None or ladder.advice:
        return price(model)
    coarsest, *finer = ladder.rungs[-RUNGS:]
    prices = price(coarsest)
    unit = _unit(model, contract, prices)
    for rung in finer:
        earlier, prices = prices, price(rung)
        if (change := np.abs(prices - earlier).max()) <= AGREEMENT * unit:
            return prices
    if change <= LEAST_AGREEMENT * unit:
        return prices
    raise Unconverged(f"the price still moves by {change:.1g} when {ladder.name} is refined for the last time")


def _unit(model: Model, contract: Contract, prices: Array) -> float:
    """What errors are a share of: the discounted forward, or else the larger of the price and a rare payoff."""
    if not (average := contract.log_average(model.s0)):
        sizes = contract.sizes(dynamics_of(model, contract.horizon).moves())
        return max(float(np.abs(prices).max()), sizes.rare_payoff if sizes else 0.0)
    return contract.discount(model) * average.scale * math.exp(average.weight * model.log_forward(contract.dates).sum())
