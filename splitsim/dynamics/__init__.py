"""Each model's schemes and theory, one short file a model, and the table of them."""

from typing import get_args

from splitsim.contracts import Contract
from splitsim.contracts.base import Growth
from splitsim.dynamics.base import Dynamics
from splitsim.dynamics.bates import BatesDynamics
from splitsim.dynamics.bns import BNSDynamics
from splitsim.dynamics.four_halves import FourHalvesDynamics
from splitsim.dynamics.heston import HestonDynamics
from splitsim.dynamics.hull_white import HullWhiteDynamics
from splitsim.dynamics.lifted import LiftedDynamics
from splitsim.dynamics.piecewise import PiecewiseDynamics
from splitsim.dynamics.rough import RoughDynamics
from splitsim.dynamics.sabr import SABRDynamics
from splitsim.dynamics.schobel_zhu import SchobelZhuDynamics
from splitsim.errors import InputError
from splitsim.fields import shown, unknown
from splitsim.models import (
    BNS,
    SABR,
    Bates,
    FourHalves,
    Heston,
    HullWhite,
    LiftedHeston,
    Model,
    RoughHeston,
    SchobelZhu,
    ThreeHalves,
)
from splitsim.models.pieces import curves_of
from splitsim.registry import choose_registered, type_name
from splitsim.schemes.base import Scheme

DYNAMICS: dict[type[Model], type[Dynamics]] = {
    Heston: HestonDynamics,
    FourHalves: FourHalvesDynamics,
    ThreeHalves: FourHalvesDynamics,
    HullWhite: HullWhiteDynamics,
    LiftedHeston: LiftedDynamics,
    RoughHeston: RoughDynamics,
    BNS: BNSDynamics,
    Bates: BatesDynamics,
    SchobelZhu: SchobelZhuDynamics,
    SABR: SABRDynamics,
}
"""By exact class, so that a subclass inherits no formula."""

WITH_CURVES: dict[type[Model], type[Dynamics]] = {
    Heston: PiecewiseDynamics,
    LiftedHeston: LiftedDynamics,
    RoughHeston: RoughDynamics,
    Bates: BatesDynamics,
}
"""For a model whose parameters, other than the rates, are curves. Any other is refused."""

TABLE: dict[str, dict[str, Scheme]] = {
    family: {scheme.name: scheme for scheme in schemes}
    for model, dynamics in DYNAMICS.items()
    for family, schemes in dynamics.families(type_name(model)).items()
}
"""Every scheme, by `Model.family` and name."""


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise InputError(f"model: must be a model such as Heston(...), got {shown(model)}")
    if type(model) not in DYNAMICS:
        raise InputError(
            f"model: {type(model).__name__} has no dynamics of its own, and a subclass inherits none; "
            "give it some with splitsim.extend.register_model"
        )
    if curves_of(model) and type(model) not in WITH_CURVES:
        raise InputError(
            f"model: {type(model).__name__} needs a number for {' and '.join(curves_of(model))}, not a curve"
        )


def check_problem(model: Model, contract: Contract) -> None:
    """Refuse what is no model or no contract."""
    check_model(model)
    if not isinstance(contract, Contract):
        raise InputError(f"contract: must be a contract such as European(...), got {shown(contract)}")
    if (growth := contract.payoff_growth()) not in get_args(Growth):
        raise InputError(f"contract: {unknown('payoff_growth', growth, get_args(Growth))}")
    if growth == "variance" and model.reaches_zero and contract.needs_spot():
        raise InputError(
            f"the spot can reach 0 under this {model.type}, which makes a log-return infinite, and so the price of a "
            f"{contract.type} too"
        )
    model.check_rates(contract.maturity)


def dynamics_of(model: Model, horizon: float) -> Dynamics:
    check_model(model)
    return (WITH_CURVES if curves_of(model) else DYNAMICS)[type(model)].of(model, horizon)


def find(model: Model, name: object) -> Scheme:
    """The model's scheme of that name, however it is spelt."""
    return TABLE[model.family][choose_registered(f"{model.family} scheme", name, TABLE[model.family])]


def first_scheme(model: Model) -> Scheme:
    """The first in the model's table: the benchmark of simulated references, and as a rule the default."""
    return DYNAMICS[type(model)].first_scheme(model)
