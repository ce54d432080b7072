"""The mean sum of the squared log-returns between dates, which gives a variance swap's fair strike."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from itertools import groupby
from typing import NamedTuple, TypeVar

import numpy as np

from splitsim.arrays import Array, decay_integral
from splitsim.errors import Unconverged
from splitsim.models import BNS, FourHalves, Heston, HullWhite, LiftedHeston, Model, SchobelZhu
from splitsim.models.curve import changes
from splitsim.models.pieces import stops_of
from splitsim.schemes.grid import time_grid
from splitsim.transforms.collocation import SIZES
from splitsim.transforms.diffusion import Diffusion, exponentials, period_lengths
from splitsim.transforms.numerics import decay_integrals, graded_rule
from splitsim.transforms.square_root_chains import diffusion

M = TypeVar("M", bound=Model)

ONE, V, VV, X, XV, XX, V_ROOT_V = range(7)
"""Monomials in the variance V and a period's log-return X, whose means obey a closed linear system."""
AIM, LEAST_ACCURACY = 1e-9, 1e-6
"""Relative errors of a sum of mean squares that is found on an axis."""
DEEP = 1e-4
"""A share of the usual variance, below which an axis's end stands for all that is nearer 0."""
DEAR_SIZE = 72
"""The size of an axis, times the number of different periods, from which the lesser accuracy will do."""


class Monomials(NamedTuple):
    """Their values at time 0, and two matrices whose sum gives the rates of change of their means."""

    start: Array
    drift: Array
    """The part that splitting takes in half steps, with the spot's independent noise."""
    noise: Array
    kept: slice = slice(V_ROOT_V, None)
    """Those after XX that hold no X, and so carry on from one period to the next."""

    @classmethod
    def without_noise(cls, v0: float, inflow: float, growth: float, carry: float, independent: float) -> "Monomials":
        """For dV = (inflow + growth V) dt and dX = (carry - V/2) dt + sqrt(independent V) dB."""
        drift, noise = np.zeros((2, 6, 6))
        drift[V, [ONE, V]] = inflow, growth
        drift[VV, [V, VV]] = 2 * inflow, 2 * growth
        drift[X, [ONE, V]] = carry, -0.5
        drift[XV, [V, VV, X, XV]] = carry, -0.5, inflow, growth
        drift[XX, [V, X, XV]] = independent, 2 * carry, -1
        return cls(np.pad(v0 ** np.arange(3.0), (0, 3)), drift, noise)

    def moments(self, dates: Sequence[float], h: float | None) -> list[tuple[float, float]]:
        """Each return's mean and mean square: under splitting with steps of at most h, or else under the model."""
        from scipy.linalg import expm

        means, drift, noise, kept = self

        @cache
        def period(steps: int, step: float) -> Array:
            if h is None:
                return expm(step * (drift + noise))
            half = expm(step / 2 * drift)
            whole = expm(step * noise) if (noise @ noise).any() else np.eye(len(noise)) + step * noise
            return np.linalg.matrix_power(half @ whole @ half, steps)

        found = []
        for interval in time_grid(dates, h or math.inf):
            matrix = period(*interval)
            # Each period's return starts at 0.
            means = matrix[:, :X] @ means[:X] + matrix[:, kept] @ means[kept]
            found.append((means[X], means[XX]))
        return found


def squared_returns(monomials: Callable[[M], Monomials], model: M, dates: Sequence[float], h: float | None) -> float:
    """For a model that has a closed system of monomials."""
    if model.has_flat_rates:
        return sum(square for _, square in monomials(model).moments(dates, h))
    return with_drift(model, dates, monomials(model.replace(r=0, q=0)).moments(dates, h))


def heston(model: Heston | FourHalves) -> Monomials:
    """With b = 0, a 4/2 model is Heston's in a^2 V."""
    a, _ = model.loadings
    inflow, sigma, rho = model.kappa * model.theta * a**2, a * model.sigma, model.rho
    found = Monomials.without_noise(a**2 * model.v0, inflow, -model.kappa, model.carry, 1 - rho**2)
    found.noise[[VV, XV, XX], V] = sigma**2, rho * sigma, rho**2
    return found


def hull_white(model: HullWhite) -> Monomials:
    """In splitting's noise step the root of V is a martingale, so V grows at xi^2 / 4."""
    share = model.xi**2 / 4
    found = Monomials.without_noise(model.v0, 0, model.mu - share, model.carry, 1 - model.rho**2)
    start, drift, noise = (np.pad(part, (0, 1)) for part in found[:3])
    start[V_ROOT_V], drift[V_ROOT_V, V_ROOT_V] = model.v0**1.5, 1.5 * (model.mu - share)
    noise[[V, V_ROOT_V, VV, XV], [V, V_ROOT_V, VV, XV]] = share, 3 * share, 6 * share, share
    noise[XV, V_ROOT_V], noise[XX, V] = model.rho * model.xi, model.rho**2
    return Monomials(start, drift, noise)


def schobel_zhu(model: SchobelZhu) -> Monomials:
    """V is the square of the volatility Y, whose drift brings in Y, Y^3 and X Y."""
    kappa, inflow, xi, rho = model.kappa, model.kappa * model.theta, model.xi, model.rho
    found = Monomials.without_noise(model.v0, 0, -2 * kappa, model.carry, 1 - rho**2)
    (start, drift, noise), (y, yv, xy) = (np.pad(part, (0, 3)) for part in found[:3]), range(XX + 1, XX + 4)
    start[[y, yv]] = model.y0, model.y0**3
    drift[[y, V, yv, VV, xy, XV], [ONE, y, V, yv, X, xy]] = inflow * np.array([1, 2, 3, 4, 1, 2])
    drift[[y, yv, xy, xy, xy], [y, yv, xy, y, yv]] = -kappa, -3 * kappa, -kappa, model.carry, -0.5
    noise[[V, yv, VV, XV], [ONE, y, V, X]] = xi**2 * np.array([1, 3, 6, 1])
    noise[[xy, XV, XX], [y, V, V]] = rho * xi, 2 * rho * xi, rho**2
    return Monomials(start, drift, noise, slice(y, xy))


