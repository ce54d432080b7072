"""Barriers that are watched all the time. Every step is a date, and a Brownian bridge stands for the path within it.

A bridge from the distance d to d' stays clear with the chance 1 - exp(-2 d d' / J). The variance moves with the spot,
so J is the step's variance as it would be halfway to the barrier, which cuts the bias about tenfold.
"""

import math

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Barrier
from splitsim.dynamics import Dynamics
from splitsim.dynamics.steps import Steps
from splitsim.engine.block import Block
from splitsim.errors import NoReference
from splitsim.estimators.barriers import BarrierControls, SmoothBarrier
from splitsim.estimators.responses import EstimatorOptions
from splitsim.schemes.base import TINY, Layout, Scheme
from splitsim.simd.compiler import compiled
from splitsim.simd.elementary import at_least, exp

_SURE = 40.0  # an exponent beyond which the chance rounds to 1
_STEP_NANOSECONDS = 10.0


@compiled
def _stay_clear(log_return: Array, integrated: Array, slopes: Array, level: float, side: float, clear: Array) -> None:
    for i in range(len(clear)):
        start, end, own, slope, chance = log_return[i], log_return[i + 1], integrated[i], slopes[i], clear[i]
        for j in range(len(chance)):
            before, after = at_least(side * (level - start[j]), 0.0), at_least(side * (level - end[j]), 0.0)
            variance = at_least(own[j] + side / 4 * slope[j] * (before + after), TINY)
            chance[j] *= 1 - exp(at_least(-2 * before * after / variance, -_SURE))


@compiled
def _first_hits(chances: Array) -> Array:
    """Turns each step's chance of staying clear into that of the first hit, and returns what is left."""
    alive = np.ones(chances.shape[1])
    for i in range(len(chances)):
        chance = chances[i]
        for j in range(len(alive)):
            alive[j], chance[j] = alive[j] * chance[j], alive[j] * (1 - chance[j])
    return alive


class Bridges:
    """Like `Survival`, given the path on every step. Levels are of ln(S/s0), and may be infinite."""

    def __init__(self, steps: Steps, dynamics: Dynamics, lower: float, upper: float) -> None:
        integrated, skew = dynamics.step_variances(steps)
        slopes, self.hits = np.empty_like(integrated), np.ones_like(integrated)
        """The chance that the first hit is in each step."""
        slopes[:] = skew * steps.lengths
        for level, side in (lower, -1.0), (upper, 1.0):
            if math.isfinite(level):
                _stay_clear(steps.log_return, integrated, slopes, level, side, self.hits)
        self.alive, self._last = _first_hits(self.hits), steps.log_return[-1]

    def masses(self, above: float = -math.inf, below: float = math.inf) -> Array:
        chance = self.alive * ((above < self._last) & (self._last < below))
        return np.array([chance, chance * np.exp(self._last)])


class BridgedBarrier(SmoothBarrier):
    """The payoff, weighted by the bridges' chance of staying clear."""

    conditions, step_nanoseconds = False, _STEP_NANOSECONDS

    def __init__(self, dynamics: Dynamics, contract: Barrier, options: EstimatorOptions) -> None:
        super().__init__(dynamics, contract, options)
        dynamics.step_variances(Steps.without_paths(dynamics.horizon))  # so that a refusal comes before any simulation
        self.keeps_cond_var, self.is_discontinuous = options.scheme.conditionally_normal, True

    def _alive(self, block: Block) -> Bridges:
        log_return = np.concatenate([np.zeros((1, block.count)), block.log_return])
        states = block.padded()[0][:, Layout.V, : block.count]
        steps = Steps(np.append(0.0, block.times), log_return, states, block.cond_var if self.keeps_cond_var else None)
        return Bridges(steps, self.dynamics, self.lower, self.upper)

    def _european(self, block: Block) -> list[Array]:
        return list(self.contract.exercise(self.model.s0 * np.exp(block.log_return[-1])))

    def _rebate_at_hit(self, block: Block, alive: Bridges) -> Array:
        """A hit is taken to be in the middle of its step, unless the spot starts beyond the barrier."""
        times = (block.times - np.diff(block.times, prepend=0.0) / 2) * (self.lower < 0 < self.upper)
        return np.einsum("i,ij", self.contract.rebates(self.model, times.tolist()), alive.hits)

    def bias_bound(self, scheme: Scheme, h: float) -> float:
        raise NoReference("no transform bounds the bias of the bridges")


class BridgeControls(BridgedBarrier, BarrierControls):
    """The controls of a barrier on dates, taken of the last spot itself. A spot stops at the end of its step."""

    def _last_law(self, block: Block) -> tuple[Array, Array | float]:
        return block.log_return[-1], 0.0

    def _stopped(self, block: Block, alive: Bridges) -> Array:
        drift = block.padded()[1]
        at_hit = np.einsum("i,ij", np.exp(drift[-1] - drift), alive.hits * block.growth)
        return at_hit + alive.alive * block.growth[-1]
