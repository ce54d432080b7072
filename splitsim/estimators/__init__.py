"""Estimators: a response, the grids on which it is simulated, and their weights."""

from typing import NamedTuple

from splitsim.contracts import Contract
from splitsim.dynamics import Dynamics
from splitsim.errors import InputError
from splitsim.estimators.controls import controlled, smoothed, uncontrolled
from splitsim.estimators.differences import Difference
from splitsim.estimators.responses import Conditional, EstimatorOptions, Respond, Response
from splitsim.fields import choose
from splitsim.schemes.base import Scheme


class Estimator(NamedTuple):
    """What the argument `estimator` names."""

    name: str
    respond: Respond
    controlled: bool = False
    """Whether it regresses on controls, which leaves its mean without an exact value."""
    extrapolates: bool = False
    sobol: bool = False

    def weights(self, scheme: Scheme) -> tuple[float, ...]:
        """The weight of the grid of h, and for Richardson's extrapolation that of an independent one of h/2."""
        if not self.extrapolates:
            return (1.0,)
        if scheme.order is None:
            raise InputError(f"estimator: {scheme.name} is exact, so {self.name} has no bias to extrapolate")
        gain = 2**scheme.order
        return -1 / (gain - 1), gain / (gain - 1)

    def response(self, dynamics: Dynamics, contract: Contract, options: EstimatorOptions) -> Response:
        if contract.stencil:
            return Difference(dynamics, contract, options, self.response)
        found = (self.respond if contract.dates else Response)(dynamics, contract, options)
        if self.sobol and not found.takes_sobol:
            raise InputError(f"estimator: {self.name} cannot weight the variance's tails, as this needs; use control")
        return found


PLAIN = Estimator("plain", uncontrolled)
CONDITIONAL = Estimator("conditional", Conditional)
CONTROL = Estimator("control", controlled, controlled=True)
RICHARDSON = Estimator("richardson", uncontrolled, extrapolates=True)
CONTROL_RICHARDSON = Estimator("control_richardson", controlled, controlled=True, extrapolates=True)
SOBOL = Estimator("sobol", smoothed, sobol=True)
CONTROL_SOBOL = Estimator("control_sobol", controlled, controlled=True, sobol=True)
ESTIMATORS = {
    each.name: each for each in (PLAIN, CONDITIONAL, CONTROL, RICHARDSON, CONTROL_RICHARDSON, SOBOL, CONTROL_SOBOL)
}


def find_estimator(name: object) -> Estimator:
    return ESTIMATORS[choose("estimator", name, ESTIMATORS)]
