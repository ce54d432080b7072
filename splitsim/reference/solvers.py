"""Contracts that no transform prices, from a chain of the model or the scheme."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from splitsim.contracts import Asian, Barrier, Surface
from splitsim.contracts.base import Contract, Option
from splitsim.dynamics import Dynamics
from splitsim.models.pieces import pieces_of, stops_of
from splitsim.reference.asians import AverageOption
from splitsim.reference.barriers import KnockOut
from splitsim.reference.induction import Problem, settle
from splitsim.reference.options import Solved, price_from_law
from splitsim.reference.surfaces import by_rows
from splitsim.schemes.base import Scheme
from splitsim.schemes.grid import time_grid
from splitsim.transforms import chain_moments
from splitsim.transforms.diffusion import Chain
from splitsim.transforms.law import Law, Periods


def _chains(
    dynamics: Dynamics, contract: Contract, what: str, scheme: Scheme | None, h: float | None
) -> Callable[[int], Chain]:
    """A step that `price` would refuse, as it does one with an infinite forward, is refused here in the same words."""
    chains = dynamics.chains(scheme, h)
    if chains is None:
        raise dynamics.no_method(what, scheme)
    if scheme and h:
        stops = stops_of(dynamics.model, contract.dates)
        for piece, (_, step) in set(zip(pieces_of(dynamics.model, stops), time_grid(stops, h), strict=True)):
            scheme.build(piece, step)
        dynamics.check_step(scheme, contract.dates, h)
    return chains


def _settled(problem: Problem, chains: Callable[[int], Chain], unit: float, accuracy: float | None) -> Solved:
    prices, error = settle(problem, chains, accuracy and accuracy / unit)
    return Solved(unit * np.maximum(prices, 0), unit * error)


def log_average_price(
    dynamics: Dynamics, contract: Option, scheme: Scheme | None, h: float | None, accuracy: float | None
) -> Solved:
    """A European or a geometric Asian."""
    law = partial(chain_moments.law, _chains(dynamics, contract, "options", scheme, h))
    return price_from_law(law, dynamics.model, contract, scheme, h, accuracy)


def surface_price(
    dynamics: Dynamics, surface: Surface, scheme: Scheme | None, h: float | None, accuracy: float | None
) -> Solved:
    def law(own: Dynamics, periods: Periods) -> Law:
        return chain_moments.law(_chains(own, surface, "options", scheme, h), periods)

    return by_rows(law, dynamics, surface, scheme, h, accuracy)


def asian_price(
    dynamics: Dynamics, contract: Asian, scheme: Scheme | None, h: float | None, accuracy: float | None
) -> Solved:
    if contract.average == "geometric":
        return log_average_price(dynamics, contract, scheme, h, accuracy)
    model, chains = dynamics.model, _chains(dynamics, contract, "arithmetic Asians", scheme, h)
    growths = np.exp(model.log_forward(contract.dates))
    scale = model.s0 * growths.mean()
    strikes = (np.array(contract.strikes) - contract.fixed_part(model.s0)) / scale
    problem = AverageOption(
        contract.dates, contract.weight * growths / growths.mean(), strikes, contract.kind == "call"
    )
    return _settled(problem, chains, scale * contract.discount(model), accuracy)


def barrier_price(
    dynamics: Dynamics, contract: Barrier, scheme: Scheme | None, h: float | None, accuracy: float | None
) -> Solved:
    """A knock-in is the European less the knock-out."""
    model, chains = dynamics.model, _chains(dynamics, contract, "barriers", scheme, h)
    forwards = model.s0 * np.exp(model.log_forward(contract.dates))
    watched = forwards[: len(contract.fixing_times)]
    lower, upper = (np.log(level / watched) for level in (contract.lower or 0.0, contract.upper or math.inf))
    problem = KnockOut(contract.dates, lower, upper, contract.strikes / forwards[-1], contract.kind == "call")
    unit = forwards[-1] * contract.discount(model)
    out = _settled(problem, chains, unit, accuracy)
    if contract.knock == "out":
        return out
    free = problem._replace(dates=contract.dates[-1:], lower=np.array([-math.inf]), upper=np.array([math.inf]))
    european = _settled(free, chains, unit, accuracy)
    return Solved(np.maximum(european.prices - out.prices, 0), european.error + out.error)
