"""Exponentials of Y, a weighted sum of log-returns, as controls: a transform gives their means."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts.lognormal import date_pairs
from splitsim.dynamics import Dynamics
from splitsim.dynamics.affine import light_powers
from splitsim.transforms.numerics import Numbers

_DAMPINGS, _FREQUENCY = np.array([0.5, 0.35, 0.2]), 1.3  # per standard deviation of Y
_LEAST_SPREAD = 1e-5  # below it there is no randomness to speak of, and no transform copes with such z


class Exponentials(NamedTuple):
    """Controls exp(z (Y - centre)). A real z is a power. A complex z is a wave, and gives a cosine and a sine."""

    powers: list[float]
    waves: Sequence[complex] = ()
    centre: float = 0.0
    """The drift of Y, which a large z would turn into an overflow."""
    is_heavy: bool = False
    """Whether the upper tail of Y is so heavy that z had to be lowered."""

    @property
    def points(self) -> Numbers:
        return np.array([*self.powers, *self.waves])

    def columns(self, mean: Array, variance: Array | float = 0.0) -> list[Array]:
        """The controls' means on each path, where Y is normal with this mean and variance."""
        mean = mean - self.centre
        columns = [np.exp(z * (mean + z / 2 * variance)) for z in self.powers]
        for wave in self.waves:
            half_square = wave**2 / 2
            size = np.exp(wave.real * mean + half_square.real * variance)
            # NumPy's tangent is vectorised, and its sine and cosine are not.
            tangent = np.tan(wave.imag / 2 * mean + half_square.imag / 2 * variance)
            size /= 1 + tangent * tangent
            columns += [size * (1 - tangent * tangent), 2 * size * tangent]
        return columns

    def means(self, logs: Numbers) -> Numbers:
        """The controls' means, from ln E exp(z Y) at `points` along the last axis."""
        unknown = np.isnan(logs)  # both parts of such a wave's mean must be NaN, and exp() may leave one at 0
        moments = np.exp(np.where(unknown, 0, logs) - self.points * self.centre)
        powers, waves = np.split(np.where(unknown, complex(math.nan, math.nan), moments), [len(self.powers)], axis=-1)
        return np.concatenate([powers.real, np.ascontiguousarray(waves).view(float)], axis=-1)


def _spread(dynamics: Dynamics, dates: Sequence[float], weight: float) -> float:
    return weight * math.sqrt(dynamics.sampled_variance() * (date_pairs(len(dates)) @ dates))


def light_waves(
    dynamics: Dynamics, dates: Sequence[float], weight: float, frequencies: Sequence[float], power: float = 0.25
) -> Exponentials:
    """z = power + iu, for u given per standard deviation of Y. They are no heavier than exp(power Y).

    The default power has a fourth moment under any model, and unlike 0 has a limit where the spot is absorbed.
    """
    if (spread := _spread(dynamics, dates, weight)) < _LEAST_SPREAD:
        return Exponentials([])
    waves = [complex(power, frequency / spread) for frequency in frequencies]
    return Exponentials([], waves, dynamics.model.summed_log_forward(dates, weight))


def suited_exponentials(dynamics: Dynamics, dates: Sequence[float], weight: float) -> tuple[Exponentials, bool]:
    """One real and one complex z, scaled to the spread of Y; and whether exp(Y) itself has light tails.

    A positive real part makes them fade where a put is linear, which keeps the residual's tails light. It is lowered,
    even to 0, until their own are light too. More would cut the variance further, but leave it to events too rare for
    a sample to measure.
    """
    if (spread := _spread(dynamics, dates, weight)) < _LEAST_SPREAD:
        return Exponentials([]), True
    light = light_powers(dynamics.original, dates, weight, np.append(_DAMPINGS / spread, 1.0))
    damping = (_DAMPINGS / spread)[light[:-1]][:1].tolist()
    centre = dynamics.model.summed_log_forward(dates, weight)
    wave = complex(sum(damping), _FREQUENCY / spread)
    return Exponentials(damping, [wave], centre, is_heavy=not light[0]), bool(light[-1])
