"""Statistics of paths that merge across chunks, and the estimate that they give."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from splitsim.arrays import Array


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
    terminal_variance: float = math.nan
    truncated: float = 0.0

    def merge(self, other: Self) -> Self:
        """The update of Chan, Golub and LeVeque (1983)."""
        count = self.count + other.count
        share, gap = other.count / count, other.mean - self.mean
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
        )

    def to_json(self) -> dict[str, Any]:
        fields = {name: np.asarray(value).tolist() for name, value in vars(self).items()}
        return {name: value for name, value in fields.items() if not (isinstance(value, float) and math.isnan(value))}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        return cls(**{**fields, "mean": np.array(fields["mean"]), "comoment": np.array(fields["comoment"])})

    def summary(self, control_means: Array) -> Summary:
        """The least-squares prediction of the response at the controls' known means, and its standard error."""
        count, spreads = self.count, np.sqrt(np.maximum(self.comoment.diagonal()[1:], 0))
        # A control that barely varies would only magnify the rounding error of its mean.
        used = np.flatnonzero(spreads > 1e-7 * math.sqrt(count) * np.abs(self.mean[1:]))
        slopes, residual, leverage, rank = np.zeros(len(spreads)), self.comoment[0, 0], 0.0, 0
        gap = self.mean[1:] - control_means
        if len(used) and count >= 20 * len(used):
            scale = spreads[used]
            values, vectors = np.linalg.eigh(self.comoment[1:, 1:][np.ix_(used, used)] / np.outer(scale, scale))
            whiten = vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9]) / scale[:, None]
            explained = self.comoment[0, 1:][used] @ whiten
            slopes[used], rank = whiten @ explained, len(explained)
            residual, leverage = residual - explained @ explained, np.sum((gap[used] @ whiten) ** 2)
        variance = max(float(residual), 0.0) / (count - 1 - rank) if count > 1 else math.nan
        return Summary(
            float(self.mean[0] - slopes @ gap), math.sqrt(variance * (1 / count + leverage)), variance, slopes
        )


class Sums:
    """Adds up blocks of columns, about the first block's mean so that no digits cancel."""

    def __init__(self) -> None:
        self.count, self.peak = 0, 0.0
        self.origin = self.first = self.second = np.zeros(())

    def add(self, columns: Sequence[Array]) -> None:
        centred = np.array(columns)
        self.peak = max(self.peak, np.abs(centred[0]).max())
        if not self.count:
            self.origin = centred.mean(axis=1, keepdims=True)
        centred -= self.origin
        self.count += centred.shape[1]
        self.first = self.first + centred.sum(axis=1)
        self.second = self.second + np.vecdot(centred[:, None], centred)  # a matrix product might start BLAS threads

    def tally(self, discount: float, **diagnostics: float) -> Tally:
        """Only the response is discounted."""
        shift, scale = self.first / self.count, np.ones(len(self.first))
        scale[0] = discount
        comoment = (self.second - self.count * np.outer(shift, shift)) * np.outer(scale, scale)
        return Tally(
            self.count, (self.origin[:, 0] + shift) * scale, comoment, float(self.peak * discount), **diagnostics
        )
