"""Adds a plug-in's models, schemes and contracts to the tables, once they have been checked."""

import inspect
import re
from collections.abc import Hashable
from difflib import get_close_matches
from typing import Any

from splitsim.contracts import CONTRACTS, Contract
from splitsim.dynamics import DYNAMICS, TABLE, Dynamics
from splitsim.errors import InputError
from splitsim.fields import Record, argument, folded, shown
from splitsim.models import MODELS, Model
from splitsim.plugins import Plugin, enter, plugin_of
from splitsim.registry import type_name
from splitsim.schemes.base import Scheme


def register_scheme(model: type[Model], scheme: Scheme) -> None:
    """Add a scheme to those of a model's class, so that `price`, `simulate` and sweeps can name it.

    The example is Euler's scheme for Heston, with the variance reflected at 0.

    >>> @extend.inlined
    ... def move(constants, state, variates):
    ...     h, kappa, theta, sigma, rho = constants
    ...     x, cond_var, v = state
    ...     noise = extend.sqrt(v * h) * variates[0]
    ...     after = abs(v + kappa * (theta - v) * h + sigma * noise)
    ...     return x - v * h / 2 + rho * noise, cond_var + (1 - rho**2) * v * h, after
    >>> def build(model, h):
    ...     return extend.Step(move, (h, model.kappa, model.theta, model.sigma, model.rho), (extend.NORMAL,))
    >>> extend.register_scheme(ss.Heston, extend.Scheme("reflected", build, order=1))
    >>> model = ss.Heston(s0=100, v0=0.04, kappa=2, theta=0.04, sigma=0.3, rho=-0.7)
    >>> call = ss.European(strike=100, maturity=1)
    >>> round(ss.price(model, call, scheme="reflected", tolerance=0.02, seed=1, engine="numpy").value, 1)
    7.6
    """
    if not (isinstance(model, type) and model in DYNAMICS):
        raise InputError(f"register_scheme takes a model's class, such as splitsim.Heston, first; got {shown(model)}")
    plugin = _caller()
    for family in DYNAMICS[model].families(type_name(model)):
        _enter_scheme(plugin, family, scheme)


def register_model(model: type[Model], dynamics: type[Dynamics]) -> None:
    """Add a model's class, with the `Dynamics` that holds its schemes and what is known of it.

    The example is the model of Black and Scholes, whose variance stays at v0.

    >>> class Flat(extend.Model):
    ...     type: str = "flat"
    >>> @extend.inlined
    ... def move(h, state, variates):
    ...     x, cond_var, v = state
    ...     return x - v * h / 2 + extend.sqrt(v * h) * variates[0], cond_var, v
    >>> def build(model, h):
    ...     return extend.Step(move, h, (extend.NORMAL,))
    >>> class FlatDynamics(extend.Dynamics):
    ...     schemes = (extend.Scheme("exact", build, order=None, conditionally_normal=False),)
    ...     def typical_variance(self):
    ...         return self.model.v0
    ...     def fastest_rate(self):
    ...         return 0
    ...     def is_martingale(self):
    ...         return True
    >>> extend.register_model(Flat, FlatDynamics)
    >>> call = ss.European(strike=100, maturity=1)
    >>> round(ss.price(Flat(s0=100, v0=0.01), call, tolerance=0.01, seed=1, engine="numpy").value, 1)
    4.0
    """
    _check_record(model, Model)
    if not (isinstance(dynamics, type) and issubclass(dynamics, Dynamics)):
        raise InputError(f"register_model takes a subclass of Dynamics second, got {shown(dynamics)}")
    _check_spelling(dynamics, Dynamics)
    if inspect.isabstract(dynamics):
        raise InputError(f"{dynamics.__name__} must define {', '.join(sorted(dynamics.__abstractmethods__))}")
    if not (isinstance(dynamics.schemes, list | tuple) and dynamics.schemes):
        raise InputError(f"{dynamics.__name__}.schemes must be a list of at least one Scheme")
    plugin = _caller()
    _enter(plugin, MODELS.members, type_name(model), model)
    for scheme in dynamics.schemes:
        _enter_scheme(plugin, type_name(model), scheme)
    DYNAMICS[model] = dynamics


def register_contract(contract: type[Contract]) -> None:
    """Let configs and the shell name a contract's class by its `type`. `price` takes any contract without this.

    After the example, a config may say `contract: {type: straddle, level: 100, maturity: 1}`.

    >>> class Straddle(extend.Contract):
    ...     type: str = "straddle"
    ...     level: extend.Positive
    ...     def payoffs(self, paths):
    ...         yield abs(paths.spot[-1] - self.level)
    >>> extend.register_contract(Straddle)
    """
    _check_record(contract, Contract)
    _check_spelling(contract, Contract)
    if contract.payoffs is Contract.payoffs:
        raise InputError(f"{contract.__name__} must define `payoffs`")
    _enter(_caller(), CONTRACTS.members, type_name(contract), contract)


def _caller() -> Plugin:
    """The plug-in that called the function that calls this."""
    return plugin_of(inspect.stack(0)[2].frame.f_globals)


def _check_record(record: type[Record], base: type[Record]) -> None:
    if not (isinstance(record, type) and issubclass(record, base)):
        raise InputError(f"expected a subclass of {base.__name__}, got {shown(record)}")
    if "type" not in inspect.get_annotations(record) or not isinstance(type_name(record), str):
        raise InputError(f'{record.__name__} needs a name of its own for configs, as in `type: str = "my_name"`')


def _check_spelling(own: type, base: type) -> None:
    """An optional method with a misspelt name would be ignored."""
    known = [name for name in vars(base) if not name.startswith("_")]
    for name in vars(own):
        if not (name.startswith("_") or hasattr(base, name)) and (close := get_close_matches(name, known, 1, 0.9)):
            raise InputError(f"{own.__name__}.{name}: did you mean {close[0]!r}? If not, choose a name less like it")


def _enter_scheme(plugin: Plugin, family: str, scheme: Scheme) -> None:
    if not (isinstance(scheme, Scheme) and callable(scheme.build)):
        raise InputError(f"expected a Scheme(name, build, order) whose build is a function, got {shown(scheme)}")
    argument(f"{scheme.name}: nanoseconds", scheme.nanoseconds)
    if scheme.order is not None and (isinstance(scheme.order, str) or not 0 < scheme.order <= 10):
        raise InputError(f"{scheme.name}: order must be a number in (0, 10], or None for an exact scheme")
    _enter(plugin, TABLE.setdefault(family, {}), scheme.name, scheme)


def _enter(plugin: Plugin, table: dict[str, Any], name: str, thing: Hashable) -> None:
    if not (isinstance(name, str) and re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name)):
        raise InputError(f"a name must be up to 40 small letters, digits and underscores, got {shown(name)}")
    if twins := [other for other in table if other != name and folded(other) == folded(name)]:
        raise InputError(f"the name {name!r} reads the same as {twins[0]!r} in a config; choose another")
    enter(plugin, table, name, thing)
