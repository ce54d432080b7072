"""All that a plug-in needs to add a scheme, a model or a contract of your own. docs/extending.md explains it.

The fields of a model or contract are declared as `Number`, `Positive`, `NonNegative` or `Correlation`. These read text
such as "1/10" too, and refuse what is out of range with a clear message. A step lists its random inputs, which may be
`NORMAL` (standard), `UNIFORM` (between 0 and 1), `EXPONENTIAL` (of mean 1) and `Gamma`.

The example uses them in Hull and White's model, with about one crash a year added. `register_model` shows the rest.

>>> class Crashing(extend.Model):
...     type: str = "crashing"
...     mu: extend.Number
...     xi: extend.NonNegative
...     rho: extend.Correlation
...     crash: extend.Positive  # the mean fall of ln S in a crash
>>> model = Crashing(s0=100, v0=0.04, mu="1/10", xi=1, rho=-0.6, crash=0.25)
>>> model.replace(crash=0)
Traceback (most recent call last):
    ...
splitsim.errors.InputError: Crashing: crash: must be greater than 0, got 0.0

>>> @extend.inlined
... def move(constants, state, variates):
...     h, mu, xi, rho, crash = constants
...     x, cond_var, v = state
...     normal, uniform, exponential = variates
...     dw = extend.sqrt(h) * normal
...     jump = h * crash / (1 + crash) - extend.select(uniform < h, crash * exponential, 0.0)
...     x = x - v * h / 2 + rho * extend.sqrt(v) * dw + jump
...     return x, cond_var + (1 - rho**2) * v * h, v * extend.exp((mu - xi**2 / 2) * h + xi * dw)
>>> def build(model, h):
...     constants = h, model.mu, model.xi, model.rho, model.crash
...     return extend.Step(move, constants, (extend.NORMAL, extend.UNIFORM, extend.EXPONENTIAL))
>>> step = build(model, 0.25)
>>> np.round(step.move(step.constants, (0.0, 0.0, model.v0), (0.0, 0.5, 1.0)), 4).tolist()
[0.045, 0.0064, 0.0362]
"""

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
