"""Contracts that a transform or a closed form prices quickly. Where a model has none, `solvers` may take over."""

from functools import partial
from typing import Any

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Asian, Contract, Digital, VarianceSwap, VixFuture
from splitsim.dynamics import Dynamics
from splitsim.reference import digitals, exchanges
from splitsim.reference.options import option_price
from splitsim.reference.vix import vix_price
from splitsim.schemes.base import Scheme


def asian_price(
    dynamics: Dynamics, contract: Asian, scheme: Scheme | None, h: float | None, accuracy: float | None
) -> Array:
    if not contract.dates:
        return contract.discount(dynamics.model) * contract.settled_payoffs(dynamics.model.s0)
    if contract.average == "arithmetic":
        raise dynamics.no_method("arithmetic Asians", scheme)
    return option_price(dynamics, contract, scheme, h, accuracy)


def digital_price(
    dynamics: Dynamics, contract: Digital, scheme: Scheme | None, h: float | None, accuracy: float | None
) -> Array:
    return digitals.digital_price(partial(dynamics.law, scheme=scheme, h=h), dynamics.model, contract, accuracy).prices


def exchange_price(
    dynamics: Dynamics, contract: Contract, scheme: Scheme | None, h: float | None, accuracy: float | None
) -> Array:
    if not contract.exchange():
        return no_transform(dynamics, contract, scheme)
    law = partial(dynamics.weighted_law, scheme=scheme, h=h)
    return exchanges.exchange_price(law, dynamics.model, contract, scheme, h, accuracy).prices


def vix_future_price(dynamics: Dynamics, contract: VixFuture, *arguments: Any) -> Array:
    return vix_price(dynamics, contract.call, *arguments) / contract.call.discount(dynamics.model)


def no_transform(dynamics: Dynamics, contract: Contract, scheme: Scheme | None, *_: float | None) -> Array:
    raise dynamics.no_method(f"{contract.type} contracts", scheme)


def variance_swap_price(
    dynamics: Dynamics, contract: VarianceSwap, scheme: Scheme | None, h: float | None, _: object
) -> Array:
    return np.array([dynamics.squared_returns(contract.dates, scheme, h) / contract.maturity])
