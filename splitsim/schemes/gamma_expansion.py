"""The gamma expansion of Glasserman and Kim (2011) for Heston: the first terms of the series for I, and gamma tails."""

from dataclasses import replace
from functools import partial

import numpy as np

from splitsim.arrays import Array
from splitsim.models import Heston
from splitsim.sampling.bessel import bessel
from splitsim.sampling.streams import Streams
from splitsim.sampling.varying import gamma, poisson
from splitsim.schemes.base import BlockStep, Scheme
from splitsim.schemes.bridged import Bridge, Ends
from splitsim.schemes.cir_bridge import moments, remainder, series_terms
from splitsim.schemes.poisson import SKEW_TOLERANCE, TERM_NANOSECONDS, count_terms

_TERMS = 10  # the authors' choice


class Series:
    def __init__(self, bridge: Bridge, count: int) -> None:
        rates, scales = series_terms(bridge.kappa, bridge.sigma, bridge.h, count)
        self._shape, self._terms = bridge.shape, list(zip(rates.tolist(), scales.tolist(), strict=True))
        self._rest = remainder(moments(bridge.kappa, bridge.sigma, bridge.h), rates, scales)

    def draw(self, streams: Streams, ends: Ends) -> Array:
        shapes, rest = self._shape + 2 * bessel(streams, self._shape, ends.w), self._rest
        integrated = np.zeros(shapes.size)
        for rate, scale in self._terms:
            integrated += scale * gamma(streams, shapes + poisson(streams, rate * ends.total))
        for size, mean, variance in (
            (ends.total, rest.mean_ends, rest.variance_ends),
            (shapes, rest.mean_shape, rest.variance_shape),
        ):
            integrated += variance / mean * gamma(streams, mean**2 / variance * size)
        return integrated


def _step(bridge: Bridge, series: Series, streams: Streams, state: Array) -> None:
    ends = bridge.draw_ends(streams, state)
    bridge.finish(state, ends, series.draw(streams, ends))


def gamma_expansion(model: Heston, h: float, error: float = SKEW_TOLERANCE) -> BlockStep:
    """It takes more terms if ten are too few. A gamma misses the tail's skew twice as far as an inverse Gaussian."""
    bridge = Bridge(model, h)
    count = max(_TERMS, count_terms(model, model.sigma, h, error / 2))
    cost = TERM_NANOSECONDS * (2 + count) + bridge.bessel_nanoseconds
    return BlockStep(lambda: partial(_step, bridge, Series(bridge, count)), nanoseconds=cost)


def _fitted(error: float) -> Scheme:
    return replace(GAMMA_EXPANSION, build=partial(gamma_expansion, error=min(error, SKEW_TOLERANCE)))


_SOURCE = "Glasserman and Kim (2011), as in PyFENG"
GAMMA_EXPANSION = Scheme("gamma_expansion", gamma_expansion, None, 220.0, _SOURCE, fitted=_fitted, wide_blocks=True)
