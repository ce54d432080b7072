"""European and geometric Asian options: both are options on exp(Y), with Y a weighted sum of log-returns."""

import math
from functools import partial

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.base import Option
from splitsim.dynamics import Dynamics
from splitsim.errors import InputError, Unconverged
from splitsim.reference.fourier import capped_means
from splitsim.schemes.base import Scheme
from splitsim.transforms.law import Periods

LEAST_ACCURACY = 1e-7
"""The error that a hard case may have, as a share of the forward."""
FLOOR_EFFECT = 1e-5
"""What a scheme's floor may add to its price unaccounted for, as a share of the forward."""


def option_price(
    dynamics: Dynamics, contract: Option, scheme: Scheme | None, h: float | None, accuracy: float | None
) -> Array:
    model, dates = dynamics.model, contract.dates
    average = contract.log_average(model.s0)
    assert average
    periods = Periods.of(dates, [average.weight] * len(dates))
    scale = average.scale * math.exp(periods.drift(model))
    unit, strikes = scale * contract.discount(model), np.array(contract.strikes) / scale
    found, name = dynamics.law(periods, scheme, h), scheme and scheme.name
    if found.floor_effect and (effect := found.floor_effect()) > max(FLOOR_EFFECT, (accuracy or 0) / unit):
        raise Unconverged(
            f"the floor on alpha in the {name} scheme moves the price by about {effect * unit:.1g} at h = {h:g}, "
            "and the scheme's transform leaves that floor out"
        )
    invert = partial(capped_means, found.log_moments, strikes, finest=found.aim / 1000, variance=found.variance)
    try:
        forward, capped = invert(found.aim if accuracy is None else max(accuracy / unit, found.aim / 100))
    except Unconverged:
        if accuracy is not None:
            raise
        forward, capped = invert(max(LEAST_ACCURACY, 10 * found.aim))
    if forward == math.inf and h is None:
        raise Unconverged("the forward overflows")
    if forward == math.inf:
        raise InputError(f"h: the forward is infinite under {name} with steps of {h:g}; take a smaller h")
    return unit * ((forward if contract.kind == "call" else strikes) - capped)
