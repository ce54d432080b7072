"""The mean sum of the squared log-returns between dates, which gives a variance swap's fair strike."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import groupby
from typing import TypeVar

import numpy as np

from splitsim.arrays import Array, decay_integral
from splitsim.errors import Unconverged
from splitsim.models import FourHalves, Heston, LiftedHeston, Model
from splitsim.models.curve import changes
from splitsim.models.jumps import JumpLaw
from splitsim.models.pieces import pieces_of, stops_of
from splitsim.schemes.grid import time_grid
from splitsim.transforms import monomials
from splitsim.transforms.collocation import SIZES
from splitsim.transforms.diffusion import Diffusion, exponentials, period_lengths
from splitsim.transforms.monomials import XX, Monomials, X
from splitsim.transforms.numerics import decay_integrals, graded_rule
from splitsim.transforms.square_root_chains import diffusion

M = TypeVar("M", bound=Model)

AIM, LEAST_ACCURACY = 1e-9, 1e-6
"""Relative errors of a sum of mean squares that is found on an axis."""
DEEP = 1e-4
"""A share of the usual variance, below which an axis's end stands for all that is nearer 0."""
DEAR_SIZE = 72
"""The size of an axis, times the number of different periods, from which the lesser accuracy will do."""


def _with_drift(model: Model, dates: Sequence[float], moments: list[tuple[float, float]]) -> float:
    """The sum, from the mean and the mean square of each return without its drift r - q."""
    (means, squares), drifts = np.array(moments).T, np.diff(model.log_forward(dates), prepend=0.0)
    return float((squares + drifts * (2 * means + drifts)).sum())


def closed_system(system: Callable[[M], Monomials], model: M, dates: Sequence[float], h: float | None) -> float:
    """For a model that has a closed system of monomials."""
    if model.has_flat_rates:
        return sum(square for _, square in system(model).moments(dates, h))
    return _with_drift(model, dates, system(model.replace(r=0, q=0)).moments(dates, h))


def piecewise(model: Heston, jumps: JumpLaw, dates: Sequence[float], h: float | None) -> float:
    """Heston with curves and jumps: under splitting with steps of at most h, or under the model if there is no h."""
    from scipy.linalg import expm

    driftless, jump_rates = model.replace(r=0, q=0), monomials.jump_rates(jumps)

    @lru_cache(64)
    def span(piece: Heston, steps: int, step: float) -> Array:
        _, drift, noise, _ = monomials.heston(piece)
        if h is None:
            return expm(step * (drift + noise + jump_rates))
        outer, inner = expm(step / 2 * jump_rates), expm(step / 2 * drift)
        return np.linalg.matrix_power(outer @ inner @ expm(step * noise) @ inner @ outer, steps)

    stops, moments = stops_of(model, dates), list[tuple[float, float]]()
    means = monomials.heston((pieces := pieces_of(driftless, stops))[0]).start
    for piece, interval, stop in zip(pieces, time_grid(stops, h or math.inf), stops, strict=True):
        means = span(piece, *interval) @ means
        if stop == dates[len(moments)]:
            moments.append((means[X], means[XX]))
            means[X:] = 0  # each return starts anew
    return _with_drift(model, dates, moments)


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
    return _with_drift(model, dates, moments)


def four_halves(model: FourHalves, dates: Sequence[float]) -> float:
    """No finite set of monomials is closed, so the moments are functions on an axis of variances."""
    lengths, totals, errors = period_lengths(dates), [], []
    for size in SIZES:
        confined = diffusion(model, dates[-1], size)
        totals.append(_with_drift(model, dates, _on_axis(confined, lengths)))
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
