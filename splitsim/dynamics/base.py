"""What pricing asks of a model. Whatever a model does not declare is unknown, and never guessed."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property
from typing import ClassVar, Generic, NamedTuple, Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from splitsim.arrays import Array
from splitsim.contracts import Contract
from splitsim.contracts.sizes import Moves
from splitsim.contracts.windows import Window
from splitsim.dynamics.steps import Steps, StepVariances
from splitsim.errors import InputError, NoReference, float_range
from splitsim.models import Model
from splitsim.schemes.base import Scheme
from splitsim.transforms import chain_moments
from splitsim.transforms.diffusion import Chain
from splitsim.transforms.law import Law, Periods, Shifted
from splitsim.transforms.numerics import Numbers
from splitsim.transforms.variance_moments import Innovations

M = TypeVar("M", bound=Model)

LEAST_VARIANCE = 1e-12
"""Stands in for a variance of 0 where planning divides by it."""
DECAY_PER_STEP = 0.6
"""Mean reversion of more than this in one step keeps a scheme's bias from falling at its order."""
LIGHT_POWER = 5
"""Tails are light if this moment is finite: a standard error is itself reliable only with a fourth moment to spare."""
LIGHT_VARIANCE = 0.5
"""Beyond this total variance even a lognormal spot has a kurtosis that a few thousand paths cannot measure."""
_FEWEST_STEPS, _MOST_STEPS = 2, 256  # of the coarse grid; refinement finds more if they are needed
_LONG_GAP = 12  # coarse steps from date to date: on random inputs an exact step then took about half the time
_REFINED = 6  # what refining those steps and checking their bias multiply their cost by
_CAUTIOUS_ORDER = 1.5  # a second-order bias has often not reached its order at the steps that are compared


class Candidate(NamedTuple):
    """A scheme to try for a tolerance, ahead of the model's first."""

    scheme: Scheme
    most_floored: float = 1.0
    """It is passed over if its pilot floors a larger share of its steps."""
    most_nanoseconds: float | None = None
    """For one that is only quicker: it is passed over if its steps cost more, or the user chose a step or estimator."""


class Ladder(NamedTuple):
    """Ever closer approximations of a model that cannot be simulated as it is."""

    rungs: Sequence[Model]
    """The coarsest comes first, and each errs several times less than the one before."""
    name: str
    """What messages call an approximation."""
    advice: str | None = None
    """It is set if the user has fixed the approximation, which is then kept, and says how to get a closer one."""


class VarianceTilt(NamedTuple):
    """Importance sampling of a heavy-tailed variance."""

    scheme: Scheme
    """It draws half the paths with V as numeraire, and half with V^2."""
    moments: Callable[[int, Array], Array]
    """E V^power at some times."""
    longest_gap: float
    """Between dates that are further apart, the tails are heavy even so."""


class Tails(NamedTuple):
    """A model's answers on its tails. They are remembered, since each may take a transform and every bump asks."""

    is_light: Callable[..., bool]
    has_variance: Callable[..., bool]
    variance_is_light: Callable[[float], bool]


