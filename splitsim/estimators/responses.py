"""A response is what each path contributes to an estimate: its payoff, or something else with the same mean.

This file has the base class, which is the payoff itself, and the conditional payoff. The others add controls to them.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Contract
from splitsim.dynamics import Dynamics
from splitsim.engine.block import Block
from splitsim.errors import InputError, NoReference, Unconverged
from splitsim.estimators.growth import grows_with_variance
from splitsim.reference import exact_price, solve
from splitsim.schemes.base import Scheme

Columns = Iterator[Sequence[Array]]

HEAVY_TAILS = (
    "the payoff may have infinite variance under this model, or tails too heavy to sample, which would fool the error "
    "estimate"
)
_LARGEST_SLOPE = 10  # times the spot: a control's slope may well exceed it, and magnifies the error of its mean
_LITTLE = 0.1  # of the spot's variance: a smaller conditional share smooths next to nothing
_CAUTION = 8  # a solver measures the error of a coarser grid than it returns, which is tens of times larger
_SHORTFALL = 3  # it adds up three such errors


class EstimatorOptions(NamedTuple):
    accuracy: float | None
    """The error that deterministic means may add to the price."""
    scheme: Scheme
    thorough: bool = True
    """Whether controls may have means that take a solver, or several transforms: some tens of milliseconds."""
    smooth: bool = False
    """Whether the response is differenced, so that a kink would cost far more than to smooth it."""


def solver_seconds(dynamics: Dynamics, dates: Sequence[float]) -> float:
    """About how long a simulation must be to repay a solver for the controls' means; 0 if there is no use for one."""
    if dynamics.has_quick_transform or not dynamics.has_chains:
        return 0.0
    return 0.05 if len(dates) == 1 else 0.1 + 0.004 * len(dates)


class Response:
    """The payoff itself. Subclasses average something else with the same mean, or add controls."""

    version = 1
    """Raise it with any change to this response's numbers, so that stored results are not reused."""
    nanoseconds = 3.0
    """Roughly what a path costs, per strike."""
    step_nanoseconds = 0.0
    """And each of its steps, if the response looks at them all."""
    conditions = False
    """Whether it integrates out or tames the spot's own normals, so that only the variance path's tails matter."""
    break_even_seconds = 0.0
    """About how long a simulation must be to repay the `thorough` controls; 0 if there are none."""
    takes_sobol = True
    spans_jumps = False
    """Whether the controls explain a large jump as well as a small one."""
    has_heavy_controls = False
    """Whether what the controls leave unexplained lies in a tail, so that a small sample understates its error."""
    is_discontinuous = False
    """Whether the response is nearly discontinuous where a path crosses a level. Sobol points are ordered to suit."""
    terms: Sequence["Response"] = ()
    """If it combines the responses of other models: these, each of which needs paths of its own."""

    def __init__(self, dynamics: Dynamics, contract: Contract, options: EstimatorOptions) -> None:
        self.dynamics, self.model, self.contract, self.accuracy = dynamics, dynamics.given, contract, options.accuracy
        self.conditional = self.conditions and options.scheme.conditionally_normal
        self.outputs, self.thorough = len(contract.strikes) or 1, options.thorough

    def sampler(self, scheme: Scheme) -> Scheme:
        """The scheme as it is to be run, which importance sampling may change."""
        return scheme

    def prepare(self) -> None:
        """Do what the columns need done once in each process."""

    def columns(self, block: Block) -> Columns:
        """For each strike, the undiscounted response and then the controls."""
        return ([payoff] for payoff in self.contract.checked_payoffs(block))

    @cached_property
    def control_means(self) -> Array:
        """For each strike, what to add to the discounted response, and then the controls' means or NaN."""
        return self._table(*self._means())

    def _means(self) -> Sequence[float | Array]:
        """The columns of `control_means`. Each is one number, or has one for each strike."""
        return [0.0]

    def expected(self, scheme: str | None, h: float | None) -> Array:
        """For each strike, the exact means of the columns under a scheme or the model. Raises NoReference."""
        return self._solved(self.contract, scheme, h)[:, None]

    @property
    def moment_accuracy(self) -> float:
        """The accuracy that suffices for the mean of a control whose size is about 1."""
        return (self.accuracy or 0.0) / (_LARGEST_SLOPE * self.model.s0)

    @property
    def is_barely_smoothed(self) -> bool:
        """Whether so little of the spot's variance is conditional that a payoff keeps its kinks and jumps."""
        return self.dynamics.mean_cond_var() < _LITTLE * self.dynamics.moves().variance * self.dynamics.horizon

    def _solved(self, contract: Contract, scheme: str | None = None, h: float | None = None) -> Array:
        """The contract's deterministic price, by a solver if no transform will do. The caller limits its work."""
        try:
            return exact_price(self.model, contract, scheme, h, self.accuracy)
        except NoReference as error:
            if isinstance(error, Unconverged):
                raise
        found = solve(self.model, contract, scheme, h, self.accuracy and _CAUTION * self.accuracy)
        if self.accuracy and found.error > _SHORTFALL * _CAUTION * self.accuracy:
            raise Unconverged("the solver falls short of the accuracy that is needed")
        return found.prices

    def bias_bound(self, scheme: Scheme, h: float) -> float:
        """About the most that the bias can be, if transforms tell. Raises NoReference."""
        raise NoReference("no transform bounds the bias")

    def is_reliable(self) -> bool:
        """Whether a sample is known to represent the response's tails, without which a standard error means little."""
        dynamics, dates = self.dynamics, self.contract.dates
        if not dates:
            return True
        if not self._withstands_spot():
            return False
        light = dynamics.tails.variance_is_light(float(np.diff(dates, prepend=0.0).max()))
        return light or not grows_with_variance(self.model, self.contract, dynamics.moves())

    def _withstands_spot(self) -> bool:
        """Whether the spot's upper tail leaves its variance finite."""
        if self.contract.payoff_growth() in ("bounded", "variance"):
            return True
        return self.dynamics.tails.has_variance(conditional=self.conditional)

    def _table(self, *entries: float | Array) -> Array:
        return np.column_stack([np.broadcast_to(entry, self.outputs) for entry in entries])


Respond = Callable[[Dynamics, Any, EstimatorOptions], Response]
"""Makes the response for a contract, which is the second argument."""


class Conditional(Response):
    """The payoff's mean given the variance path."""

    nanoseconds, conditions = 40.0, True

    def __init__(self, dynamics: Dynamics, contract: Contract, options: EstimatorOptions) -> None:
        super().__init__(dynamics, contract, options)
        if contract.conditional_payoffs is None:
            raise InputError(
                "estimator: conditional needs a payoff with a closed form given the variance path (a European, "
                "digital, forward start, geometric average, VIX contract or variance swap); use control"
            )
        self.payoffs = contract.conditional_payoffs

    def columns(self, block: Block) -> Columns:
        return ([payoff] for payoff in self.payoffs(block))
