"""Fits a Bermudan's rule by regression on paths of its own (Longstaff and Schwartz 2001).

The cash flows are hedged first, after Potters, Bouchaud and Sestovic (2001), since their noise is what spoils a rule.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from splitsim.arrays import Array
from splitsim.contracts import Bermudan
from splitsim.dynamics import Dynamics, dynamics_of
from splitsim.engine.levels import blocks
from splitsim.engine.simulator import Simulator
from splitsim.errors import InputError
from splitsim.estimators.exercise_rules import NEVER, Boundary, Deliveries, Rule
from splitsim.estimators.indifference import PathsOnDate, combined, slopes
from splitsim.models import Model
from splitsim.models.pieces import stops_of
from splitsim.sampling.streams import Streams
from splitsim.schemes.grid import time_grid
from splitsim.simd.budget import OverBudget, check_budget

PATHS, PATH_DATES = 2**18, 2**25
"""The paths of a fit, unless their spots and variances would then take more than 270 MB."""

_SEED = 2001  # the streams of prices and sweeps all have a spawn key, and so are independent of this one
_HEDGE_PATHS = 2**14  # the hedge need only be rough
_LEAST_SURPRISE = 1e-3  # of V: in single precision a smaller one might not have the mean 0
_STEADY = 30  # dates from maturity: further back a boundary moves so little that several dates' fits can be averaged
_PRECISION, _DIVISION = 0.1, 4  # of the scheme and its coarse step. A small error in a rule costs only its square
_HALVINGS = 10
_LOGISTIC = 1.7  # with this slope the logistic function is within 0.01 of the normal distribution


@lru_cache(maxsize=64)
def fitted_rules(model: Model, contract: Bermudan) -> tuple[Rule, ...]:
    """A rule for each strike. They depend on nothing else, not even on a seed, so every process finds the same."""
    dynamics, dates = dynamics_of(model, contract.horizon), len(contract.dates)
    paths, first = min(PATHS, PATH_DATES // dates), 0
    kept: NDArray[Any] = np.empty((2, dates, paths), np.float32)
    log_return, root = kept
    with np.errstate(all="ignore"):
        for (block,) in blocks([_simulator(dynamics, contract)], paths, Streams(np.random.SeedSequence(_SEED))):
            check_budget()
            log_return[:, first : first + block.count] = block.log_return
            root[:, first : first + block.count] = np.sqrt(block.variance)
            first += block.count
        return tuple(_fit(dynamics, contract, strike, log_return, root) for strike in contract.strikes)


def _simulator(dynamics: Dynamics, contract: Bermudan) -> Simulator:
    """The cheapest scheme that suits the model. It is no job's own, so that all schemes and steps follow one rule."""
    schemes = dynamics.default_scheme(), *(found.scheme for found in dynamics.candidates(contract, _PRECISION))
    scheme = min(schemes, key=lambda scheme: dynamics.coarse_steps(scheme) * dynamics.step_nanoseconds(scheme))
    h, dates = dynamics.horizon / (_DIVISION * dynamics.coarse_steps(scheme)), contract.dates
    for halvings in range(_HALVINGS):
        try:
            return Simulator(dynamics.given, scheme, dates, time_grid(stops_of(dynamics.model, dates), h / 2**halvings))
        except OverBudget:
            raise
        except InputError as error:
            refusal = error
    raise refusal


def _fit(dynamics: Dynamics, contract: Bermudan, strike: float, log_return: Array, root: Array) -> Rule:
    """The rule for one strike, from the last date backwards. `root` is the square root of V.

    A call is hedged at once by the shares that it would surely receive, which leaves it much like a put.
    """
    deliveries = Deliveries.of(dynamics.given, contract)
    is_call, is_martingale = contract.kind == "call", dynamics.is_martingale()
    dates, sign, usual = contract.dates, contract.sign, dynamics.moves().variance
    carries, shares = deliveries.carries.tolist(), deliveries.best_shares * (is_call and is_martingale)
    level, spot, limits = strike / dynamics.given.s0, np.exp(log_return[-1]), deliveries.limits(is_call, is_martingale)
    cash, uppers, lowers = deliveries.cash[-1] * np.maximum(sign * (spot - level), 0), [NEVER], [NEVER]
    for date in range(len(dates) - 2, -1, -1):
        check_budget()
        later, spot = carries[date + 1] * spot, np.exp(log_return[date])
        now, moneyness = carries[date] * spot, log_return[date] - float(np.log(level))
        cash -= shares[date + 1] * later
        share_gain = is_martingale * (later - now)
        cash -= _hedge(cash, moneyness, root[date : date + 2], share_gain, usual * (dates[-1] - dates[date]))
        cash += shares[date + 1] * now
        upper = lower = NEVER
        sure, low, high = limits[date].tolist()
        if low < high:
            payoff, depth = deliveries.cash[date] * sign * (spot - level), -sign * moneyness
            gain = (cash - payoff) / (spot if is_call else level)
            spread, trust = math.sqrt(usual * (dates[date + 1] - dates[date])), math.sqrt(_STEADY / len(uppers))
            sample = PathsOnDate(depth, root[date], gain, spread, min(trust, 1))
            upper = uppers[-1].within(max(sure, low), high, otherwise=high)
            lower = lowers[-1].within(low, high, otherwise=low) if low > -math.inf else NEVER
            upper = sample.moved(upper, 1, sample.above(lower))
            stops = ~sample.above(upper)
            if lower is not NEVER:
                stops &= sample.above(lower := sample.moved(lower, -1, stops))
            cash = np.where(stops, payoff, cash)
        uppers.append(upper)
        lowers.append(lower)
    if not np.isfinite(cash.sum()):
        raise InputError("the paths on which the exercise rule is fitted overflow; check the parameters")
    is_double = any(lower is not NEVER for lower in lowers)
    return Rule(strike, sign, _in_order(uppers), _in_order(lowers) if is_double else None)


def _in_order(backward: list[Boundary]) -> Boundary:
    """The boundaries from the first date on, without the stand-in for the last date unless it is alone."""
    return Boundary.stacked(backward[:0:-1] or backward)


def _hedge(cash: Array, moneyness: Array, root: Array, gain: Array, left: float) -> Array:
    """The part of the cash flow that a period's gain on the share, and its surprise in V, explain. Its mean is 0.

    `root` has rows for the period's start and end, and `left` is the usual variance from its start to maturity.
    """
    before, after = root**2
    state = np.array([np.ones_like(before), root[0], before])
    surprise = after - combined(slopes(state, after), state)
    surprise *= surprise.std() > _LEAST_SURPRISE * after.mean()
    variance = left / 2 * (1 + before / max(float(before.mean()), 1e-30))
    delta = 1 / (1 + np.exp(_LOGISTIC * moneyness / np.sqrt(variance)))  # about the size of a put's
    bend = delta * (1 - delta)
    vega = bend / np.sqrt(variance) * surprise
    moves, some = np.array([delta * gain, bend * gain, vega, delta * vega]), slice(_HEDGE_PATHS)
    rows = np.array([*moves[:, some], state[0, some], delta[some], np.maximum(-np.expm1(moneyness[some]), 0)])
    return combined(slopes(rows, cash[some])[: len(moves)], moves)
