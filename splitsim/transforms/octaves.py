"""A chain's matrices at a few frequencies in each octave. They are so smooth in z that these give all the others."""

from functools import lru_cache, partial
from itertools import pairwise

import numpy as np

from splitsim.simd.budget import spend
from splitsim.transforms.collocation import chebyshev_points, interpolation
from splitsim.transforms.diffusion import Chain
from splitsim.transforms.numerics import Numbers

OCTAVES_KEPT = 64
_SETTING_UP, _PER_CUBE, _CALLING, _PER_ENTRY = 4e4, 5, 1e5, 3  # nanoseconds, for a sample and for an interpolation


def octave_points(size: int) -> int:
    """How many frequencies an octave has. The count grows with the axis, so that refining that checks it too."""
    return 4 + size // 5


def matrix_nanoseconds(size: int) -> float:
    return _SETTING_UP + _PER_CUBE * size**3


def _span(octave: int) -> tuple[float, float]:
    """The middle and the half-width of an octave of Im z. The lowest is all that lies within 1/2 of 0."""
    return (0.0, 0.5) if octave < 0 else (0.75 * 2.0**octave, 0.25 * 2.0**octave)


def _points(size: int, real: float) -> int:
    """None may fall on z = 0, where a chain counts the absorbed paths that it loses at any other z."""
    count = octave_points(size)
    return count if real else count + count % 2


def _sample(chain: Chain, real: float, octave: int, length: float) -> Numbers:
    middle, half = _span(octave)
    z = real + 1j * (middle + half * chebyshev_points(_points(len(chain.start), real)))
    spend(chain.pieces(length) * len(z) * matrix_nanoseconds(len(chain.start)))
    smooth = chain.parts[0] if chain.parts else chain.matrices
    return np.ascontiguousarray(smooth(z, length)).reshape(len(z), -1)


class Octaves:
    """Serves any z with Im z >= 0 on the line Re z = `real`, or within 1/4 of it."""

    def __init__(self, chain: Chain, real: float = 0.5) -> None:
        self.chain, self.real = chain, real
        self._sample = lru_cache(OCTAVES_KEPT)(partial(_sample, chain, real))

    def matrices(self, z: Numbers, length: float) -> Numbers:
        """It is quickest if Im z is in order."""
        size = len(self.chain.start)
        spend(_CALLING + _PER_ENTRY * len(z) * size * size)
        result = np.empty((len(z), size * size), complex)
        octaves, frequencies = np.frexp(np.maximum(z.imag, 0.25))[1], np.real_if_close(-1j * (z - self.real))
        edges = [0, *(np.flatnonzero(np.diff(octaves)) + 1).tolist(), len(z)]
        for first, last in pairwise(edges):
            middle, half = _span(octave := int(octaves[first]))
            weights = interpolation(_points(size, self.real), (frequencies[first:last] - middle) / half)
            np.matmul(
                weights, self._sample(octave, length).view(weights.dtype), out=result[first:last].view(weights.dtype)
            )
        if self.chain.parts:
            result *= self.chain.parts[1](z, length)[:, 0]
        return result.reshape(-1, size, size)
