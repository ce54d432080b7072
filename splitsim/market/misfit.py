"""What calibration minimises: the errors in implied volatility, as a function of a vector of parameters."""

import math
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from splitsim.arrays import Array
from splitsim.errors import InputError, float_range
from splitsim.market import black
from splitsim.market.quotes import Quotes
from splitsim.market.smiles import Smiles
from splitsim.models import Model
from splitsim.models.parameters import Parameter, with_values

LEAST_VALUE = 1e-9
"""This share of an option's upper bound is added to each price, the market's too, so that a price which is lost in
the transform's rounding still has a volatility, and a smooth one."""
_VOLATILITY_ERROR = 1e-6  # what the quadrature's checks allow; its true error is far smaller
_BUMP, _LEAST_SCALE = 1e-6, 0.01


class Misfit:
    """The errors of a model against the quotes. A point holds the values of the `free` parameters, in their order."""

    def __init__(self, start: Model, quotes: Quotes, free: Mapping[str, Parameter]) -> None:
        self.start, self.free, self.weights = start, free, np.sqrt(quotes.weights / quotes.weights.max())
        self.variance = float(np.median(quotes.volatilities)) ** 2
        log_strikes, self._roots = quotes.options.log_strikes, np.sqrt(quotes.maturities)
        self._x, deviations = -np.abs(log_strikes), quotes.volatilities * self._roots
        quoted = black.time_value(self._x, deviations)
        self.worthless, self._target = quoted < LEAST_VALUE * np.exp(self._x / 2), self._deviations(quoted)
        errors = _VOLATILITY_ERROR * self._roots * np.exp(black.log_vega(self._x, self._target))
        self._smiles = Smiles(quotes.maturities, log_strikes, deviations, errors)
        self._last: tuple[Array, Array, Array] | None = None

    @property
    def names(self) -> list[str]:
        """The name of each entry of a point."""
        return [name + f"[{i}]" * (len(p.values) > 1) for name, p in self.free.items() for i in range(len(p.values))]

    @property
    def bounds(self) -> Array:
        return np.reshape([(p.low, p.high) for p in self.free.values() for _ in p.values], (-1, 2)).T

    def model_at(self, point: Array) -> Model:
        numbers = iter(point.tolist())
        return with_values(self.start, {name: [next(numbers) for _ in p.values] for name, p in self.free.items()})

    def _deviations(self, values: Array) -> Array:
        """The implied volatilities times sqrt(T), from normalised values that are first raised by `LEAST_VALUE`."""
        bound = np.exp(self._x / 2)
        shares = np.clip(values / bound, 0, 1)
        lifted = (shares + LEAST_VALUE, 1 - shares + LEAST_VALUE)
        return black.deviation(self._x, *(np.log(share / (1 + 2 * LEAST_VALUE)) + self._x / 2 for share in lifted))

    def _at(self, point: Array) -> tuple[Array, Array]:
        """The normalised values and their deviations. Raises InputError outside the domain, or if a transform fails."""
        if self._last is None or not np.array_equal(point, self._last[0]):
            with float_range():
                self._last, values = None, self._smiles.values(self.model_at(point))
            self._last = point.copy(), values, self._deviations(values)
        return self._last[1:]

    def unresolved(self, point: Array) -> NDArray[np.bool_]:
        """The quotes whose price under this model is so small that the least value shows in its volatility."""
        return self._at(point)[0] < LEAST_VALUE * np.exp(self._x / 2)

    def errors(self, point: Array) -> Array:
        return (self._at(point)[1] - self._target) / self._roots

    def residuals(self, point: Array) -> Array:
        """The weighted errors. They are infinite where the model fails, so that the optimiser takes a shorter step."""
        try:
            return self.weights * self.errors(point)
        except InputError:
            return np.full(len(self._x), math.inf)

    def jacobian(self, point: Array) -> Array:
        """The slopes of the residuals, from finite differences of the prices divided by vega."""
        (values, deviations), slopes = self._at(point), np.zeros((len(point), len(self._x)))
        for i, bump in enumerate(_BUMP * np.maximum(np.abs(point), _LEAST_SCALE)):
            for step in bump, -bump:
                with suppress(InputError), float_range():
                    moved = self._smiles.nearby_values(self.model_at(point + step * (np.arange(len(point)) == i)))
                    slopes[i] = np.nan_to_num((moved - values) / step, posinf=0, neginf=0)
                    break
        return (slopes * (self.weights / self._roots / np.exp(black.log_vega(self._x, deviations)))).T
