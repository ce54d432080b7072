"""The tables that give each contract its response: with controls, without them, and smoothed."""

from splitsim.contracts import (
    Asian,
    AverageStrike,
    Barrier,
    Bermudan,
    Contract,
    Digital,
    European,
    ForwardStart,
    Surface,
    VarianceOption,
    VarianceSwap,
    VixFuture,
    VixOption,
    VolatilitySwap,
)
from splitsim.dynamics import Dynamics
from splitsim.estimators.averages import GeometricControls, MomentControls, SmoothAsian, SmoothGeometricControls
from splitsim.estimators.barriers import BarrierControls, SmoothBarrier
from splitsim.estimators.bermudans import Exercised, StoppedControls
from splitsim.estimators.bridges import BridgeControls, BridgedBarrier
from splitsim.estimators.digitals import DigitalControls
from splitsim.estimators.exchanges import ExchangeControls, for_average_strikes
from splitsim.estimators.realised import VarianceOptionControls, VolatilityControls
from splitsim.estimators.responses import Conditional, EstimatorOptions, Respond, Response, solver_seconds
from splitsim.estimators.spots import SpotControls
from splitsim.estimators.surfaces import SurfaceControls
from splitsim.estimators.swaps import for_swaps
from splitsim.estimators.vix import VarianceControl

_ROUGH = 1e-4  # of the price: where means need be no more accurate, so few paths will do that smoothing costs more


def _for_asians(dynamics: Dynamics, contract: Asian, options: EstimatorOptions) -> Response:
    if contract.average == "arithmetic":
        is_dear = (options.accuracy or 0) < _ROUGH * dynamics.moves().at_the_money and not dynamics.has_quick_transform
        smooth = options.scheme.conditionally_normal and (options.smooth or is_dear)
        return (SmoothGeometricControls if smooth else GeometricControls)(dynamics, contract, options)
    if dynamics.has_quick_transform or (options.thorough and dynamics.has_chains):
        return MomentControls(dynamics, contract, options)
    found = Conditional(dynamics, contract, options)
    found.break_even_seconds = solver_seconds(dynamics, contract.dates)
    return found


def _for_barriers(on_dates: Respond, continuous: Respond) -> Respond:
    def respond(dynamics: Dynamics, contract: Contract, options: EstimatorOptions) -> Response:
        return (continuous if contract.is_continuous else on_dates)(dynamics, contract, options)

    return respond


_CONTROLS: dict[type[Contract], Respond] = {
    European: MomentControls,
    Surface: SurfaceControls,
    Asian: _for_asians,
    Barrier: _for_barriers(BarrierControls, BridgeControls),
    VixOption: VarianceControl,
    VarianceSwap: for_swaps,
    Bermudan: StoppedControls,
    Digital: DigitalControls,
    ForwardStart: ExchangeControls,
    AverageStrike: for_average_strikes,
    VolatilitySwap: VolatilityControls,
    VarianceOption: VarianceOptionControls,
    VixFuture: VarianceControl,
}
"""By exact class, so that a subclass inherits no formula."""


def controlled(dynamics: Dynamics, contract: Contract, options: EstimatorOptions) -> Response:
    return _CONTROLS.get(type(contract), SpotControls)(dynamics, contract, options)


_PLAIN: dict[type[Contract], Respond] = {
    Bermudan: Exercised,
    Barrier: _for_barriers(Response, BridgedBarrier),
}
"""For the contracts whose payoff is not given by their terms alone."""


def uncontrolled(dynamics: Dynamics, contract: Contract, options: EstimatorOptions) -> Response:
    return _PLAIN.get(type(contract), Response)(dynamics, contract, options)


_SMOOTH: dict[type[Contract], Respond] = {
    Asian: SmoothAsian,
    Barrier: _for_barriers(SmoothBarrier, BridgedBarrier),
}


def smoothed(dynamics: Dynamics, contract: Contract, options: EstimatorOptions) -> Response:
    """The smoothest response with the payoff's own mean under any scheme."""
    kind = Conditional if contract.conditional_payoffs else _SMOOTH.get(type(contract), uncontrolled)
    return kind(dynamics, contract, options)
