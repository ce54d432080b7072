"""A step's variates in terms of its Brownian increment, which Sobol points order and coupled grids add up."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from splitsim.arrays import Array
from splitsim.sampling.variates import COSINE, EXPONENTIAL, HALF_NORMAL, NORMAL, UNIFORM, Variate
from splitsim.simd.compiler import compiled

_TINY = 1e-200


class Driver(NamedTuple):
    """Another way to draw a step's variates, in which its Brownian increment is one of them."""

    laws: tuple[Variate, ...]
    """The laws of as many independent variates as the step takes. The first is the increment, as a standard normal."""
    assemble: Callable[[Array], None] = lambda rows: None
    """Turns a row of draws from each law into the step's own variates, in place."""
    increments: int = 1
    """How many of the first laws are Brownian increments. A step that draws the spot's own noise has a second."""


@compiled
def _to_polar(first: Array, second: Array) -> None:
    for i in range(first.size):
        square = first[i] * first[i] + second[i] * second[i]
        first[i], second[i] = 0.5 * square, first[i] / math.sqrt(square + _TINY)


@compiled
def _last_to_front(first: Array, second: Array, third: Array) -> None:
    for i in range(first.size):
        first[i], second[i], third[i] = third[i], first[i], second[i]


def planar(rows: Array) -> None:
    """From a normal and a half normal to an exponential and a cosine."""
    _to_polar(rows[0], rows[1])


def _absorbed(rows: Array) -> None:
    planar(rows)
    _last_to_front(rows[0], rows[1], rows[2])


@compiled
def _to_coin(normals: Array, uniforms: Array) -> None:
    for i in range(normals.size):
        uniforms[i] = 1 - 0.5 * uniforms[i] if normals[i] > 0 else 0.5 * uniforms[i]


ROOT_BY_SIGN = Driver((NORMAL, UNIFORM), lambda rows: _to_coin(rows[0], rows[1]))
"""For a step that squares its normal, and takes the upper root if its uniform is high: the sign decides that half."""

_KNOWN: dict[tuple[Variate, ...], Driver] = {
    (NORMAL,): Driver((NORMAL,)),
    (EXPONENTIAL, COSINE): Driver((NORMAL, HALF_NORMAL), planar),
    (EXPONENTIAL, EXPONENTIAL, COSINE): Driver((NORMAL, HALF_NORMAL, EXPONENTIAL), _absorbed),
}
"""An exponential and a cosine are a normal step in the plane, in polar form, and the increment is its first part."""


def driver_of(variates: Sequence[Variate]) -> Driver | None:
    """Guesses the driver from the first variates. Any guess keeps their law, and a poor one merely gains little."""
    for start, driver in _KNOWN.items():
        if tuple(variates[: len(start)]) == start:
            return driver._replace(laws=(*driver.laws, *variates[len(start) :]))
    return None
