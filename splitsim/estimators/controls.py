"""Which controls suit which contract, and the two simplest kinds."""

from collections.abc import Callable, Sequence
from typing import Any

from splitsim.arrays import Array
from splitsim.contracts import Asian, Bermudan, Contract, European, Surface, VarianceSwap, VixOption
from splitsim.dynamics import Dynamics
from splitsim.engine.block import Block
from splitsim.errors import NoReference
from splitsim.estimators.averages import GeometricControls, MomentControls
from splitsim.estimators.bermudans import Exercised, StoppedControls
from splitsim.estimators.forwards import forwards
from splitsim.estimators.importance import Tilted
from splitsim.estimators.plain import Columns, Conditional, EstimatorOptions, Response
from splitsim.estimators.surfaces import SurfaceControls
from splitsim.estimators.swaps import for_swaps
from splitsim.sampling.streams import Streams


class SpotControls(Response):
    """For any payoff: the last and the mean spot as controls, and importance sampling if they are heavy.

    If even that leaves an infinite variance, a payoff that tends to the spot is simulated less the spot.
    """

    nanoseconds, conditions = 20.0, True

    def __init__(self, dynamics: Dynamics, contract: Contract, options: EstimatorOptions) -> None:
        super().__init__(dynamics, contract, options)
        light = dynamics.is_light()
        self.tilted = not light and self.conditional and contract.payoff_growth() in ("linear", "unknown")
        self.controlled = light or (self.tilted and dynamics.is_light(conditional=True))
        self.finite_variance, self.minus_spot = light or super()._withstands_spot(), False
        if not self.finite_variance and (growth := contract.growth_less_spot()):
            self.finite_variance, self.minus_spot = growth == "bounded", True

    def columns(self, block: Block, streams: Streams) -> Columns:
        paths = Tilted(block, streams.generator) if self.tilted else block
        payoffs = self.contract.checked_payoffs(paths)
        if self.minus_spot:
            payoffs = (payoff - self.model.s0 * paths.growth[-1] for payoff in payoffs)
        controls = [paths.growth[-1], paths.growth.mean(axis=0)] if self.controlled else []
        if not isinstance(paths, Tilted):
            return ([payoff, *controls] for payoff in payoffs)
        controls = [paths.weight * control for control in (1.0, *controls)]
        return ([paths.weight * payoff, *controls] for payoff in payoffs)

    def _means(self) -> Sequence[float | Array]:
        dates, means, spot = self.contract.dates, [1.0] if self.tilted else [], 0.0
        if self.controlled:
            growth = forwards(self.dynamics, dates)
            means += [growth[-1], growth.mean()]
        if self.minus_spot:
            spot = self.contract.discount(self.model) * self.model.s0 * forwards(self.dynamics, dates[-1:])[0]
        return [spot, *means]

    def expected(self, scheme: str | None, h: float | None) -> Array:
        raise NoReference("a general payoff has no transform")

    def _withstands_spot(self) -> bool:
        return self.finite_variance


class VarianceControl(Response):
    """For an option on the last variance: that variance as control, if its mean is known."""

    def __init__(self, dynamics: Dynamics, contract: Contract, options: EstimatorOptions) -> None:
        super().__init__(dynamics, contract, options)
        self.mean = dynamics.mean_variance()

    def columns(self, block: Block, streams: Streams) -> Columns:
        controls = [] if self.mean is None else [block.last_variance]
        return ([payoff, *controls] for payoff in self.contract.payoffs(block))

    def _means(self) -> Sequence[float | Array]:
        return [0.0] if self.mean is None else [0.0, self.mean]

    def expected(self, scheme: str | None, h: float | None) -> Array:
        raise NoReference("the variance's mean under a scheme is not computed")


def _for_asians(dynamics: Dynamics, contract: Asian, options: EstimatorOptions) -> Response:
    if contract.average == "arithmetic":
        return GeometricControls(dynamics, contract, options)
    return (MomentControls if dynamics.has_quick_transform else Conditional)(dynamics, contract, options)


_CONTROLS: dict[type[Contract], Callable[[Dynamics, Any, EstimatorOptions], Response]] = {
    European: MomentControls,
    Surface: SurfaceControls,
    Asian: _for_asians,
    VixOption: VarianceControl,
    VarianceSwap: for_swaps,
    Bermudan: StoppedControls,
}
"""By exact class, so that a subclass inherits no formula."""


def controlled(dynamics: Dynamics, contract: Contract, options: EstimatorOptions) -> Response:
    return _CONTROLS.get(type(contract), SpotControls)(dynamics, contract, options)


_PLAIN: dict[type[Contract], Callable[[Dynamics, Any, EstimatorOptions], Response]] = {Bermudan: Exercised}
"""For the contracts whose payoff is not given by their terms alone."""


def uncontrolled(dynamics: Dynamics, contract: Contract, options: EstimatorOptions) -> Response:
    return _PLAIN.get(type(contract), Response)(dynamics, contract, options)
