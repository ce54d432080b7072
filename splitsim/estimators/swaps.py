"""Variance swaps: their controls, and importance sampling where no ordinary sample reaches the paths that count."""

import math
from collections.abc import Sequence

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Contract, VarianceSwap
from splitsim.dynamics import Dynamics
from splitsim.dynamics.base import VarianceTilt
from splitsim.engine.block import Block
from splitsim.errors import NoReference
from splitsim.estimators.responses import Columns, Conditional, EstimatorOptions, Response
from splitsim.schemes.base import Scheme


class SwapControls(Conditional):
    """The conditional payoff, with the integrated variance and the realised variance of V itself as controls.

    The second stands for the squares of what the spot shares with V: its correlated noise, or its jumps.
    """

    version = 2

    def __init__(self, dynamics: Dynamics, contract: Contract, options: EstimatorOptions) -> None:
        super().__init__(dynamics, contract, options)
        self.innovations = dynamics.innovations(contract.dates)
        self.spans_jumps = self.conditional and self.innovations is not None and self.innovations.drive_jumps

    def controls(self, block: Block) -> list[Array]:
        if not self.innovations:
            return [block.cond_var[-1]]
        (inflow, decay, *_), variance = self.innovations, block.variance
        news = variance - inflow[:, None]
        news[0] -= decay[0] * self.model.v0
        news[1:] -= decay[1:, None] * variance[:-1]
        return [block.cond_var[-1], np.einsum("ij,ij->j", news, news)]

    def columns(self, block: Block) -> Columns:
        controls = self.controls(block)
        return ([payoff, *controls] for payoff in self.payoffs(block))

    def _means(self) -> Sequence[float | Array]:
        integrated = self.dynamics.mean_cond_var() if self.conditional else math.nan
        return [0.0, integrated, self.innovations.mean_square.sum()] if self.innovations else [0.0, integrated]

    def expected(self, scheme: str | None, h: float | None) -> Array:
        raise NoReference("the means of a swap's controls under a scheme are not computed")


class TiltedSwap(Response):
    """A squared return grows like V and like V^2, so half the paths are drawn with each of these as numeraire.

    Each return is weighted by the likelihood ratio up to its own date. The weighted V and V^2 are controls.
    """

    nanoseconds, conditions, version = 100.0, True, 2
    takes_sobol = False  # the paths' two halves would be no strata of the points

    def __init__(
        self, dynamics: Dynamics, contract: VarianceSwap, options: EstimatorOptions, tilt: VarianceTilt
    ) -> None:
        super().__init__(dynamics, contract, options)
        self.tilt, self.gaps = tilt, np.diff(contract.dates, prepend=0.0)
        self.first, self.second = (tilt.moments(power, np.array(contract.dates))[:, None] for power in (1, 2))

    def sampler(self, scheme: Scheme) -> Scheme:
        return self.tilt.scheme

    def columns(self, block: Block) -> Columns:
        variance = block.variance
        weight = 2 / (variance / self.first + variance**2 / self.second)
        squares = np.diff(block.mean, axis=0, prepend=0.0) ** 2 + np.diff(block.cond_var, axis=0, prepend=0.0)
        controls = [self.gaps @ (weight * variance), self.gaps**2 @ (weight * variance**2)]
        yield [np.einsum("ij,ij->j", weight, squares) / self.contract.maturity, *controls]

    def _means(self) -> Sequence[float | Array]:
        return [0.0, self.gaps @ self.first, self.gaps**2 @ self.second]

    def expected(self, scheme: str | None, h: float | None) -> Array:
        raise NoReference("the bias of a tilted swap is found by refinement")

    def is_reliable(self) -> bool:
        return bool(self.gaps.max() <= self.tilt.longest_gap)


def for_swaps(dynamics: Dynamics, contract: VarianceSwap, options: EstimatorOptions) -> Response:
    conditional = Conditional(dynamics, contract, options)
    if conditional.is_reliable():
        return SwapControls(dynamics, contract, options)
    tilt = dynamics.variance_tilt(options.scheme)
    return TiltedSwap(dynamics, contract, options, tilt) if tilt else conditional
