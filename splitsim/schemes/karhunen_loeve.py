"""Choi's (2025) step for Schoebel-Zhu: the bridge of the volatility as a sine series, with normal amplitudes."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.errors import InputError
from splitsim.models import SchobelZhu
from splitsim.sampling.variates import NORMAL
from splitsim.schemes.base import Scheme, State, Step
from splitsim.schemes.ou_bridge import Bridge, Modes, bridge, log_return, mean_square, modes
from splitsim.schemes.schobel_zhu import start
from splitsim.simd.compiler import inlined
from splitsim.simd.elementary import at_least, select

TERMS = 2, 4, 8, 16, 32
"""The lengths of the series, each of which is a kernel of its own."""
_ERROR = 1e-5  # of the spot, by an estimate that is several times too high


class Series(NamedTuple):
    bridge: Bridge
    terms: tuple[tuple[float, float, float, float], ...]
    """Each is a row of `Modes`, and takes a normal of its own."""
    integral: float
    """This and the next four stand for the rest of the series, which takes four more normals."""
    shared: float
    per_sum: float
    per_change: float
    square: float


@inlined
def karhunen_loeve_step(c: Series, state: State, variates: State) -> State:
    x, cond_var, y, truncated = state
    g, g1, g2, g3, g4 = variates[:5]
    before = y - c.bridge.theta
    after = c.bridge.decay * before + c.bridge.spread * g
    total, change = before + after, before - after
    j = c.bridge.span * total + c.integral * g1
    q = total * (c.shared * g1 + c.per_sum * g2) + change * c.per_change * g3 + c.square * (g4 * g4 - 1)
    for n in range(len(c.terms)):
        (integral, per_sum, per_change, square), z = c.terms[n], variates[5 + n]
        j, q = j + integral * z, q + (per_sum * total + per_change * change + square * z) * z - square
    gain, integrated = log_return(c.bridge, before, after, j, q + mean_square(c.bridge, total, change * change))
    cond_var = cond_var + c.bridge.independent * at_least(integrated, 0.0)
    return x + gain, cond_var, c.bridge.theta + after, truncated + select(integrated < 0, 1.0, 0.0)


def _norm(values: Array) -> float:
    return math.sqrt(values @ values)


def series(model: SchobelZhu, h: float, count: int) -> Series:
    """The constants of a step with `count` terms.

    Of the terms left out, the sums that are linear in the normals are drawn exactly. The sum of their squares is
    replaced by one square with the same variance.
    """
    waves = np.array(modes(model, h))
    integral, per_sum, per_change, square = waves[:, count:]
    size = _norm(integral)
    shared = float(integral / size @ per_sum)
    rest = _norm(per_sum - shared / size * integral), _norm(per_change), _norm(square)
    return Series(bridge(model, h), tuple(map(tuple, waves[:, :count].T.tolist())), size, shared, *rest)


def count_terms(model: SchobelZhu, h: float, error: float = _ERROR) -> int:
    """The fewest terms that keep an option's error within this share of the spot.

    The error is estimated from the third cumulant of the rest of the series, which the step gets wrong.
    """
    c, waves = bridge(model, h), np.array(modes(model, h))
    deviation = math.sqrt(model.average_variance(h) * h + c.base)
    weight, level = abs(c.per_pull - 0.5) / deviation + 0.5 / deviation**2, deviation / math.sqrt(h)
    for count in TERMS:
        rest = Modes(*waves[:, count:])
        linear = 2 * level * rest.integral + level * (rest.per_sum + rest.per_change)
        third = 8 * (rest.square @ rest.square) ** 1.5 + 6 * linear**2 @ rest.square
        if weight**3 * third / 6 * min(deviation, 1) / 4 <= error:
            return count
    raise InputError(f"the sine series needs more than {TERMS[-1]} terms at h = {h:g}; take a smaller h")


def karhunen_loeve(model: SchobelZhu, h: float, error: float = _ERROR) -> Step:
    count = count_terms(model, h, error)
    return Step(karhunen_loeve_step, series(model, h, count), (NORMAL,) * (5 + count), width=4, start=start(model))


def _fitted(error: float) -> Scheme:
    return replace(KARHUNEN_LOEVE, build=partial(karhunen_loeve, error=min(error, _ERROR)))


KARHUNEN_LOEVE = Scheme(
    "karhunen_loeve", karhunen_loeve, None, 15.0, "Choi (2025); the number of terms is our own choice", fitted=_fitted
)
