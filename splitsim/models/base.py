"""What every model has."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, ClassVar, Self

import numpy as np

from splitsim.arrays import LARGEST_EXPONENT, Array
from splitsim.errors import InputError
from splitsim.fields import NonNegative, Number, Positive, Record, disinherit, within
from splitsim.models.curve import Curve, integral, knots_of, number_or_curve, values_of

Rate = Annotated[Annotated[Number, within(-10, 10)] | Curve, number_or_curve(-10, 10)]
Doubt = tuple[str, str]
"""A field whose value is legal but almost surely a mistake, and what is to be said of it."""

SQUARE_ROOT_NAMES = {
    "sigma": "xi nu eta vov volvol vol_of_vol sigma_v epsilon omega gamma",
    "kappa": "k lambda lambda_ lam lamda mr mean_reversion speed",
    "theta": "eta vbar vinf v_long long_run_variance long_term_variance",
}
"""What the literature calls the parameters of a square-root variance. Where eta is both, it is more often sigma."""
_PERCENT = 1  # a rate of this size or more was given in per cent
_LONGEST_CURVE = 150  # years: a curve that goes further has its times in days or months


class Model(Record):
    """The base class of models, which describe a spot price S and a variance state V under the pricing measure.

    A model is an immutable record that takes keyword arguments, and its unit of time is the year. A subclass inherits
    `s0`, `v0`, `r` and `q`, adds its own parameters, and has a `type`, which is its name in configs. It can be
    simulated once `register_model` has given it a `Dynamics`.

    >>> class Scott(extend.Model):
    ...     type: str = "scott"
    ...     kappa: extend.Positive
    ...     theta: extend.Positive
    ...     xi: extend.NonNegative
    ...     rho: extend.Correlation
    >>> model = Scott(s0=100, v0=0.04, kappa=2, theta=0.04, xi=1.5, rho=-0.6)
    >>> model.replace(r=0.03)
    Scott(s0=100.0, v0=0.04, r=0.03, q=0.0, kappa=2.0, theta=0.04, xi=1.5, rho=-0.6)
    """

    type: str
    s0: Positive
    """Spot price at time 0."""
    v0: NonNegative
    """Variance state at time 0."""
    r: Rate = 0.0
    """Interest rate, continuously compounded; or a curve of forward rates."""
    q: Rate = 0.0
    """Dividend yield, continuously compounded; or a curve of forward yields."""

    other_names: ClassVar = {
        "s0": "s spot price underlying",
        "v0": "v var var0 variance initial_variance nu0",
        "r": "rate rates rd intr interest interest_rate risk_free risk_free_rate",
        "q": "d div divr dividend dividends dividend_yield",
        "rho": "corr correlation",
    }

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        disinherit(cls, Model, "family", "canonical", "own_variance", "vix_coefficients", "vix_coefficients_at")

    @property
    def family(self) -> str:
        """Models of one family have the same schemes."""
        return self.type

    @property
    def has_flat_rates(self) -> bool:
        return not isinstance(self.r, Curve) and not isinstance(self.q, Curve)

    @property
    def carry(self) -> float:
        """r - q, for a model with flat rates. `log_forward` serves every model."""
        if isinstance(self.r, Curve) or isinstance(self.q, Curve):
            raise InputError("this method needs r and q to be numbers, not curves")
        return self.r - self.q

    def log_forward(self, times: Sequence[float]) -> Array:
        """ln(F / s0) at each time."""
        return integral(self.carry, times) if self.has_flat_rates else integral(self.r, times) - integral(self.q, times)

    def summed_log_forward(self, times: Sequence[float], weight: float) -> float:
        """What the rates add to weight * the sum of the log-returns to each time."""
        return weight * self.carry * sum(times) if self.has_flat_rates else weight * self.log_forward(times).sum()

    def log_discount(self, time: float) -> float:
        return -float(integral(self.r, time))

    @property
    def rate_knots(self) -> list[float]:
        """The times at which r or q changes."""
        return [knot for rate in (self.r, self.q) for knot in knots_of(rate)]

    def check_rates(self, time: float) -> None:
        times = [time, *(knot for knot in self.rate_knots if knot < time)]
        if np.abs([integral(self.r, times), self.log_forward(times)]).max() > LARGEST_EXPONENT:
            raise InputError(f"r and q are so large over {time:g} years that the price overflows")

    def doubts(self) -> Iterator[Doubt]:
        """The fields that are legal, but almost surely mistakes."""
        for name, rates in ("r", self.r), ("q", self.q):
            if abs(rate := max(values_of(rates), key=abs)) >= _PERCENT:
                yield name, f"{rate:g} is {100 * rate:g}% a year; for {rate:g}% write {rate / 100:g}"
        for name, value in self:
            if isinstance(value, Curve) and (last := value.times[-1]) > _LONGEST_CURVE:
                yield name, f"the time {last:g} is read as years; for {last:g} days write {last:g}/365"

    def next_piece(self, time: float, parameters: dict[str, float]) -> Self:
        """The piece with these `parameters` that follows this one, which has lasted for `time`. See `pieces_of`."""
        return self.model_copy(update=parameters)

    @property
    def reaches_zero(self) -> bool:
        """Whether the spot can be absorbed at 0. Its log-return is then stored as a huge negative number."""
        return False

    def canonical(self, horizon: float) -> "Model":
        """The model that schemes and transforms work on, for dates up to `horizon`."""
        return self

    def own_variance(self, state: Array) -> Array:
        """This model's V, from the variance state of its canonical form, which a scheme may have let go negative."""
        return np.maximum(state, 0.0)

    def vix_coefficients(self, tenor: float) -> tuple[float, float]:
        """A and B in VIX^2 = A V + B."""
        raise InputError(
            f"VIX options need A and B in VIX^2 = A V + B, which bates, heston and bns have, but not {self.type}"
        )

    def vix_coefficients_at(self, time: float, tenor: float) -> tuple[float, float]:
        """A and B for the index at a later time, which differ from today's only where parameters are curves."""
        return self.vix_coefficients(tenor)
