"""Chooses the resolution of an induction from date to date, and refines it until the price stands still."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from splitsim.arrays import Array
from splitsim.errors import Unconverged
from splitsim.reference.waves import MAX_ENTRIES, Waves
from splitsim.simd.budget import spend
from splitsim.transforms.collocation import SIZES
from splitsim.transforms.diffusion import Chain, period_lengths
from splitsim.transforms.octaves import Octaves, octave_points

FIRST_REACH, LEAST_SHARPNESS = 5, 30
"""Where refinement starts, in units of the spread of the last log-price and of its inverse."""
GROWTH = 1.5
"""Of the reach and of the top frequency, from one level to the next."""
WIDEST = 40.0
"""A reach at which the tails that it leaves out are below exp(-20) of the spot under any model."""
NARROWEST = 1e-8
"""Stands in for a spread of 0."""

AIM, PROMISE, LEAST_ACCURACY = 1e-8, 1e-6, 4e-6
"""The change in a price, as a share of the spot, that ends a refinement while it is cheap, then dear, then too dear."""
CHEAP, DEAR = 4e7, 5e9
"""The work of one induction, in nanoseconds or so."""
_LEAST_WORK = 2e6


class Problem(Protocol):
    """A contract's rule on its dates."""

    @property
    def dates(self) -> Sequence[float]: ...

    @property
    def sharpness(self) -> float:
        """The top frequency to start from, times the spread of the last log-price."""

    def period(self, reach: float, margin: float) -> float:
        """The length of a cell, if all of the life moves the log-price by at most `reach` and a period by `margin`."""

    def solve(self, waves: Waves, reach: float, margin: float) -> Array:
        """The prices, as shares of the spot."""


class Levels(NamedTuple):
    """How often the axis of variances, the reach of the cell and the top frequency have each been refined."""

    size: int = 0
    reach: int = 0
    top: int = 0

    def finer(self, name: str) -> "Levels":
        return self._replace(**{name: getattr(self, name) + 1})


def _spread(chain: Chain, horizon: float) -> float:
    """About the standard deviation of the last log-price."""
    omega = np.append(0, 4.0 ** np.arange(-1, 6))
    moments = np.abs(chain.matrices(0.5 + 1j * omega, *chain.periods([horizon])).sum(axis=-1) @ chain.start)
    # Both hold for a normal law. The first sees rare moves; the second a scheme whose spot is no martingale.
    halved = np.argmax(moments[1:] < moments[0] / 2) if moments[-1] < moments[0] / 2 else -1
    variances = -8 * np.log(moments[0]), min(-2 * np.log(moments[1:][halved] / moments[0]), 8) / omega[1:][halved] ** 2
    return float(np.clip(np.sqrt(np.nanmax([*variances, 0])), NARROWEST, WIDEST / 8))


class Induction:
    """A problem at any resolution. `chains` takes the size of the axis."""

    def __init__(self, problem: Problem, chains: Callable[[int], Chain]) -> None:
        spend(_LEAST_WORK)
        self.problem, self.lengths = problem, period_lengths(problem.dates)
        self._octaves = lru_cache(2)(lambda size: Octaves(chains(size)))
        self._spread = _spread(chain := self._octaves(SIZES[0]).chain, problem.dates[-1])
        self._pieces = [chain.pieces(period) for period in set(chain.periods(problem.dates))]
        self._solved: dict[Levels, Array] = {}

    def _resolution(self, levels: Levels) -> tuple[float, float, float]:
        """The reach, the margin and the top frequency."""
        reach = min(FIRST_REACH * self._spread * GROWTH**levels.reach, WIDEST)
        top = max(self.problem.sharpness, LEAST_SHARPNESS) / self._spread * GROWTH**levels.top
        # The power would be 1/2 for normal moves, but the tails of a short period are heavier.
        return reach, reach * (max(self.lengths) / self.problem.dates[-1]) ** 0.25, top

    def work(self, levels: Levels) -> float:
        """It is estimated and not measured, so that a price does not depend on the machine."""
        reach, margin, top = self._resolution(levels)
        modes = self.problem.period(reach, margin) * top / (2 * math.pi)
        if levels.size >= len(SIZES) or modes * (n := SIZES[levels.size]) ** 2 > MAX_ENTRIES:
            return math.inf
        points = len(self._pieces) * modes / 2 + sum(self._pieces) * 10 * n * math.log2(modes / 4)
        return len(self.lengths) * modes * n * (100 + 3 * n) + octave_points(n) * n * n * points

    def prices(self, levels: Levels) -> Array:
        if levels not in self._solved:
            spend(self.work(levels) / 2)  # the rest is counted where the matrices are made
            reach, margin, top = self._resolution(levels)
            waves = Waves(self._octaves(SIZES[levels.size]), self.problem.period(reach, margin), top)
            self._solved[levels] = self.problem.solve(waves, reach, margin)
        return self._solved[levels]


def settle(problem: Problem, chains: Callable[[int], Chain], accuracy: float | None) -> tuple[Array, float]:
    """The prices and their error. It aims at `accuracy` if there is one, and in proportion for a price above 1.

    The three errors nearly add up, so each is refined alone, and each last correction is added to the price.
    """
    induction, levels, corrections = Induction(problem, chains), Levels(), {}
    if not induction.work(levels.finer("size")) < DEAR:
        raise Unconverged("the induction has too many dates or different gaps, or a spot that hardly moves")

    def is_settled(name: str, wanted: float | None) -> bool:
        """Measures one error, or else moves on to the next level."""
        nonlocal levels
        finer = levels.finer(name)
        corrections[name] = induction.prices(finer) - (prices := induction.prices(levels))
        change, further = np.abs(corrections[name] / np.maximum(prices, 1)).max(), induction.work(finer.finer(name))
        if further >= DEAR and not change <= max(accuracy or 0, LEAST_ACCURACY):
            raise Unconverged(f"the price still moves by {change:.1g} of the spot on the finest grid")
        if further >= DEAR or change <= (wanted or (AIM if further < CHEAP else PROMISE)):
            return True
        levels = finer
        return False

    # A wide cell makes all else dear, so the last digits of the reach are left to the end.
    while not is_settled("reach", max(accuracy or 0, PROMISE)):
        pass
    while True:
        # Higher frequencies need more variances, and without them they add only noise.
        while not is_settled("size", accuracy):
            pass
        if is_settled("top", accuracy) or (is_settled("top", accuracy) and is_settled("size", accuracy)):
            break
    while (accuracy or induction.work(levels.finer("reach")) < CHEAP) and not is_settled("reach", accuracy):
        pass
    last = np.array([*corrections.values()])
    return induction.prices(levels) + last.sum(axis=0), float(np.abs(last).sum(axis=0).max())
