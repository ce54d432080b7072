"""Rough sizes of a contract's payoff, from which a simulation is planned."""

import math
from typing import NamedTuple

BASIS_POINT = 1e-4
RARE_DEVIATIONS = 1 / 4
"""An option beyond the farthest of a few thousand paths pays about this many standard deviations, when it pays."""
_AT_THE_MONEY = 0.4  # 1 / sqrt(2 pi): Black's price per standard deviation


class Moves(NamedTuple):
    """How far a model moves up to a contract's last date."""

    s0: float
    variance: float
    """About the variance of the log-return, per year."""
    time: float
    variance_jump: float
    """The size of the jumps that carry the variance, if it has any."""
    spot_jump: float
    """What such a jump does to the log-price, at once and through the variance."""

    @property
    def at_the_money(self) -> float:
        """About the price of an option on the spot."""
        return _AT_THE_MONEY * self.s0 * math.sqrt(min(self.variance * self.time, 1))


class Sizes(NamedTuple):
    price: float
    rare_payoff: float
    """About what a path pays that lands where no sampled path has: in a far tail, past a barrier, or after a jump."""
    tolerance: float
    """The default tolerance of `price`."""
    floor: float = -math.inf
    """No price is below it."""


def option_sizes(moves: Moves) -> Sizes:
    """The sizes of a call or put on the spot."""
    move = max(RARE_DEVIATIONS * math.sqrt(moves.variance * moves.time), moves.spot_jump)
    return Sizes(moves.at_the_money, moves.s0 * min(move, 1), BASIS_POINT * moves.s0, 0.0)
