"""What a scheme is.

A path's state is the tuple (x, cond_var, v, truncated, *factors), of which a step carries as much as it needs:

- x: the mean, given the variance path, of ln(S/s0) - (r - q) t. The engine adds that drift.
- cond_var: the variance of the independent normal that completes x. It is added up, and drawn once per date.
- v: the variance state.
- truncated: how many steps had to floor a negative quantity.

Unless a step has its own `start`, v starts at v0 and the others at 0.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar

from splitsim.arrays import Array
from splitsim.errors import InputError
from splitsim.models import Model
from splitsim.sampling.brownian import Driver, driver_of
from splitsim.sampling.streams import Streams
from splitsim.sampling.variates import Variate
from splitsim.simd.compiler import Lanes

M = TypeVar("M", bound=Model, contravariant=True)
State = tuple[Lanes, ...]


class Layout:
    """The rows of the state."""

    X, COND_VAR, V, TRUNCATED, FACTORS = range(5)
    RECORDED = 3
    """So many rows are kept on each date."""


TINY = 1e-100
"""Stands in for a zero divisor where the quotient has a limit that floating point then reaches exactly."""
SMALLEST_SIGMA = 1e-8
"""Where a scheme subtracts variances and divides by sigma, a smaller one would lose more digits than it gains."""
PAPER = "Hu, He, Kwok and Zhang"


@dataclass(frozen=True)
class Step:
    """One time step of a fixed length, as a scheme's builder returns it.

    `move(constants, state, variates)` is an `inlined` function without branches, which returns a path's new state.
    The state is (x, cond_var, v): the mean of ln(S/s0) given the variance path, without the drift r - q; the variance
    of ln(S/s0) given that path; and the model's variance. A longer state needs a `width`. The `constants` are floats,
    usually in a NamedTuple. The `variates` are the laws of the random numbers that are drawn anew for each step.

    This is a quarter of a year at a constant variance, tried by hand on a normal variate of 1:

    >>> @extend.inlined
    ... def move(h, state, variates):
    ...     x, cond_var, v = state
    ...     return x - v * h / 2 + extend.sqrt(v * h) * variates[0], cond_var, v
    >>> step = extend.Step(move, 0.25, (extend.NORMAL,))
    >>> np.round(step.move(step.constants, (0.0, 0.0, 0.04), (1.0,)), 4).tolist()
    [0.095, 0.0, 0.04]
    """

    move: Callable[[Any, State, State], State]
    constants: Any
    variates: tuple[Variate, ...]
    width: int = Layout.RECORDED
    """How many entries of the state it carries."""
    start: tuple[float, ...] | None = None
    """The state at time 0, if it is not (0, 0, v0, 0, ...)."""
    coarsen: Callable[[Array], Array] | None = None
    """For coupling: from the variates of shorter steps, shaped (variate, step, shorter step, path), to its own."""
    driver: Driver | None = None
    """Its variates in terms of its Brownian increment, where that does not show in their laws."""

    @cached_property
    def brownian(self) -> Driver | None:
        return self.driver or driver_of(self.variates)


Advance = Callable[[Streams, Array], None]
DateJumps = Callable[[Array, Array], None]
"""Adds jumps to the records, shaped (date, row, path), from a uniform for each date and path, which it overwrites."""


@dataclass(frozen=True)
class BlockStep:
    """A step that needs tables or loops, and advances a whole block in its own way under either engine.

    `prepare()` does the costly set-up, and the engine times and caches it. Its result takes one step in place on
    the state, an array with one contiguous row per entry and one column per path.
    """

    prepare: Callable[[], Advance]
    width: int = Layout.RECORDED
    start: tuple[float, ...] | None = None
    nanoseconds: float = 0.0
    """What a path-step costs, where these parameters make that more than the scheme's usual figure."""


@dataclass(frozen=True)
class Scheme(Generic[M]):
    """A named way to simulate a model, which `register_scheme` adds to those of that model.

    `build(model, h)` returns the `Step` of length h, or raises an `InputError` if the scheme cannot take it. `order` is
    the weak order, on which `price` relies to bound the bias, or None if the scheme is exact. A step that draws the
    spot's independent normal itself must set `conditionally_normal=False`.

    This is Euler's scheme for Heston, reflected at 0:

    >>> @extend.inlined
    ... def move(constants, state, variates):
    ...     h, kappa, theta, sigma, rho = constants
    ...     x, cond_var, v = state
    ...     noise = extend.sqrt(v * h) * variates[0]
    ...     after = abs(v + kappa * (theta - v) * h + sigma * noise)
    ...     return x - v * h / 2 + rho * noise, cond_var + (1 - rho**2) * v * h, after
    >>> def build(model, h):
    ...     return extend.Step(move, (h, model.kappa, model.theta, model.sigma, model.rho), (extend.NORMAL,))
    >>> scheme = extend.Scheme("reflected", build, order=1)
    >>> step = scheme.build(ss.Heston(s0=100, v0=0.04, kappa=2, theta=0.04, sigma=0.3, rho=-0.7), 0.25)
    >>> np.round(step.move(step.constants, (0.0, 0.0, 0.04), (1.0,)), 4).tolist()
    [-0.075, 0.0051, 0.07]
    """

    name: str
    build: Callable[[M, float], Step | BlockStep]
    """Makes the step from the canonical model and h. It is cheap, and refuses what is outside the scheme's domain."""
    order: float | None = field(compare=False)
    """The weak order; None for an exact scheme. A job's copy has a lower one if its contract lowers it."""
    nanoseconds: float = 5.0
    """Roughly what a path-step costs. It sizes the chunks of a costly scheme, and so is part of its numbers."""
    source: str = ""
    """Where it comes from, as `splitsim schemes` shows it."""
    version: int = 1
    """Raise it with any change to the scheme's numbers, so that stored results are not reused."""
    conditionally_normal: bool = True
    """False if it draws the whole log-return into x, so that nothing is left to condition on."""
    variance_only: bool = False
    """Whether it leaves x and cond_var alone, and so prices VIX options only."""
    chunk_work: int | None = None
    """What a step counts for in a sweep's chunks; by default 1 for each 10 ns. It is part of the keys."""
    table_error: float = 0.0
    """The share of a price by which its tables or inversions may be off. No smaller tolerance can be met."""
    fitted: "Callable[[float], Scheme] | None" = None
    """For a scheme with a series: the same with enough terms for an error of this share of the spot."""
    wide_blocks: bool = False
    """For a `BlockStep` whose calls cost much: blocks stay wide even where many dates make them outgrow the cache."""
    takes_curves: bool = False
    """Whether a path may go on, after a knot of a curve, with a step that is built from the new parameters."""
    date_jumps: Callable[[M, Sequence[float]], DateJumps | None] | None = None
    """Given the canonical model and the dates, the jumps that commute with the steps and can be added afterwards."""


_LARGEST_DRIFT_ERROR = 0.1  # in the log-price: beyond it a scheme is not merely biased, but meaningless


def check_drift_error(error: float, volatility: str) -> None:
    """For schemes that recover the noise from the variance path, dividing a quadrature error by its volatility."""
    if abs(error) > _LARGEST_DRIFT_ERROR:
        raise InputError(
            f"the scheme divides its quadrature error by {volatility}, which here would shift the log-price by about "
            f"{abs(error):.2g}; take a smaller h, or use splitting"
        )


def infinite_forward(h: float) -> InputError:
    return InputError(f"the scheme's forward price is infinite at h = {h:g}; take a smaller h")
