"""European and geometric Asian options: both are options on exp(Y), with Y a weighted sum of log-returns."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.base import Option
from splitsim.dynamics import Dynamics
from splitsim.errors import InputError, Unconverged
from splitsim.models import Model
from splitsim.reference.fourier import capped_means
from splitsim.schemes.base import Scheme
from splitsim.transforms.law import Law, Periods

FLOOR_EFFECT = 1e-5
"""What a scheme's floor may add to its price unaccounted for, as a share of the forward."""


class Solved(NamedTuple):
    prices: Array
    """One for each strike."""
    error: float
    """What the method's own checks leave uncertain; 0 for a closed form or a transform at its full accuracy."""


def option_price(
    dynamics: Dynamics, contract: Option, scheme: Scheme | None, h: float | None, accuracy: float | None
) -> Array:
    law = partial(dynamics.law, scheme=scheme, h=h)
    return price_from_law(law, dynamics.model, contract, scheme, h, accuracy).prices


def price_from_law(
    law: Callable[[Periods], Law],
    model: Model,
    contract: Option,
    scheme: Scheme | None,
    h: float | None,
    accuracy: float | None,
) -> Solved:
    """By Fourier inversion of the law that `law` gives for the contract's periods."""
    dates, average = contract.dates, contract.log_average(model.s0)
    assert average
    periods = Periods.of(dates, [average.weight] * len(dates))
    scale = average.scale * math.exp(periods.drift(model))
    unit, strikes = scale * contract.discount(model), np.array(contract.strikes) / scale
    found, name = law(periods), scheme and scheme.name
    if found.floor_effect and (effect := found.floor_effect()) > max(FLOOR_EFFECT, (accuracy or 0) / unit):
        raise Unconverged(
            f"the floor on alpha in the {name} scheme moves the price by about {effect * unit:.1g} at h = {h:g}, "
            "and the scheme's transform leaves that floor out"
        )
    invert = partial(capped_means, found.log_moments, strikes, finest=found.aim / 1000, variance=found.variance)
    tries = [found.aim, found.least] if accuracy is None else [max(accuracy / unit, found.aim / 100)]
    for attempt in tries:
        try:
            forward, capped = invert(attempt)
            break
        except Unconverged:
            if attempt == tries[-1]:
                raise
    if forward == math.inf and h is None:
        raise Unconverged("the forward overflows")
    if forward == math.inf:
        raise InputError(f"h: the forward is infinite under {name} with steps of {h:g}; take a smaller h")
    return Solved(unit * ((forward if contract.kind == "call" else strikes) - capped), unit * attempt)
