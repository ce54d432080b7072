"""One simulation, fully described: the unit that `price` and sweeps cut into chunks."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Contract, Option, VixOption
from splitsim.engine import simulator
from splitsim.engine.backends import BACKENDS
from splitsim.engine.simulator import Simulator
from splitsim.errors import InputError, NoReference
from splitsim.estimators import plain as estimators
from splitsim.estimators.controls import controlled
from splitsim.fields import argument, choose, shown
from splitsim.models import BNS, Heston, LiftedHeston, Model
from splitsim.pricing.tally import Summary, Tally
from splitsim.reference import exact_price, log_moments
from splitsim.schemes.base import Scheme, infinite_forward
from splitsim.schemes.grid import MAX_BENCHMARK_STEPS, Interval, time_grid
from splitsim.schemes.table import find

_STATISTICS: dict[str, Callable[..., estimators.Plain]] = {
    "plain": estimators.Plain,
    "conditional": estimators.Conditional,
    "control": controlled,
    "richardson": estimators.Plain,
    "control_richardson": controlled,
}
ESTIMATORS = tuple(_STATISTICS)


def check_types(model: object, contract: object) -> None:
    if not isinstance(model, Model) or type(model) is Model:
        raise InputError(f"model: must be a model such as Heston(...), got {shown(model)}")
    if not isinstance(contract, Contract):
        raise InputError(f"contract: must be a contract such as European(...), got {shown(contract)}")


def checked_simulator(
    model: Model, scheme: Scheme, dates: Sequence[float], h: float, engine: str, *, halved: bool = False
) -> Simulator:
    """A simulator, unless the model or the scheme cannot go so far or take such steps."""
    if dates and max(abs(model.r), abs(model.r - model.q)) * dates[-1] > 300:
        raise InputError(f"r and q overflow over {dates[-1]:g} years")
    grid = [
        Interval(2 * steps, length / 2) if halved else Interval(steps, length) for steps, length in time_grid(dates, h)
    ]
    built = Simulator(model, scheme, dates, grid, engine)
    canonical = built.canonical
    exposed = scheme.name == "splitting" and isinstance(canonical, Heston | LiftedHeston) and canonical.rho > 0
    if (
        dates
        and exposed
        and math.isinf(log_moments(model, dates, [0] * (len(dates) - 1) + [1], [1.0], "splitting", h)[0])
    ):
        raise InputError(f"splitting: {infinite_forward(h)}")
    return built


@dataclass(frozen=True)
class Job:
    """Building one checks it, and compiles nothing.

    With `benchmark_steps` the response is the payoff less that of splitting with so many steps per date, on the same
    increments. Richardson estimators pair each path at h with an independent one at h/2.
    """

    model: Model
    contract: Contract
    scheme: str
    h: float
    estimator: str = "plain"
    benchmark_steps: int | None = None
    engine: str = "compiled"
    accuracy: float | None = None
    """The error that deterministic means may have."""

    def __post_init__(self) -> None:
        check_types(self.model, self.contract)
        vars(self).update(
            scheme=self.method.name,
            h=argument("h", self.h),
            estimator=choose("estimator", self.estimator, ESTIMATORS),
            engine=choose("engine", self.engine, BACKENDS),
        )
        if isinstance(self.contract, VixOption):
            self.contract.coefficients(self.model)
        elif self.method.variance_only:
            raise InputError(
                f"{self.scheme} simulates the variance but not its integral, so it prices VIX options only; "
                f"use splitting for {self.contract.type}"
            )
        if self.extrapolates and self.order is None:
            raise InputError(f"estimator: {self.scheme} is exact, so {self.estimator} has no bias to extrapolate")
        if self.estimator == "conditional":
            _ = self.statistic
        _ = self.simulators
        if self.benchmark_steps is not None:
            self._check_coupling()

    def _check_coupling(self) -> None:
        steps = argument("benchmark_steps", self.benchmark_steps, 1, MAX_BENCHMARK_STEPS, whole=True)
        if not isinstance(self.model, BNS) or self.scheme not in ("splitting", "euler") or self.estimator != "plain":
            raise InputError("benchmark_steps: a coupled study takes a bns model, splitting or euler, and plain")
        if not self.simulators[0].segments:
            raise InputError("benchmark_steps: the contract has no fixings to come")
        for segment in self.simulators[0].segments:
            if steps % segment.period:
                raise InputError(f"h: {self.h:g} makes {segment.period} steps per date, which must divide {steps}")

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, tuple(getattr(self, field.name) for field in fields(self))

    def at_step(self, h: float) -> "Job":
        """The same job with another h. What does not depend on h is not computed again."""
        other = replace(self, h=h)
        vars(other).update({name: value for name, value in vars(self).items() if name in ("statistic", "known")})
        return other

    @cached_property
    def method(self) -> Scheme:
        return find(self.model, self.scheme)

    @property
    def extrapolates(self) -> bool:
        return self.estimator.endswith("richardson")

    @property
    def order(self) -> int | None:
        return self.method.order

    @property
    def shares(self) -> tuple[float, ...]:
        """The weight of each simulator in the estimate."""
        gain = 2 ** (self.order or 1)
        return (-1 / (gain - 1), gain / (gain - 1)) if self.extrapolates else (1.0,)

    @cached_property
    def simulators(self) -> list[Simulator]:
        arguments = self.model, self.method, self.contract.dates, self.h, self.engine
        return [checked_simulator(*arguments, halved=bool(level)) for level in range(len(self.shares))]

    @cached_property
    def benchmark(self) -> Simulator:
        dates, steps = self.contract.dates, self.benchmark_steps or 1
        grid = [Interval(steps, length / steps) for _, length in time_grid(dates, math.inf)]
        return Simulator(self.model, find(self.model, "splitting"), dates, grid, self.engine)

    @cached_property
    def statistic(self) -> estimators.Plain:
        make = _STATISTICS[self.estimator] if self.contract.dates else estimators.Plain
        return make(
            self.model, self.contract, estimators.EstimatorOptions(self.accuracy, self.method.conditionally_normal)
        )

    @cached_property
    def known(self) -> Array:
        return self.statistic.known()

    @property
    def steps(self) -> int:
        """Per path."""
        return sum(each.steps for each in self.simulators) + (self.benchmark_steps or 0) * len(self.contract.dates)

    @property
    def longest_step(self) -> float:
        """The dates may keep it well below h."""
        return max((segment.h for segment in self.simulators[0].segments), default=self.h)

    @property
    def seconds_per_path(self) -> float:
        factors = max(len(getattr(self.simulators[0].canonical, "nodes", ())), 3)
        per_step = self.method.nanoseconds + 0.3 * (factors - 3)
        per_path = 3 * len(self.contract.dates) + self.statistic.nanoseconds * self.statistic.strikes
        return 1e-9 * (self.steps * per_step + len(self.shares) * per_path) * (15 if self.engine == "numpy" else 1)

    def spec(self) -> dict[str, Any]:
        """All that determines the numbers."""
        spec = {
            "model": self.model.model_dump(mode="json"),
            "contract": self.contract.model_dump(mode="json"),
            "scheme": self.scheme,
            "h": self.h,
            "estimator": self.estimator,
            "versions": {"engine": simulator.VERSION, "estimators": estimators.VERSION, "scheme": self.method.version},
        }
        if self.benchmark_steps:
            spec["benchmark"] = {"steps": self.benchmark_steps, "version": self.benchmark.scheme.version}
        return spec

    def path_spec(self) -> dict[str, Any]:
        """The part of `spec` that determines the random paths."""
        spec = self.spec()
        spec["contract"].pop("strike", None)
        if self.benchmark_steps:
            del spec["scheme"], spec["h"], spec["versions"]["scheme"]
        return spec

    def estimate(self, tally: Tally, strike: int = 0) -> Summary:
        """From the tally of the contract's strike at that index."""
        summary = tally.summary(self.known[strike, 1:])
        return summary._replace(value=float(summary.value + self.known[strike, 0]))

    def _exact_steps(self) -> Iterator[tuple[float, float]]:
        """The h that `time_grid` turns into each simulator's grid, and that simulator's share."""
        for level, (share, each) in enumerate(zip(self.shares, self.simulators, strict=True)):
            h = self.longest_step / 2 if level else self.h
            if sum(steps for steps, _ in time_grid(self.contract.dates, h)) != each.steps:
                raise NoReference("no single h gives this grid")
            yield h, share

    def expected_columns(self) -> Array:
        """The exact means of the response and the controls under the scheme. Raises NoReference."""
        return np.sum([s * self.statistic.expected(self.scheme, h) for h, s in self._exact_steps()], 0)

    def expectation(self) -> float | None:
        """The exact mean of the estimate, where a transform gives it."""
        if self.estimator.startswith("control"):
            return None
        try:
            value = float(self.expected_columns()[0, 0])
            if self.benchmark_steps:
                if len(self.benchmark.segments) > 1:
                    return None
                value -= exact_price(self.model, self.contract, "splitting", self.benchmark.segments[0].h)[0]
        except NoReference:
            return None
        return float(value)


def with_strikes(jobs: Sequence[Job]) -> Job:
    """One job for jobs that differ in their strike alone."""
    first = jobs[0]
    if len(jobs) == 1 or not isinstance(first.contract, Option):
        return first
    strikes = tuple(job.contract.strike for job in jobs if isinstance(job.contract, Option))
    return replace(first, contract=first.contract.model_copy(update={"strike": strikes}))
