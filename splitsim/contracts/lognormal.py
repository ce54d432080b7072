"""Options on scale * exp(Y), with Y a weighted sum of log-returns, which is normal given the variance path."""

from collections.abc import Iterator

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.base import LogAverage, Option, VariancePaths
from splitsim.contracts.exchange import NO_VARIANCE


def date_pairs(dates: int) -> Array:
    """How many ordered pairs of dates have each date as their earlier one, and so share its conditional variance."""
    return 2.0 * np.arange(dates, 0, -1) - 1


def normal_law(paths: VariancePaths, weight: float) -> tuple[Array, Array]:
    """The mean and variance of Y, given the variance path."""
    pairs = date_pairs(len(paths.cond_var))
    return weight * paths.mean.sum(axis=0), weight**2 * np.einsum("i,ij->j", pairs, paths.cond_var)


def black(option: Option, scale: float, mean: Array, variance: Array) -> Iterator[Array]:
    """The Black-Scholes value of each strike."""
    from scipy.special import ndtr  # a plain price need not wait for SciPy to load

    sign = option.sign
    deviation, forward = np.sqrt(np.maximum(variance, NO_VARIANCE)), scale * np.exp(mean + variance / 2)
    for strike in option.strikes:
        d2 = sign * (mean - np.log(strike / scale)) / deviation
        yield sign * (forward * ndtr(d2 + sign * deviation) - strike * ndtr(d2))


def black_payoffs(option: Option, average: LogAverage, paths: VariancePaths) -> Iterator[Array]:
    return black(option, average.scale, *normal_law(paths, average.weight))
