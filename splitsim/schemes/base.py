"""What a scheme is.

A path's state is the tuple (x, cond_var, v, truncated, *factors), of which a step carries as much as it needs:

- x: the mean, given the variance path, of ln(S/s0) - (r - q) t. The engine adds that drift.
- cond_var: the variance of the independent normal that completes x. It is added up, and drawn once per date.
- v: the variance state. It starts at v0, and the others at 0.
- truncated: how many steps had to floor a negative quantity.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from splitsim.arrays import Array
from splitsim.errors import InputError
from splitsim.sampling.streams import Streams
from splitsim.sampling.variates import Variate
from splitsim.simd.compiler import Lanes

State = tuple[Lanes, ...]

TINY = 1e-100
"""Stands in for a zero divisor where the quotient has a limit that floating point then reaches exactly."""


@dataclass(frozen=True)
class Step:
    """A branch-free step of fixed length. `move(constants, state, variates)` is inlined and returns the new state."""

    move: Callable[[Any, State, State], State]
    constants: Any
    variates: tuple[Variate, ...]
    width: int = 3
    """How many entries of the state it carries."""


Advance = Callable[[Streams, Array], None]


@dataclass(frozen=True)
class BlockStep:
    """A step that needs tables or loops, and advances a whole block in its own way under either engine.

    `prepare()` does the costly set-up, and the engine times and caches it. Its result takes one step in place on
    the state, an array with one contiguous row per entry and one column per path.
    """

    prepare: Callable[[], Advance]
    width: int = 3


@dataclass(frozen=True)
class Scheme:
    name: str
    build: Callable[[Any, float], Step | BlockStep]
    """From the canonical model and the step length. It is cheap, and refuses what lies outside the scheme's domain."""
    order: int | None
    """The weak order; None for an exact scheme."""
    nanoseconds: float
    """Roughly what a path-step costs, for planning."""
    source: str
    version: int = 1
    """Raise it with any change to the scheme's numbers, so that stored results are not reused."""
    conditionally_normal: bool = True
    """False if it draws the whole log-return into x, so that nothing is left to condition on."""
    variance_only: bool = False
    """Whether it leaves x and cond_var alone, and so prices VIX options only."""


def check_drift_error(error: float, volatility: str) -> None:
    """For schemes that recover the noise from the variance path, dividing a quadrature error by its volatility."""
    if abs(error) > 0.1:
        raise InputError(
            f"the scheme divides its quadrature error by {volatility}, which here would shift the log-price by about "
            f"{abs(error):.2g}; take a smaller h, or use splitting"
        )


def infinite_forward(h: float) -> InputError:
    return InputError(f"the scheme's forward price is infinite at h = {h:g}; take a smaller h")
