"""The transform of a weighted sum of log-prices under a chain, for moments from the 0th to the 1st."""

from collections.abc import Callable
from functools import cache

import numpy as np

from splitsim.arrays import Array
from splitsim.errors import NoReference, Unconverged
from splitsim.simd.budget import spend
from splitsim.transforms.collocation import SIZES
from splitsim.transforms.diffusion import Chain
from splitsim.transforms.law import Law, Periods
from splitsim.transforms.numerics import Numbers
from splitsim.transforms.octaves import Octaves, matrix_nanoseconds

AIM, AIM_OF_AVERAGES, LEAST_ACCURACY = 1e-8, 1e-6, 4e-6
"""As shares of the forward. The checks are cautious, and errors are mostly tens of times smaller."""
POINTS_AT_ONCE = 256


def law(chains: Callable[[int], Chain], periods: Periods, offsets: Array | float = 0.0) -> Law:
    """With `offsets`, it is a `Dynamics.weighted_law`."""
    aim = AIM if len(periods.dates) == 1 else AIM_OF_AVERAGES
    return Law(transform(chains, periods, offsets + 0 * periods.exposures), aim, least=LEAST_ACCURACY)


def transform(chains: Callable[[int], Chain], periods: Periods, offsets: Array) -> Callable[[Numbers, float], Numbers]:
    """ln E exp(z Y), given the error allowed in E exp(z Y). `chains` takes the size of the axis."""
    exposures, lengths = periods.exposures, chains(SIZES[0]).periods(periods.dates)
    lines = (offsets + exposures / 2)[(exposures != 0) | (not exposures.any())]
    octaves = cache(lambda size: Octaves(chains(size), (lines.min() + lines.max()) / 2))

    def moments(size: int, z: Numbers) -> Numbers:
        """Points of the Fourier integral share their matrices. The forward and other strays have their own."""
        shared = (z.real == 0.5) & (z.imag >= 0)
        spend(1 + len(lengths) * np.count_nonzero(~shared) * matrix_nanoseconds(size))
        source = octaves(size)
        value = np.ones((len(z), size, 1), complex)
        for length, exposure, offset in zip(lengths[::-1], exposures[::-1], offsets[::-1], strict=True):
            if not exposure:
                value = source.chain.matrices(np.array([offset], complex), length) @ value
                continue
            for matrices, some in ((source.matrices, shared), (source.chain.matrices, ~shared)):
                if some.any():
                    value[some] = matrices(offset + exposure * z[some], length) @ value[some]
        return value[..., 0] @ source.chain.start

    def log_moments(z: Numbers, tolerance: float) -> Numbers:
        powers = offsets + np.outer([z.real.min(), z.real.max()], exposures)
        if powers.min() < 0 or powers.max() > 1 + 1e-15:
            raise NoReference("no deterministic method tells whether moments of the spot beyond the first are finite")
        batches = np.split(z.astype(complex), range(POINTS_AT_ONCE, len(z), POINTS_AT_ONCE))
        return np.log(np.concatenate([_refine(moments, batch, tolerance) for batch in batches]) + 1e-300)

    return log_moments


def _refine(moments: Callable[[int, Numbers], Numbers], z: Numbers, tolerance: float) -> Numbers:
    """Each z stops once it stands still. The Fourier integral divides by |z|^2, so far points may be rougher."""
    found, pending = moments(SIZES[0], z), np.arange(len(z))
    allowed, change = tolerance * np.maximum(np.abs(z), 1), np.zeros(len(z))
    for size in SIZES[1:]:
        finer = moments(size, z[pending])
        # One small change after a large one may be a coincidence.
        change[pending] = np.maximum(np.abs(finer - found[pending]), change[pending] / 300)
        found[pending] = finer
        pending = pending[~(change[pending] <= allowed[pending])]
        if not len(pending):
            return found
    raise Unconverged("the transform did not settle on the finest grid")
