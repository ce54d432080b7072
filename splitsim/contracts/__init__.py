"""Contracts: each kind has its payoff, and all that pricing needs to know of it, in one file."""

from typing import Annotated

from splitsim.contracts.asian import Asian
from splitsim.contracts.barrier import Barrier
from splitsim.contracts.base import Contract
from splitsim.contracts.european import European
from splitsim.contracts.payoff import Payoff
from splitsim.contracts.surface import Surface
from splitsim.contracts.variance_swap import VarianceSwap
from splitsim.contracts.vix import VixOption
from splitsim.registry import Registry

CONTRACTS = Registry[Contract]("contract", European, Asian, Barrier, VixOption, VarianceSwap, Surface)
AnyContract = Annotated[Contract, CONTRACTS]

__all__ = ["AnyContract", "Asian", "Barrier", "Contract", "European", "Payoff", "Surface", "VarianceSwap", "VixOption"]
