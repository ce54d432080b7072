"""All that a plug-in needs: a scheme, a model or a contract of your own. docs/extending.md explains it."""

from splitsim.contracts.base import Contract, Option
from splitsim.contracts.monitored import Monitored
from splitsim.dynamics import Dynamics
from splitsim.extend.conformance import check_scheme
from splitsim.extend.registration import register_contract, register_model, register_scheme
from splitsim.fields import Correlation, NonNegative, Number, Positive
from splitsim.models import Model
from splitsim.plugins import load
from splitsim.sampling.gamma import Gamma
from splitsim.sampling.variates import EXPONENTIAL, NORMAL, UNIFORM
from splitsim.schemes.base import Scheme, Step
from splitsim.simd.compiler import inlined
from splitsim.simd.elementary import at_least, exp, expm1, log, log1p, select, sqrt

__all__ = [
    "EXPONENTIAL",
    "NORMAL",
    "UNIFORM",
    "Contract",
    "Correlation",
    "Dynamics",
    "Gamma",
    "Model",
    "Monitored",
    "NonNegative",
    "Number",
    "Option",
    "Positive",
    "Scheme",
    "Step",
    "at_least",
    "check_scheme",
    "exp",
    "expm1",
    "inlined",
    "load",
    "log",
    "log1p",
    "register_contract",
    "register_model",
    "register_scheme",
    "select",
    "sqrt",
]
