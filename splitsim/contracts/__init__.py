"""Contracts: each kind has its payoff, and all that pricing needs to know of it, in one file."""

from typing import Annotated

from splitsim.contracts.asian import Asian
from splitsim.contracts.average_strike import AverageStrike
from splitsim.contracts.barrier import Barrier
from splitsim.contracts.base import Contract
from splitsim.contracts.bermudan import Bermudan
from splitsim.contracts.digital import Digital
from splitsim.contracts.european import European
from splitsim.contracts.forward_start import ForwardStart
from splitsim.contracts.lookback import Lookback
from splitsim.contracts.payoff import Payoff
from splitsim.contracts.surface import Surface
from splitsim.contracts.variance_option import VarianceOption
from splitsim.contracts.variance_swap import VarianceSwap
from splitsim.contracts.vix import VixOption
from splitsim.contracts.vix_future import VixFuture
from splitsim.contracts.volatility_swap import VolatilitySwap
from splitsim.registry import Registry

CONTRACTS = Registry[Contract](
    "contract",
    European,
    Asian,
    Barrier,
    VixOption,
    VarianceSwap,
    Surface,
    Digital,
    ForwardStart,
    Lookback,
    AverageStrike,
    Bermudan,
    VolatilitySwap,
    VarianceOption,
    VixFuture,
)
AnyContract = Annotated[Contract, CONTRACTS]

__all__ = [
    "AnyContract",
    "Asian",
    "AverageStrike",
    "Barrier",
    "Bermudan",
    "Contract",
    "Digital",
    "European",
    "ForwardStart",
    "Lookback",
    "Payoff",
    "Surface",
    "VarianceOption",
    "VarianceSwap",
    "VixFuture",
    "VixOption",
    "VolatilitySwap",
]
