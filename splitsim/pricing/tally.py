"""Statistics of paths that merge across chunks, and the estimate that they give."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from splitsim.arrays import Array

_STUDENT = 2.8, 1.44, 1.21, 1.0  # t's 97.5% quantile over the normal one, as a polynomial in 1 / degrees of freedom


class Summary(NamedTuple):
    value: float
    stderr: float
    variance: float
    """Per path, of what the controls leave unexplained."""
    slopes: Array
    """Of the response on each control."""


@dataclass(frozen=True, eq=False)
class Tally:
    """Moments of one response and its controls, in that order, with diagnostics of the paths."""

    count: int
    mean: Array
    comoment: Array
    """Sums of products of deviations from the mean."""
    peak: float = 0.0
    """The largest absolute response."""
    cpu_seconds: float = 0.0
    setup_seconds: float = 0.0
    spot: float = math.nan
    """The mean of the last spot without the drift r - q, which is s0 for a martingale. NaN unless it was measured."""
    terminal_variance: float = math.nan
    truncated: float = 0.0
    """The share of steps that floored a negative quantity."""
    replicates: Array | None = None
    """For Sobol points, a column for each scramble: its number of paths, and then its sums."""

    def merge(self, other: Self) -> Self:
        """The update of Chan, Golub and LeVeque (1983)."""
        count = self.count + other.count
        share, gap = other.count / count, other.mean - self.mean
        replicates = None if self.replicates is None or other.replicates is None else self.replicates + other.replicates
        return type(self)(
            count=count,
            mean=self.mean + share * gap,
            comoment=self.comoment + other.comoment + self.count * share * np.outer(gap, gap),
            peak=max(self.peak, other.peak),
            cpu_seconds=self.cpu_seconds + other.cpu_seconds,
            setup_seconds=max(self.setup_seconds, other.setup_seconds),
            spot=self.spot + share * (other.spot - self.spot),
            terminal_variance=self.terminal_variance + share * (other.terminal_variance - self.terminal_variance),
            truncated=self.truncated + share * (other.truncated - self.truncated),
            replicates=replicates,
        )

    def to_json(self) -> dict[str, Any]:
        fields = {name: np.asarray(value).tolist() for name, value in vars(self).items() if value is not None}
        return {name: value for name, value in fields.items() if not (isinstance(value, float) and math.isnan(value))}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        arrays: dict[str, Any] = {name: np.array(value) for name, value in fields.items() if isinstance(value, list)}
        return cls(**fields | arrays)

    def summary(self, control_means: Array) -> Summary:
        """The least-squares prediction of the response at the controls' known means, and its standard error.

        A control whose mean is NaN is left out.
        """
        count, spreads = self.count, np.sqrt(np.maximum(self.comoment.diagonal()[1:], 0))
        # A control that barely varies would only magnify the rounding error of its mean.
        used = np.flatnonzero((spreads > 1e-7 * math.sqrt(count) * np.abs(self.mean[1:])) & ~np.isnan(control_means))
        slopes, residual, leverage, rank = np.zeros(len(spreads)), self.comoment[0, 0], 0.0, 0
        gap = np.where(np.isnan(control_means), 0.0, self.mean[1:] - control_means)
        if len(used) and count >= 20 * len(used):
            scale = spreads[used]
            values, vectors = np.linalg.eigh(self.comoment[1:, 1:][np.ix_(used, used)] / np.outer(scale, scale))
            whiten = vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9]) / scale[:, None]
            explained = self.comoment[0, 1:][used] @ whiten
            slopes[used], rank = whiten @ explained, len(explained)
            residual, leverage = residual - explained @ explained, np.sum((gap[used] @ whiten) ** 2)
        variance = max(float(residual), 0.0) / (count - 1 - rank) if count > 1 else math.nan
        stderr = math.sqrt(variance * (1 / count + leverage)) if self.replicates is None else self.residual(slopes)[1]
        return Summary(float(self.mean[0] - slopes @ gap), stderr, variance, slopes)

    def residual(self, slopes: Array) -> tuple[float, float]:
        """The mean of the response less the controls times these slopes, and its standard error.

        Sobol points are not independent, so only the spread of their scrambles tells. It is widened by Student's
        factor, so that 1.96 standard errors still hold 95%.
        """
        weights = np.append(1.0, -slopes)
        mean = float(weights @ self.mean)
        if self.replicates is None:
            return mean, math.sqrt(max(weights @ self.comoment @ weights, 0.0) / (self.count * (self.count - 1)))
        if not (freedom := np.count_nonzero(counts := self.replicates[0]) - 1):
            return mean, math.nan
        spread = math.hypot(*(weights @ self.replicates[1:] - counts * mean)) * math.sqrt(1 + 1 / freedom)
        return mean, spread / self.count * float(np.polyval(_STUDENT, 1 / freedom))


class Sums:
    """Adds up blocks of columns, about the first block's mean so that no digits cancel."""

    def __init__(self, replicates: int = 0) -> None:
        """Path p of a block belongs to replicate p % `replicates`."""
        self.replicates = np.zeros((1, replicates))
        self.count, self.peak = 0, 0.0
        self.origin = self.first = self.second = np.zeros(())

    def add(self, columns: Sequence[Array]) -> None:
        centred = np.array(columns)
        self.peak = max(self.peak, np.abs(centred[0]).max())
        if not self.count:
            self.origin = centred.mean(axis=1, keepdims=True)
        centred -= self.origin
        if width := self.replicates.shape[1]:
            self.replicates = self.replicates + _by_replicate(centred, width)
        self.count += centred.shape[1]
        self.first = self.first + centred.sum(axis=1)
        self.second = self.second + np.vecdot(centred[:, None], centred)  # a matrix product might start BLAS threads

    def tally(self, discount: float, **diagnostics: float) -> Tally:
        """Only the response is discounted."""
        shift, scale = self.first / self.count, np.ones(len(self.first))
        scale[0] = discount
        comoment = (self.second - self.count * np.outer(shift, shift)) * np.outer(scale, scale)
        counts, mean = self.replicates[:1], (self.origin[:, 0] + shift) * scale
        sums = (
            np.vstack([counts, (self.replicates[1:] + self.origin * counts) * scale[:, None]]) if counts.size else None
        )
        return Tally(self.count, mean, comoment, float(self.peak * discount), **diagnostics, replicates=sums)


def _by_replicate(columns: Array, width: int) -> Array:
    rounds, rest = divmod(columns.shape[1], width)
    sums = columns[:, : rounds * width].reshape(len(columns), rounds, width).sum(axis=1)
    sums[:, :rest] += columns[:, rounds * width :]
    return np.vstack([rounds + (np.arange(width) < rest), sums])
