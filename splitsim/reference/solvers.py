"""Contracts that no transform prices, from a chain of the model or the scheme."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import (
    Asian,
    AverageStrike,
    Barrier,
    Bermudan,
    Digital,
    Lookback,
    Surface,
    VarianceOption,
    VolatilitySwap,
)
from splitsim.contracts.base import Contract, Option
from splitsim.dynamics import Dynamics
from splitsim.errors import NoReference, Unconverged
from splitsim.models.pieces import pieces_of, stops_of
from splitsim.reference import digitals, exchanges
from splitsim.reference.asians import AverageOption
from splitsim.reference.average_strikes import AverageExchange
from splitsim.reference.barriers import KnockOut
from splitsim.reference.bermudans import EarlyExercise
from splitsim.reference.continuous import Corridor, Piece, settle_corridor
from splitsim.reference.induction import Problem, settle
from splitsim.reference.lookbacks import ExtremeOption
from splitsim.reference.options import Solved, price_from_law
from splitsim.reference.realised import LEAST_ACCURACY, SquaredReturns, settled
from splitsim.reference.surfaces import by_rows
from splitsim.schemes.base import Scheme
from splitsim.schemes.grid import time_grid
from splitsim.transforms import chain_moments
from splitsim.transforms.diffusion import Chain, Diffusion
from splitsim.transforms.law import Law, Periods

_STRIKES_TOGETHER = 6  # standard deviations of the log-price: a cell for strikes further apart costs more than two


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
    """A knock-in is the European and the rebate, less the knock-out."""
    model, chains = dynamics.model, _chains(dynamics, contract, "barriers", scheme, h)
    forwards = model.s0 * np.exp(model.log_forward(contract.dates))
    watched = forwards[: len(contract.fixing_times)]
    lower, upper = (np.log(level / watched) for level in (contract.lower or 0.0, contract.upper or math.inf))
    rebates = contract.rebates(model, contract.fixing_times) / forwards[-1] if contract.rebate else None
    problem = KnockOut(contract.dates, lower, upper, contract.strikes / forwards[-1], contract.kind == "call", rebates)
    unit = forwards[-1] * contract.discount(model)
    if contract.is_continuous:
        out = _continuous_knock_out(dynamics, contract, chains, accuracy)
    else:
        out = _settled(problem, chains, unit, accuracy)
    if contract.knock == "out":
        return out
    free = KnockOut(contract.dates[-1:], np.array([-math.inf]), np.array([math.inf]), problem.strikes, problem.is_call)
    european = _settled(free, chains, unit, accuracy)
    both = european.prices + contract.rebate * contract.discount(model)
    return Solved(np.maximum(both - out.prices, 0), european.error + out.error)


def _continuous_knock_out(
    dynamics: Dynamics, contract: Barrier, chains: Callable[[int], Chain], accuracy: float | None
) -> Solved:
    model, (lower, upper), maturity = dynamics.model, contract.levels(dynamics.model.s0), contract.maturity
    if not lower < 0 < upper:
        return Solved(contract.discount(model) * contract.rebates(model, [0.0] * len(contract.strikes)), 0.0)
    if contract.kind == "call" and not (contract.upper or dynamics.is_martingale()):
        raise NoReference("the equation of a call has many solutions where the spot is no martingale; use price()")

    def diffusions(size: int) -> Diffusion:
        if (diffusion := chains(size).diffusion) is None:
            raise dynamics.no_method("continuous barriers with jumps or with curves for the variance", None)
        return diffusion

    times = sorted({0.0, maturity, *(knot for knot in model.rate_knots if knot < maturity)})
    lengths, carries = np.diff(times), np.diff(model.log_forward(times))
    rates = -np.diff([model.log_discount(time) for time in times])
    pieces = list(map(Piece, lengths, rates / lengths, carries / lengths))
    deviation, strikes = math.sqrt(dynamics.moves().variance * maturity), np.array(contract.strikes) / model.s0
    at_hit, late = (contract.rebate, 0.0) if contract.rebate_at == "hit" else (0.0, contract.rebate)
    problem = Corridor(pieces, lower, upper, deviation, strikes, contract.sign, at_hit / model.s0, -late / model.s0)
    prices, error = settle_corridor(problem, diffusions, accuracy and accuracy / model.s0)
    return Solved(np.maximum(model.s0 * prices + late * contract.discount(model), 0), model.s0 * error)


def digital_price(
    dynamics: Dynamics, contract: Digital, scheme: Scheme | None, h: float | None, accuracy: float | None
) -> Solved:
    law = partial(chain_moments.law, _chains(dynamics, contract, "digitals", scheme, h))
    return digitals.digital_price(law, dynamics.model, contract, accuracy)


def exchange_price(
    dynamics: Dynamics, contract: Contract, scheme: Scheme | None, h: float | None, accuracy: float | None
) -> Solved:
    """A forward start, or a geometric average strike."""
    law = partial(chain_moments.law, _chains(dynamics, contract, f"{contract.type} contracts", scheme, h))
    return exchanges.exchange_price(law, dynamics.model, contract, scheme, h, accuracy)


def average_strike_price(
    dynamics: Dynamics, contract: AverageStrike, scheme: Scheme | None, h: float | None, accuracy: float | None
) -> Solved:
    if contract.exchange():
        return exchange_price(dynamics, contract, scheme, h, accuracy)
    model, chains = dynamics.model, _chains(dynamics, contract, "arithmetic average strikes", scheme, h)
    growths, weights = np.exp(model.log_forward(contract.dates)), contract.weights
    fixed, forwards = contract.include_spot * weights[0] / growths[-1], weights * growths / growths[-1]
    problem = AverageExchange(contract.dates, fixed, forwards, contract.kind == "call")
    return _settled(problem, chains, model.s0 * growths[-1] * contract.discount(model), accuracy)


def lookback_price(
    dynamics: Dynamics, contract: Lookback, scheme: Scheme | None, h: float | None, accuracy: float | None
) -> Solved:
    model, chains, dates = dynamics.model, _chains(dynamics, contract, "lookbacks", scheme, h), contract.dates
    strikes = None if contract.floats else np.array(contract.strikes) / model.s0
    problem = ExtremeOption(dates, model.log_forward(dates), strikes, contract.on_maximum, contract.include_spot)
    return _settled(problem, chains, model.s0 * contract.discount(model), accuracy)


def bermudan_price(
    dynamics: Dynamics, contract: Bermudan, scheme: Scheme | None, h: float | None, accuracy: float | None
) -> Solved:
    model, chains, dates = dynamics.model, _chains(dynamics, contract, "Bermudans", scheme, h), contract.dates
    discounts = np.exp([model.log_discount(date) for date in dates])
    forwards = discounts * np.exp(model.log_forward(dates))
    logs = np.log(np.maximum(np.array(contract.strikes) / model.s0, 1e-100))
    groups = np.rint(logs / (_STRIKES_TOGETHER * math.sqrt(dynamics.moves().variance * dates[-1])))
    prices, error = np.empty(len(logs)), 0.0
    for group in np.unique(groups):
        problem = EarlyExercise(dates, forwards, discounts, logs[groups == group], contract.kind == "call")
        found = _settled(problem, chains, model.s0, accuracy)
        prices[groups == group], error = found.prices, max(error, found.error)
    return Solved(prices, error)


def _squared_returns(
    dynamics: Dynamics, contract: Contract, scheme: Scheme | None, h: float | None
) -> tuple[Callable[[int], SquaredReturns], float]:
    """The law of their sum on an axis of a given size, and about its mean."""
    chains = _chains(dynamics, contract, f"{contract.type} contracts", scheme, h)
    log_forwards = dynamics.model.log_forward(contract.dates)
    usual = dynamics.moves().variance * contract.horizon + np.square(np.diff(log_forwards, prepend=0.0)).sum()
    return lambda size: SquaredReturns(chains(size), contract.dates, log_forwards), usual


def volatility_swap_price(
    dynamics: Dynamics, contract: VolatilitySwap, scheme: Scheme | None, h: float | None, accuracy: float | None
) -> Solved:
    (law, usual), scale = _squared_returns(dynamics, contract, scheme, h), contract.maturity**-0.5
    unit = scale * np.sqrt([usual])
    found = settled(lambda size: scale * law(size).mean_root(usual), contract.dates, unit, accuracy)
    if (doubt := float(np.ptp(found.prices))) > max(LEAST_ACCURACY * unit[0], accuracy or 0):
        raise Unconverged("the realised volatility has so heavy a tail that its mean may be infinite")
    return Solved(found.prices[:1], found.error + doubt)


def variance_option_price(
    dynamics: Dynamics, contract: VarianceOption, scheme: Scheme | None, h: float | None, accuracy: float | None
) -> Solved:
    """A call is the put and the swap."""
    law, usual = _squared_returns(dynamics, contract, scheme, h)
    strikes = contract.maturity * np.array(contract.strikes)
    scale = contract.discount(dynamics.model) / contract.maturity
    swap = dynamics.squared_returns(contract.dates, scheme, h) - strikes if contract.kind == "call" else 0.0

    def prices(size: int) -> Array:
        return scale * np.maximum(swap + np.array([*map(law(size).put, strikes.tolist())]), 0)

    return settled(prices, contract.dates, scale * np.maximum(strikes, usual), accuracy)
