"""VIX options and futures, controlled by the variance at maturity."""

from collections.abc import Sequence

from splitsim.arrays import Array
from splitsim.contracts import Contract
from splitsim.dynamics import Dynamics
from splitsim.engine.block import Block
from splitsim.errors import NoReference
from splitsim.estimators.responses import Columns, EstimatorOptions, Response


class VarianceControl(Response):
    """For an option on the last variance: that variance as control, if its mean is known."""

    def __init__(self, dynamics: Dynamics, contract: Contract, options: EstimatorOptions) -> None:
        super().__init__(dynamics, contract, options)
        self.mean = dynamics.mean_variance()

    def columns(self, block: Block) -> Columns:
        controls = [] if self.mean is None else [block.last_variance]
        return ([payoff, *controls] for payoff in self.contract.payoffs(block))

    def _means(self) -> Sequence[float | Array]:
        return [0.0] if self.mean is None else [0.0, self.mean]

    def expected(self, scheme: str | None, h: float | None) -> Array:
        raise NoReference("the variance's mean under a scheme is not computed")
