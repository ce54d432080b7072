"""European and geometric Asian options: both are options on exp(Y), with Y a weighted sum of log-returns."""

import math
from functools import partial

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Asian, European
from splitsim.errors import InputError, Unconverged
from splitsim.models.base import Model
from splitsim.reference.fourier import capped_means
from splitsim.reference.transforms import law
from splitsim.transforms.affine import Periods

LEAST_ACCURACY = 1e-7
"""The error that a hard case may have, as a share of the forward."""
FLOOR_EFFECT = 1e-5
"""What a scheme's floor may add to its price unaccounted for, as a share of the forward."""


def settled_price(model: Model, contract: Asian) -> Array:
    """An Asian option with no fixings to come."""
    if contract.average == "geometric":
        average = contract.geometric_scale(model.s0)
    else:
        average = contract.weight * (sum(contract.past_fixings) + contract.include_spot * model.s0)
    return contract.discount(model) * np.concatenate(list(contract.exercise(np.array([average]))))


def option_price(
    model: Model, contract: European | Asian, scheme: str | None, h: float | None, accuracy: float | None
) -> Array:
    dates = contract.dates
    weight, scale = (
        (1.0, model.s0) if isinstance(contract, European) else (contract.weight, contract.geometric_scale(model.s0))
    )
    periods = Periods.of(dates, [weight] * len(dates))
    growth = (model.r - model.q) * periods.mean_date
    if max(abs(growth), abs(model.r * contract.maturity)) > 300:
        raise InputError("r and q are so large over this maturity that the price overflows")
    scale *= math.exp(growth)
    unit, strikes = scale * contract.discount(model), np.array(contract.strikes) / scale
    found = law(model, periods, scheme, h)
    if found.floor_effect and (effect := found.floor_effect()) > max(FLOOR_EFFECT, (accuracy or 0) / unit):
        raise Unconverged(
            f"the floor on alpha in the {scheme} scheme moves the price by about {effect * unit:.1g} at h = {h:g}, "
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
        raise InputError(f"h: the forward is infinite under {scheme} with steps of {h:g}; take a smaller h")
    return unit * ((forward if contract.kind == "call" else strikes) - capped)
