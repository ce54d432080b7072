"""Gamma variates."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from splitsim.arrays import Array
from splitsim.errors import InputError
from splitsim.sampling.rejection import fill_by_rejection
from splitsim.sampling.streams import Streams
from splitsim.sampling.variates import EXPONENTIAL, NORMAL, Variate
from splitsim.simd.compiler import inlined
from splitsim.simd.elementary import exp, log1p


class Shape(NamedTuple):
    d: float
    c: float
    scale: float
    power: float


@inlined
def _marsaglia_tsang(k: Shape, variates: tuple[float, ...]) -> tuple[float, float]:
    """A proposal, and the margin by which it is accepted. The test is expanded so that it holds for huge shapes."""
    g, e = variates
    t = k.c * g
    margin = e + g * g / 2 + k.d * (3 * (log1p(t) - t) - t * t * (3 + t))
    return k.scale * k.d * (1 + t) * (1 + t) * (1 + t), margin


@inlined
def _large_shape(k: Shape, variates: tuple[float, ...]) -> float:
    value, margin = _marsaglia_tsang(k, variates)
    return value if margin > 0 else math.nan


@inlined
def small_shape(k: Shape, variates: tuple[float, ...]) -> float:
    # Gamma(s) is Gamma(s + 1) exp(-E/s), and an accepted margin is a fresh exponential.
    value, margin = _marsaglia_tsang(k, variates)
    decay = k.power * margin
    value = value * exp(-min(decay, 600.0)) if decay < 600 else 0.0  # subnormal arithmetic is slow
    return value if margin > 0 else math.nan


@dataclass(frozen=True)
class Gamma(Variate):
    """A gamma variate for a `Step`, with the mean shape * scale and the variance shape * scale^2.

    The shape and the scale are the same on all paths, and a shape of 0 gives 0. The method is that of Marsaglia and
    Tsang (2000). This is the law of Heston's variance a quarter of a year after it was 0:

    >>> kappa, theta, sigma, h = 2.0, 0.04, 0.2, 0.25
    >>> law = extend.Gamma(shape=2 * kappa * theta / sigma**2, scale=sigma**2 * (1 - np.exp(-kappa * h)) / (2 * kappa))
    >>> print(f"{law.shape * law.scale:.4f}")
    0.0157
    """

    shape: float
    scale: float = 1.0

    def __post_init__(self) -> None:
        if self.shape < 0:
            raise InputError(f"the shape of a Gamma must be at least 0, got {self.shape:g}")

    def fill(self, streams: Streams, out: Array) -> None:
        if self.shape == 0:
            out[:] = 0
            return
        small = self.shape < 1
        d = self.shape + small - 1 / 3
        constants = Shape(d, 1 / math.sqrt(9 * d), float(self.scale), 1 / self.shape)
        fill_by_rejection(streams, out, small_shape if small else _large_shape, constants, (NORMAL, EXPONENTIAL))

    def draw(self, streams: Streams, out: Array) -> None:
        streams.generator.standard_gamma(self.shape, out=out)
        out *= self.scale
