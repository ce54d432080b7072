"""Finds out by trial whether a payoff of unknown growth grows with the realised variance, as a log contract does."""

from dataclasses import dataclass

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Contract
from splitsim.contracts.sizes import Moves
from splitsim.models import Model

_PATHS = 128
_CRASHES = 20.0, 40.0, 80.0  # in the log-price: by then a payoff that has a limit as the spot falls is near it
_ROUNDING = 1e-9


@dataclass
class _Crashes:
    """Ordinary paths, each with one burst of variance, which takes the spot down by half as much."""

    model: Model
    log_return: Array
    variance: Array
    count: int = _PATHS

    @property
    def growth(self) -> Array:
        return np.exp(self.log_return)

    @property
    def spot(self) -> Array:
        return self.model.s0 * self.growth


def grows_with_variance(model: Model, contract: Contract, moves: Moves) -> bool:
    if (growth := contract.payoff_growth()) != "unknown":
        return growth == "variance"
    gaps, random = np.diff(contract.dates, prepend=0.0)[:, None], np.random.default_rng(0)
    returns = np.sqrt(moves.variance * gaps) * random.standard_normal((len(gaps), _PATHS))
    burst = np.arange(len(gaps))[:, None] == np.linspace(0, len(gaps) - 1, _PATHS).round()

    def payoffs(crash: float) -> Array:
        paths = _Crashes(model, (returns - crash * burst).cumsum(axis=0), moves.variance + 2 * crash * burst / gaps)
        return np.array([*contract.checked_payoffs(paths)])

    try:
        with np.errstate(all="ignore"):
            values = np.array([*map(payoffs, _CRASHES)])
    except Exception:  # a user's function need not cope with such spots, and then nothing is known of it
        return True
    first, second = np.abs(np.diff(values, axis=0))
    return bool((second > np.maximum(first, _ROUNDING * np.abs(values[0]))).any())
