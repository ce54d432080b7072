"""Which transform belongs to which model and scheme."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splitsim.fields import InputError, argument, choose
from splitsim.models import Heston, LiftedHeston, Model
from splitsim.reference import heston, steps
from splitsim.reference.affine import Affine, Periods, typical_variance
from splitsim.reference.errors import NoReference
from splitsim.reference.numerics import Numbers

VALUES_AT_ONCE = 100_000


class Law(NamedTuple):
    """The law of Y = sum_j weights_j ln(S(dates_j) / s0), less its drift at the rate r - q."""

    transform: Callable[[Numbers, float], Numbers]
    """ln E exp(z Y) for an array of z, given the error allowed in E exp(z Y). NaN marks an explosion."""
    aim: float = 1e-11
    """The accuracy to try for, as a share of the forward."""
    variance: float | None = None
    """A guess, where the tails may be light."""

    def log_moments(self, z: Numbers, tolerance: float) -> Numbers:
        logs = self.transform(z, tolerance)
        return np.where(np.isnan(logs), np.inf, logs)


def biased_scheme(model: Model, scheme: str | None, h: float | None) -> tuple[str, float] | tuple[None, None]:
    """The scheme's proper name and its step; or neither, if the model's own price is meant."""
    if scheme is None:
        if h is not None:
            raise InputError("h needs a scheme: give both for a scheme's expectation, or neither for the model's price")
        return None, None
    name = choose(
        "scheme",
        scheme,
        [
            "splitting",
            "trapezoid",
            "euler",
            "hilbert",
            "qe",
            "poisson_td",
            "poisson_gamma",
            "exact_cos",
            "weak",
            "implicit_euler",
            "inverse_gaussian",
            "qu",
            "sabino",
            "jump_times",
            "james",
        ],
    )
    if name in ("qu", "sabino", "jump_times", "james"):
        return None, None
    if h is None:
        raise InputError(f"h is required for the expectation under {name}")
    return name, argument("h", h)


def law(model: Model, periods: Periods, scheme: str | None, h: float | None) -> Law:
    """The law under the model, or under a scheme as `biased_scheme` names it."""
    core = model._canonical(periods.dates[-1])
    if isinstance(core, Affine):
        variance = typical_variance(core, periods)
        if h is None and isinstance(core, Heston):
            size = VALUES_AT_ONCE // len(periods.dates)
            return Law(
                lambda z, _: _in_batches(lambda z: heston.log_moments(core, periods, z), z, size), 1e-11, variance
            )
        if h and scheme == "splitting":
            return Law(lambda z, _: steps.splitting(core, periods, h, z), variance=variance)
        if h and scheme == "inverse_gaussian" and isinstance(core, LiftedHeston):
            return Law(lambda z, _: steps.inverse_gaussian(core, periods, h, z), variance=variance)
    under = f"the {scheme} scheme for {model.type}" if scheme else model.type
    raise NoReference(f"no deterministic method prices this contract under {under}; use price() to simulate it")


def _in_batches(function: Callable[[Numbers], Numbers], z: Numbers, size: int) -> Numbers:
    return np.concatenate([function(z[start : start + size]) for start in range(0, len(z), size)])


def log_moments(
    model: Model,
    dates: Sequence[float],
    weights: Sequence[float],
    z: ArrayLike,
    scheme: str | None = None,
    h: float | None = None,
) -> Numbers:
    """ln E exp(z sum_j weights_j ln(S(dates_j) / s0)), shaped like z, and real if z is.

    It is +inf for a real z whose moment is infinite. A complex z must have a real part whose moment is finite.
    """
    scheme, h = biased_scheme(model, scheme, h)
    points = np.asarray(z, complex if np.iscomplexobj(z) else float)
    if not len(dates) or not points.size:
        return np.zeros_like(points)
    periods = Periods.of(dates, weights)
    with np.errstate(all="ignore"):
        found = law(model, periods, scheme, h)
        logs = found.log_moments(points.ravel(), found.aim).reshape(points.shape)
    return (logs if np.iscomplexobj(points) else logs.real) + points * ((model.r - model.q) * periods.mean_date)
