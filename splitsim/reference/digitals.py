"""Digital options. The slope in the strike of the formula of Lewis is

P(A > K) = 1 / (pi sqrt(K)) int_0^inf Re[K^(-iu) m(z) / z] du,   z = 1/2 + iu
"""

import math
from collections.abc import Callable

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Digital
from splitsim.errors import Unconverged
from splitsim.models import Model
from splitsim.reference.fourier import panel_integrals
from splitsim.reference.options import FLOOR_EFFECT, Solved
from splitsim.transforms.law import Law, Periods
from splitsim.transforms.numerics import Numbers

ROUGHER = 100
"""How many times a European's error is allowed: the integrand falls more slowly, and so gathers more error."""
_LEAST_ACCURACY = 1e-5


def digital_price(law: Callable[[Periods], Law], model: Model, contract: Digital, accuracy: float | None) -> Solved:
    periods, unit = Periods.of(contract.dates, [1.0]), contract.discount(model)
    found, strikes = law(periods), np.array(contract.strikes) / (model.s0 * math.exp(periods.drift(model)))
    if model.reaches_zero and not strikes.all():
        raise Unconverged("the Fourier integral cannot give the chance that the spot is absorbed at 0")
    if found.floor_effect and ROUGHER * found.floor_effect() > max(FLOOR_EFFECT, (accuracy or 0) / unit):
        raise Unconverged("the scheme's floor may move a digital's price, and its transform leaves that floor out")
    if found.log_moments(np.array([0.5 + 0j]), found.aim)[0] == 0:  # the spot does not move
        return Solved(unit * (contract.sign * (1 - strikes) > 0), 0.0)
    aim = ROUGHER * found.aim if accuracy is None else max(accuracy / unit, found.aim)
    try:
        above = _chances_above(found, strikes, aim)
    except Unconverged:
        if (aim := min(ROUGHER * aim, _LEAST_ACCURACY)) <= (accuracy or 0) / unit:
            raise
        above = _chances_above(found, strikes, aim)
    return Solved(unit * (above if contract.kind == "call" else 1 - above), unit * aim)


def _chances_above(law: Law, strikes: Array, accuracy: float) -> Array:
    """Errors grow like 1 / sqrt(K), so a very low strike takes the chance of a higher one, if that is 1 already."""
    lowest = (law.aim / 1000 / accuracy) ** 2
    used = np.maximum(strikes, lowest)
    tolerance = accuracy * math.sqrt(min(used[strikes > 0].min(initial=1), 1))

    def transform(z: Numbers) -> Numbers:
        return law.log_moments(z, max(tolerance / ROUGHER, law.aim / 10)) + np.log(1 - z)

    chances = np.ones(len(strikes))
    if (positive := strikes > 0).any():
        chances[positive] = panel_integrals(transform, np.log(used[positive]), tolerance) / used[positive]
    if not (np.abs(chances - 0.5) <= 0.5 + 2 * accuracy).all() or (chances[strikes < lowest] < 1 - accuracy).any():
        raise Unconverged("the Fourier integral of a digital did not reach its accuracy at this strike")
    return np.clip(chances, 0, 1)