class Dynamics(ABC, Generic[M]):
    """The base class for a model's schemes and for what pricing needs to know of the model.

    A subclass lists its `schemes`, and defines `typical_variance`, `fastest_rate` and `is_martingale`. It may also
    define `has_variance`, `is_light` and `variance_is_light`, without which the tails are taken to be heavy. These
    methods find the parameters in `self.model`, and the contract's last date in `self.horizon`.

    These are the answers for the model of Black and Scholes. The example of `register_model` adds a scheme and prices.

    >>> class Flat(extend.Model):
    ...     type: str = "flat"
    >>> class FlatDynamics(extend.Dynamics):
    ...     def typical_variance(self):
    ...         return self.model.v0
    ...
    ...     def fastest_rate(self):
    ...         return 0
    ...
    ...     def is_martingale(self):
    ...         return True
    >>> FlatDynamics(Flat(s0=100, v0=0.04), horizon=1).typical_variance()
    0.04
    """

    schemes: ClassVar[Sequence[Scheme]] = ()
    """The first is the default, and the benchmark of simulated references."""
    has_quick_transform: ClassVar[bool] = False
    """Whether `law` takes any dates, and is so quick that estimators may take their controls' means from it."""
    law_takes_any_power: ClassVar[bool] = False
    """Whether `law`, though not quick, serves every z with 0 < Re z <= 1."""

    def __init__(self, model: Model, horizon: float) -> None:
        self.given, self.horizon = model, horizon
        self.model = cast(M, model.canonical(horizon))
        """The form of the `given` model that schemes and transforms work on, such as the lift of a rough one."""
        self.original: Dynamics = self
        """That of the model before it was bumped."""

    def like(self, original: "Dynamics") -> Self:
        """Take the `tails` and `moves` of `original`. They steer the choice of controls, which a bump must not move."""
        self.original = original
        return self

    @property
    def tails(self) -> Tails:
        """Estimators ask these in place of the model's own methods of the same names."""
        return self.original._tails

    @cached_property
    def _tails(self) -> Tails:
        return Tails(cache(self.is_light), cache(self.has_variance), cache(self.variance_is_light))

    @classmethod
    def of(cls, model: Model, horizon: float) -> "Dynamics":
        """The dynamics of this model, which for a special case may be those of another class."""
        return cls(model, horizon)

    @classmethod
    def families(cls, name: str) -> Mapping[str, Sequence[Scheme]]:
        """The schemes for each `Model.family` of the model with this `type`."""
        return {name: cls.schemes}

    @classmethod
    def first_scheme(cls, model: Model) -> Scheme:
        return cls.families(model.type)[model.family][0]

    @abstractmethod
    def typical_variance(self) -> float:
        """About the variance of the log-return per year, up to the horizon."""

    @abstractmethod
    def fastest_rate(self) -> float:
        """About how many steps a year a second-order scheme needs before its bias falls at that order."""

    @abstractmethod
    def is_martingale(self) -> bool:
        """Whether the mean of the spot is its forward. Calls are priced from puts on the strength of it."""

    def is_light(self, *, conditional: bool = False) -> bool:
        """Whether the last spot, or its mean given the variance path, has tails that a sample represents well."""
        return False

    def has_variance(self, *, conditional: bool = False) -> bool:
        """Whether the last spot, or its mean given the variance path, is known to have a finite variance."""
        return self.is_light(conditional=conditional)

    def variance_is_light(self, gap: float) -> bool:
        """Whether a sample represents the tails of the squared log-returns between dates up to `gap` apart."""
        return False

    def variance_tilt(self, scheme: Scheme) -> VarianceTilt | None:
        """How to importance-sample the variance under this scheme, if the model has a way."""
        return None

    def jump_sizes(self) -> tuple[float, float]:
        """About how far a jump moves the variance and the log-price."""
        return 0.0, 0.0

    def moves(self) -> Moves:
        """About how far the model moves up to the horizon, as it was before any bump."""
        return self.original._moves

    @cached_property
    def _moves(self) -> Moves:
        return Moves(self.given.s0, max(self.typical_variance(), LEAST_VARIANCE), self.horizon, *self.jump_sizes())

    def sampled_variance(self) -> float:
        """The typical variance without what comes from events that a pilot may well miss. Controls are scaled to it."""
        return self.moves().variance

    def stand_in(self, windows: Sequence[Window], scheme: Scheme | None, h: float | None) -> Model:
        """The model to simulate where no error is measured. `scheme` and `h` are the user's, if any."""
        return self.given

    def ladder(self, windows: Sequence[Window]) -> Ladder | None:
        """The models to choose from where the error is measured; None if this one needs no approximation."""
        return None

    def default_scheme(self) -> Scheme:
        """The scheme for a given number of paths, where no bias is measured."""
        return self.first_scheme(self.given)

    def path_scheme(self, h: float) -> Scheme | None:
        """A scheme for `simulate` to try first, where the default one at h is slow or gives V a poor law."""
        return None

    def shortest_time(self, h: float) -> float:
        """After steps of h, the law of V on a date is right only if the last ones are about this short."""
        return math.inf

    def candidates(self, contract: Contract, precision: float) -> Iterator[Candidate]:
        """Schemes to try before the first, for a tolerance that is the share `precision` of the price's size."""
        return iter(())

    def shortcut(self, exact: Scheme, contract: Contract) -> Iterator[Candidate]:
        """An exact scheme as a candidate, if it would take one step for very many of the first scheme's."""
        first = self.schemes[0]
        steps = self.coarse_steps(first) / max(len(contract.dates), 1)
        if steps >= _LONG_GAP and not (contract.is_continuous or contract.is_difference):
            yield Candidate(exact, most_nanoseconds=_REFINED * steps * self.step_nanoseconds(first))

    def coarse_steps(self, scheme: Scheme) -> int:
        """The fewest steps up to the horizon at which the scheme's bias has begun to fall at its order."""
        return max(math.ceil(min(self.fastest_rate() * self.horizon, _MOST_STEPS)), _FEWEST_STEPS)

    def assumed_order(self, scheme: Scheme, precision: float) -> float:
        """The order that step refinement may count on."""
        return min(_CAUTIOUS_ORDER, scheme.order or 1.0)

    def why_slow(self) -> str:
        """The words that end a message that a scheme converges slowly, where `assumed_order` is very low."""
        return "under this model"

    def check_step(self, scheme: Scheme, dates: Sequence[float], h: float) -> None:
        """Refuse a grid on which the scheme fails, where its builder cannot tell from one step."""
        return

    def step_nanoseconds(self, scheme: Scheme) -> float:
        """Roughly what one step of one path costs, with these parameters."""
        return scheme.nanoseconds

    def chunk_work(self) -> int:
        """A factor on each scheme's own `chunk_work`. Like that, it is part of the keys of stored cells."""
        return 1

    def law(self, periods: Periods, scheme: Scheme | None, h: float | None) -> Law:
        """The law under the model, or under a biased scheme with steps of at most h."""
        raise self.no_method("options", scheme)

    def weighted_law(self, periods: Periods, offsets: Array, scheme: Scheme | None, h: float | None) -> Law:
        """`law`, with each path weighted by exp(the sum over periods of offset times log-return), less the drift."""
        if scheme or not (joint := self.joint_log_moments):
            raise self.no_method("options struck at a later spot", scheme)

        def transform(z: Numbers, _: float) -> Numbers:
            powers = -np.diff(offsets[:, None] + periods.exposures[:, None] * z, axis=0, append=0.0)
            return joint(periods.dates, powers) - self.model.log_forward(periods.dates) @ powers

        return Law(transform)

    def variance_law(self, scheme: Scheme | None, h: float | None) -> Shifted:
        """The law of V at the horizon."""
        raise self.no_method("VIX options", scheme)

    def chains(self, scheme: Scheme | None, h: float | None) -> Callable[[int], Chain] | None:
        """For a model with one factor: the model, or the scheme, on an axis of a given number of variances."""
        return None

    @property
    def has_chains(self) -> bool:
        return self.chains(None, None) is not None

    def squared_returns(self, dates: Sequence[float], scheme: Scheme | None, h: float | None) -> float:
        """The mean sum of the squared log-returns between the dates."""
        raise self.no_method("variance swaps", scheme)

    def step_variances(self, steps: Steps) -> StepVariances:
        """How the spot moved within each step, which the bridges of a continuous barrier need."""
        raise InputError(f"fixings: {self.given.type} does not say how the spot moves within a step; give dates")

    def mean_variance(self) -> float | None:
        """The mean of V at the horizon."""
        return None

    def mean_cond_var(self) -> float:
        """The mean of the log-return's variance given the variance path, at the horizon; NaN if it is unknown."""
        return math.nan

    def innovations(self, dates: Sequence[float]) -> Innovations | None:
        """How V on each date depends on V on the one before, if its mean is affine in that."""
        return None

    @property
    def joint_log_moments(self) -> Callable[[Sequence[float], Numbers], Numbers] | None:
        """A closed form for ln E of the product over dates of (S / s0)^power, for each column of powers."""
        return None

    @property
    def terminal_log_moments(self) -> Callable[[Array, Numbers], Numbers] | None:
        """A closed form for the `law` of one date, which takes a date for each z, so that one call serves a surface."""
        return None

    def usual_values(self, variance: float) -> Iterator[Mapping[str, float]]:
        """Further starts for a calibration that has several minima, in a market of about this variance."""
        return iter(())

    def no_method(self, what: str, scheme: Scheme | None) -> Exception:
        """The refusal to raise where no deterministic method prices `what`."""
        under = f"the {scheme.name} scheme for {self.given.type}" if scheme else self.given.type
        return NoReference(f"no deterministic method prices {what} under {under}; use price() to simulate instead")

    def log_moments(
        self,
        dates: Sequence[float],
        weights: Sequence[float],
        z: ArrayLike,
        scheme: Scheme | None = None,
        h: float | None = None,
        accuracy: float = 0.0,
        *,
        quick: bool = True,
    ) -> Numbers:
        """ln E exp(z sum_j weights_j ln(S(dates_j) / s0)) from `law`, shaped like z, and real if z is.

        It is +inf for a real z whose moment is infinite. A complex z must have a real part whose moment is finite.
        `accuracy` is a relative error in the moments that suffices. Unless `quick`, `chains` may stand in for it.
        """
        points = np.asarray(z, complex if np.iscomplexobj(z) else float)
        if not len(dates) or not points.size:
            return np.zeros_like(points)
        periods = Periods.of(dates, weights)
        with float_range():
            law = self.law(periods, scheme, h) if quick else self._any_law(periods, points, scheme, h)
            logs = law.log_moments(points.ravel(), max(law.aim, accuracy)).reshape(points.shape)
        return (logs if np.iscomplexobj(points) else logs.real) + points * periods.drift(self.model)

    def _any_law(self, periods: Periods, z: Numbers, scheme: Scheme | None, h: float | None) -> Law:
        """A law that is not quick need serve only Fourier inversion: the line Re z = 1/2, and z = 1."""
        if self.has_quick_transform or self.law_takes_any_power or ((z.real == 0.5) | (z == 1)).all():
            with suppress(NoReference):
                return self.law(periods, scheme, h)
        if not (chains := self.chains(scheme, h)):
            raise self.no_method("options", scheme)
        return chain_moments.law(chains, periods)