def bns(model: BNS) -> Monomials:
    found = Monomials.without_noise(model.v0, 0, -model.lam, model.carry - model.compensator, 1)
    rho, first, second = model.rho, model.jump_moment(1), model.jump_moment(2)
    found.noise[[V, VV, X, XV, XX], ONE] = first, second, rho * first, rho * second, rho**2 * second
    found.noise[[VV, XV, XV, XX], [V, V, X, X]] = 2 * first, rho * first, first, 2 * rho * first
    return found


def with_drift(model: Model, dates: Sequence[float], moments: list[tuple[float, float]]) -> float:
    """From the mean and the mean square of each return less r - q."""
    (means, squares), drifts = np.array(moments).T, np.diff(model.log_forward(dates), prepend=0.0)
    return float((squares + drifts * (2 * means + drifts)).sum())


def lifted(model: LiftedHeston, dates: Sequence[float]) -> float:
    """A shock adds sigma K(t) times itself to the next t of integrated variance, with K the kernel's integral.

    So a return's variance is an integral of the mean of V, plus what the modes' covariance at its start passes on.
    """
    (rates, weights), sigma = model.modes(), model.sigma
    covariance, moments = np.zeros((len(rates), len(rates))), []

    @lru_cache(8)
    def span(length: float, rest: float) -> tuple[Array, ...]:
        """Of a period that goes on for `rest` after it."""
        elapsed, widths = graded_rule(length, rates.max())
        left = elapsed[::-1, None] + rest
        response = sigma * decay_integrals(rates, left) @ weights
        return elapsed[:, None], widths, 1 - model.rho * response + response**2 / 4, np.exp(-rates * left)

    def nodes(start: float, length: float, rest: float) -> tuple[Array, ...]:
        """The mean variance has a kink at each knot of theta, so each span between stops has its own rule."""
        elapsed, widths, gains, decays = span(length, rest)
        rises = (
            model.kappa * change * decay_integrals(rates, np.maximum(start - time + elapsed, 0)) @ weights
            for time, change in changes(model.theta, model.v0, start + length / 2)
        )
        return widths * (model.v0 + sum(rises)), gains, decays

    stops = stops_of(model, dates)
    spans = zip((0.0, *stops), period_lengths(stops), stops, strict=False)
    for index, own in groupby(spans, lambda span: bisect_left(dates, span[2])):
        starts, lengths, ends = zip(*own, strict=True)
        parts = map(nodes, starts, lengths, [dates[index] - end for end in ends])
        length, (masses, gains, decays) = sum(lengths), map(np.concatenate, zip(*parts, strict=True))
        mean, loadings, kept = -masses.sum() / 2, weights * decay_integrals(rates, length), np.exp(-rates * length)
        moments.append((mean, mean**2 + masses @ gains + loadings @ covariance @ loadings / 4))
        covariance = np.outer(kept, kept) * covariance + sigma**2 * (decays.T * masses) @ decays
    return with_drift(model, dates, moments)


def four_halves(model: FourHalves, dates: Sequence[float]) -> float:
    """No finite set of monomials is closed, so the moments are functions on an axis of variances."""
    lengths, totals, errors = period_lengths(dates), [], []
    for size in SIZES:
        confined = diffusion(model, dates[-1], size)
        totals.append(with_drift(model, dates, _on_axis(confined, lengths)))
        *earlier, change = np.abs(np.diff([0, *totals]))
        # One small change after a large one may be a coincidence.
        error = max([change, *np.divide(earlier[-1:], 1000), _unseen(model, dates[-1], confined.axis.low)])
        errors.append(error / totals[-1] if totals[-1] > 0 else math.inf)
        if errors[-1] <= (LEAST_ACCURACY if size * len(set(lengths)) >= DEAR_SIZE else AIM):
            break
    if not np.nanmin(errors) <= LEAST_ACCURACY:
        raise Unconverged("the fair strike did not settle on the finest grid")
    return totals[np.nanargmin(errors)]


def _unseen(model: FourHalves, horizon: float, low: float) -> float:
    """About what visits to V = 0 add, if the axis stops well short of it. Near the Feller bound a rare one counts."""
    span = decay_integral(model.kappa, horizon)
    least = min(model.v0, model.v0 + model.kappa * (model.theta - model.v0) * span)
    if low < DEEP * least or model.kappa * model.theta >= model.sigma**2:
        return 0.0
    index = 2 * model.kappa * model.theta / model.sigma**2 - 1
    return math.exp(-2 * least / (model.sigma**2 * span)) * (model.b / model.sigma) ** 4 / index**3


def _on_axis(model: Diffusion, lengths: Sequence[float]) -> list[tuple[float, float]]:
    """The Taylor coefficients in z of exp(t L(z)) are blocks of the exponential of one triangular matrix."""
    constant, linear, square = model.taylor_coefficients()
    size, zero = len(constant), np.zeros_like(constant)
    whole = np.block([[constant, linear, square], [zero, constant, linear], [zero, zero, constant]])
    period = lru_cache(8)(lambda length: exponentials(length * whole).real[:size].reshape(size, 3, size))
    law, moments = model.chain().start, []
    for length in lengths:
        law, mean, half_square = np.tensordot(law, period(length), 1)
        moments.append((mean.sum(), 2 * half_square.sum()))
    return moments
