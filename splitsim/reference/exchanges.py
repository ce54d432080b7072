"""Options to exchange the last spot S for a multiple of G, a geometric average or an earlier spot.

With G as the numeraire this is a European, and its transform is E[G^(1 - z) S^z] (Kruse and Noegel 2005).
"""

import math
from collections.abc import Callable

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Contract, European
from splitsim.errors import Unconverged
from splitsim.models import Model
from splitsim.reference.options import Solved, price_from_law
from splitsim.schemes.base import Scheme
from splitsim.transforms.law import Law, Periods


def exchange_price(
    law: Callable[[Periods, Array], Law],
    model: Model,
    contract: Contract,
    scheme: Scheme | None,
    h: float | None,
    accuracy: float | None,
) -> Solved:
    """The contract is priced as a European under `law`, which is a `Dynamics.weighted_law`."""
    dates, terms = contract.dates, contract.exchange()
    assert terms
    average = Periods.of(dates, terms.weights.tolist())
    weighted = law(average._replace(exposures=1 - average.exposures), average.exposures)
    try:
        log_mean = weighted.log_moments(np.zeros(1, complex), weighted.aim)[0].real
    except Unconverged:
        log_mean = weighted.log_moments(np.zeros(1, complex), weighted.least)[0].real
    european = European(
        strike=terms.multiples * model.s0 * math.exp(log_mean + average.drift(model)),
        maturity=contract.maturity,
        kind="call" if terms.is_call else "put",
    )
    scaled = weighted._replace(transform=lambda z, error: weighted.transform(z, error) - (1 - z) * log_mean)
    return price_from_law(lambda _: scaled, model, european, scheme, h, accuracy)
