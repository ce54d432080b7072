"""Options to exchange the last spot for a multiple of a geometric average, which may be one earlier spot."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array

NO_VARIANCE = 1e-200
"""It stands in for a variance of 0, so that a closed form gives the intrinsic value and not 0 / 0."""


class JointLaw(NamedTuple):
    """Given the variance path: the logarithms of the means of S/s0 and of exp(Y), and the variance of ln(S) - Y."""

    spot: Array
    average: Array
    variance: Array


class Exchange(NamedTuple):
    """The right to receive, or to give, the last spot for a multiple of s0 exp(Y), where Y = weights . log-returns."""

    weights: Array
    """One for each date."""
    multiples: Array
    is_call: bool

    def law(self, mean: Array, cond_var: Array) -> JointLaw:
        exposures, variances = self.weights[::-1].cumsum()[::-1], np.diff(cond_var, axis=0, prepend=0.0)
        average = np.einsum("i,ij", self.weights, mean) + np.einsum("i,ij", exposures**2 / 2, variances)
        return JointLaw(mean[-1] + cond_var[-1] / 2, average, np.einsum("i,ij", (1 - exposures) ** 2, variances))

    def values(self, s0: float, law: JointLaw) -> Iterator[Array]:
        """The value for each multiple given the variance path, by Margrabe's formula."""
        from scipy.special import ndtr

        sign, deviation = 1.0 if self.is_call else -1.0, np.sqrt(np.maximum(law.variance, NO_VARIANCE))
        spot, average = s0 * np.exp(law.spot), s0 * np.exp(law.average)
        for multiple in self.multiples:
            d1 = (law.spot - law.average - np.log(multiple)) / deviation + deviation / 2
            yield sign * (spot * ndtr(sign * d1) - multiple * average * ndtr(sign * (d1 - deviation)))
