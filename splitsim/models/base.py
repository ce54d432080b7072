"""What every model has."""

from typing import Annotated

from splitsim.arrays import Array
from splitsim.errors import InputError
from splitsim.fields import NonNegative, Number, Positive, Record, within

Rate = Annotated[Number, within(-10, 10)]


class Model(Record):
    """A spot price S and a variance state V under the pricing measure. Time is in years."""

    type: str
    s0: Positive
    """Spot price at time 0."""
    v0: NonNegative
    """Variance state at time 0."""
    r: Rate = 0.0
    """Interest rate, continuously compounded."""
    q: Rate = 0.0
    """Dividend yield, continuously compounded."""

    def canonical(self, horizon: float) -> "Model":
        """The model that schemes and transforms work on, for dates up to `horizon`."""
        return self

    def own_variance(self, state: Array) -> Array:
        """This model's V, from the variance state of its canonical form."""
        return state

    def vix_coefficients(self, tenor: float) -> tuple[float, float]:
        """A and B in VIX^2 = A V + B."""
        raise InputError(f"VIX options are priced under heston and bns only, not under {self.type}")
