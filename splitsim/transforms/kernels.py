"""One step of a scheme as a quadrature over its noise, and from that the scheme's matrices."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.schemes.grid import time_grid
from splitsim.transforms.collocation import Axis, interpolation
from splitsim.transforms.diffusion import Chain
from splitsim.transforms.numerics import Numbers

DEVIATIONS = 8.5
"""Beyond this many a normal density is lost in rounding."""
NEGLIGIBLE = -40
"""The logarithm of a term that is lost in rounding."""


class Kernel(NamedTuple):
    """What one step may lead to. Rows are the variances that it starts from, and columns the outcomes of its noise."""

    chances: Array
    variances: Array
    mean: Array
    """The mean of the log-return, given the outcome."""
    cond_var: Array
    """Its variance."""


def normal_rule(count: int) -> tuple[Array, Array]:
    """Evenly spaced outcomes of a standard normal, and their chances."""
    points = np.linspace(-DEVIATIONS, DEVIATIONS, count)
    density = np.exp(-(points**2) / 2)
    return points, density / density.sum()


def chain(axis: Axis, v0: float, step: Callable[[Array, float, int], Kernel], h: float) -> Chain:
    """The scheme whose kernel is step(variances, h, outcomes), with steps of at most h."""

    @lru_cache(4)
    def period(length: float) -> tuple[Kernel, Array, int]:
        ((steps, each),) = time_grid([length], h)
        kernel = Kernel(*np.broadcast_arrays(*step(axis.variances[:, None], each, 2 * axis.size + 24)))
        return kernel, _readings(axis, kernel.variances), steps

    def matrices(z: Numbers, length: float) -> Numbers:
        kernel, readings, steps = period(length)
        factors = _factors(kernel, z)
        real, imaginary = np.split(np.concatenate([factors.real, factors.imag], axis=1) @ readings, 2, axis=1)
        return np.linalg.matrix_power(np.ascontiguousarray((real + 1j * imaginary).swapaxes(0, 1)), steps)

    return Chain(axis.at(v0), matrices)


def _factors(kernel: Kernel, z: Numbers) -> Numbers:
    """The chance of an outcome times E exp(z X) given it, by starting variance, z and outcome."""
    chances, _, mean, cond_var = (part[:, None] for part in kernel)
    z = z[:, None]
    # A wave too short for the rule integrates to nothing, but its alias would not.
    turn = np.minimum(np.abs(z.imag * np.gradient(mean, axis=-1)) / math.pi, 2)
    exponent = z * mean + z * z / 2 * cond_var + (np.log(chances) - np.square(np.square(np.square(turn * turn))))
    # Negligible terms would slow the products, as subnormal numbers.
    return np.exp(exponent, out=np.zeros_like(exponent), where=~(exponent.real < NEGLIGIBLE))


def _readings(axis: Axis, variances: Array) -> Array:
    """Weights that interpolate at each outcome.

    Beyond an end a function is continued by its reflection in its last point, which keeps its slope. The outcomes are
    folded back over a few of their own gaps, since the rule would feel a crease.
    """
    from scipy.special import ndtr

    x = axis.position(variances)
    softness, excess = 1.2 * np.abs(np.gradient(x, axis=-1)) + 1e-100, np.zeros_like(x)
    for end, crossed in ((-1, variances.min() < axis.low), (1, variances.max() > axis.high)):
        if crossed:
            beyond = (end * x - 1) / softness
            excess += end * softness * (beyond * ndtr(beyond) + np.exp(-(beyond**2) / 2) / math.sqrt(2 * math.pi))
    last, mirrored = (interpolation(axis.size, np.clip(x - times * excess, -1, 1)) for times in (1, 2))
    return 2 * last - mirrored
