"""Which transform belongs to which model and scheme."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splitsim.errors import InputError, float_range, no_method
from splitsim.fields import argument
from splitsim.models import BNS, FourHalves, Heston, HullWhite, LiftedHeston, Model
from splitsim.schemes.table import find
from splitsim.transforms import bns, four_halves, heston, hull_white, inverse_gaussian, lifted, splitting
from splitsim.transforms.affine import Affine, Periods, typical_variance
from splitsim.transforms.numerics import Numbers


class Law(NamedTuple):
    """The law of Y = sum_j weights_j ln(S(dates_j) / s0), less its drift at the rate r - q."""

    transform: Callable[[Numbers, float], Numbers]
    """ln E exp(z Y) for an array of z, given the error allowed in E exp(z Y). NaN marks an explosion."""
    aim: float = 1e-11
    """The accuracy to try for, as a share of the forward."""
    variance: float | None = None
    """A guess, where the tails may be light."""
    floor_effect: Callable[[], float] | None = None
    """Measures what the transform leaves out of a price, as a share of the forward."""

    def log_moments(self, z: Numbers, tolerance: float) -> Numbers:
        logs = self.transform(z, tolerance)
        return np.where(np.isnan(logs), np.inf, logs)


def biased_scheme(model: Model, scheme: str | None, h: float | None) -> tuple[str, float] | tuple[None, None]:
    """The scheme's proper name and its step; or neither, if the model's own price is meant."""
    if scheme is None:
        if h is not None:
            raise InputError("h needs a scheme: give both for a scheme's expectation, or neither for the model's price")
        return None, None
    found, step = find(model, scheme), None if h is None else argument("h", h)
    if found.order is None:
        return None, None
    if step is None:
        raise InputError(f"h is required for the expectation under {found.name}")
    return found.name, step


def law(model: Model, periods: Periods, scheme: str | None, h: float | None) -> Law:
    """The law under the model, or under a scheme as `biased_scheme` names it."""
    canonical = model.canonical(horizon := periods.dates[-1])
    if isinstance(canonical, BNS):
        variance = bns.typical_variance(canonical, periods)
        return Law(lambda z, _: bns.log_moments(canonical, periods, scheme, h, z), variance=variance)
    if isinstance(canonical, Affine):
        variance = typical_variance(canonical, periods)
        if h and scheme == "splitting":
            return Law(lambda z, _: splitting.log_moments(canonical, periods, h, z), variance=variance)
        if h and scheme == "inverse_gaussian" and isinstance(canonical, LiftedHeston):
            floor = partial(inverse_gaussian.floor_effect, canonical, periods, h)
            return Law(
                lambda z, _: inverse_gaussian.log_moments(canonical, periods, h, z),
                variance=variance,
                floor_effect=floor,
            )
        if not h and isinstance(canonical, Heston):
            return Law(lambda z, _: heston.log_moments(canonical, periods, z), variance=variance)
        if not h and isinstance(canonical, LiftedHeston):
            return Law(partial(lifted.log_moments, canonical, periods), 1e-9, variance)
    elif not h and periods.exposures.tolist() == [1]:
        if isinstance(canonical, FourHalves):
            return Law(partial(four_halves.log_moments, canonical, horizon), 1e-10)
        if isinstance(canonical, HullWhite):
            return Law(partial(hull_white.log_moments, canonical, horizon), 1e-7)
    raise no_method(model.type, "options" if scheme else "geometric Asians", scheme)


def log_moments(
    model: Model,
    dates: Sequence[float],
    weights: Sequence[float],
    z: ArrayLike,
    scheme: str | None = None,
    h: float | None = None,
    accuracy: float = 0.0,
) -> Numbers:
    """ln E exp(z sum_j weights_j ln(S(dates_j) / s0)), shaped like z, and real if z is.

    It is +inf for a real z whose moment is infinite. A complex z must have a real part whose moment is finite.
    `accuracy` is a relative error in the moments that suffices.
    """
    scheme, h = biased_scheme(model, scheme, h)
    points = np.asarray(z, complex if np.iscomplexobj(z) else float)
    if not len(dates) or not points.size:
        return np.zeros_like(points)
    periods = Periods.of(dates, weights)
    with float_range():
        found = law(model, periods, scheme, h)
        logs = found.log_moments(points.ravel(), max(found.aim, accuracy)).reshape(points.shape)
    return (logs if np.iscomplexobj(points) else logs.real) + points * ((model.r - model.q) * periods.mean_date)
