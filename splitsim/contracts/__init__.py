"""Contracts: NumPy functions of the prices on their fixing dates."""

from typing import Annotated

from splitsim.contracts.asian import Asian
from splitsim.contracts.barrier import Barrier
from splitsim.contracts.base import Contract, Option
from splitsim.contracts.european import European
from splitsim.contracts.payoff import Payoff
from splitsim.contracts.variance_swap import VarianceSwap
from splitsim.contracts.vix import VixOption
from splitsim.fields import by_type

Contracts = European | Asian | Barrier | VixOption | VarianceSwap


AnyContract = Annotated[Contracts, *by_type("contract", Contracts)]

__all__ = [
    "AnyContract",
    "Asian",
    "Barrier",
    "Contract",
    "Contracts",
    "European",
    "Option",
    "Payoff",
    "VarianceSwap",
    "VixOption",
]
