"""One simulation, fully described: the unit that `price` and sweeps cut into chunks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from splitsim.contracts import Contract
from splitsim.dynamics import check_problem, dynamics_of, find
from splitsim.engine.backends import BACKENDS
from splitsim.engine.simulator import Simulator
from splitsim.errors import InputError
from splitsim.estimators import PLAIN, Estimator, find_estimator
from splitsim.estimators.responses import EstimatorOptions, Response
from splitsim.fields import argument, choose
from splitsim.models import Model
from splitsim.models.pieces import stops_of
from splitsim.plugins import Plugin, origin
from splitsim.pricing.levels import Level, benchmark, simulator
from splitsim.pricing.tally import Summary, Tally
from splitsim.schemes.base import Scheme
from splitsim.schemes.grid import divided, step_by_step, time_grid

_DATE_NANOSECONDS = 3  # a normal, an exponential and the payoff's look at them
_SOBOL_NANOSECONDS, _SOBOL_PATH_NANOSECONDS = 3, 100  # more for a step, and for the principal components
_NUMPY_SLOWDOWN = 15
PAIR_SLOWDOWN = 2


@dataclass(frozen=True, eq=False)
class Job:
    """A model, contract, scheme, step and estimator. `make_job` checks and builds one, and compiles nothing."""

    model: Model
    contract: Contract
    scheme: Scheme
    h: float
    estimator: Estimator
    benchmark_steps: int | None
    """With these, the response is the payoff less that of a grid of so many steps per date, on the same variates."""
    engine: str
    series_error: float | None
    """What a scheme's series may leave out, as a share of the spot, if not its default."""
    response: Response
    division: int
    """Each step of the grid of h is cut into so many."""
    levels: tuple[Level, ...]
    """The last is the one whose paths the diagnostics describe."""
    coarser: Simulator | None = None
    """A grid that is run on the same noise, so that the difference shows the bias."""

    @property
    def steps(self) -> int:
        """The steps of one path, on all its levels together."""
        return sum(level.simulator.steps for level in self.levels)

    @property
    def step(self) -> float:
        """The bound on the length of its steps that users are shown."""
        return self.longest_step if self.division > 1 else self.h

    @property
    def longest_step(self) -> float:
        """The dates may keep it well below h."""
        grid = time_grid(stops_of(self.model, self.contract.dates), self.h)
        return max((interval.h for interval in grid), default=self.h) / self.division

    @property
    def origins(self) -> dict[str, Plugin]:
        """The plug-ins that its parts come from."""
        contract = stencil.contract if (stencil := self.contract.stencil) else self.contract
        parts = {"model": type(self.model), "contract": type(contract), "scheme": self.scheme}
        return {name: plugin for name, part in parts.items() if (plugin := origin(part))}

    def __reduce__(self) -> tuple[Any, ...]:
        names = self.scheme.name, self.h, self.estimator.name, self.benchmark_steps, self.engine
        options = self.response.accuracy, self.series_error, self.division, self.response.thorough
        return _restore, (self.origins, self.coarser is not None, self.model, self.contract, *names, *options)


def _restore(_: dict[str, Plugin], is_paired: bool, *arguments: Any) -> Job:
    """By now the plug-ins have been unpickled, and so have run."""
    job = make_job(*arguments)
    return paired(job) if is_paired else job


def with_order_for(contract: Contract, scheme: Scheme) -> Scheme:
    """A continuous contract approximates what happens between steps, so even an exact scheme has the order 1."""
    return replace(scheme, order=min(scheme.order or 1, 1)) if contract.is_continuous else scheme


def make_job(
    model: Model,
    contract: Contract,
    scheme: str,
    h: float,
    estimator: str = PLAIN.name,
    benchmark_steps: int | None = None,
    engine: str = "compiled",
    accuracy: float | None = None,
    series_error: float | None = None,
    division: int = 1,
    thorough: bool = True,
) -> Job:
    """`accuracy` and `thorough` are those of `EstimatorOptions`."""
    check_problem(model, contract)
    contract.check(model)
    found, h, chosen = find(model, scheme), argument("h", h), find_estimator(estimator)
    if found.variance_only and contract.needs_spot():
        raise InputError(
            f"{found.name} simulates the variance but not its integral, so it prices VIX options only; "
            f"use splitting for {contract.type}"
        )
    if benchmark_steps is not None and (chosen.controlled or chosen.extrapolates):
        raise InputError("benchmark_steps: a coupled study takes the estimator plain, conditional or sobol")
    if series_error and found.fitted:
        found = found.fitted(series_error)
    if contract.is_continuous and benchmark_steps is not None:
        raise InputError("benchmark_steps: grids that watch the path on different dates cannot share their noise")
    found = with_order_for(contract, found)
    options = EstimatorOptions(accuracy, found, thorough)
    response = chosen.response(dynamics_of(model, contract.horizon), contract, options)
    engine = choose("engine", engine, BACKENDS)
    return at_step(
        Job(model, contract, found, h, chosen, benchmark_steps, engine, series_error, response, 1, ()), h, division
    )


def at_step(job: Job, h: float, division: int = 1) -> Job:
    """The same job on another grid. Its response, with the controls' means, does not depend on that."""
    dates, weights = job.contract.dates, job.estimator.weights(job.scheme)
    scheme, grid = job.response.sampler(job.scheme), time_grid(stops_of(job.model, dates), h)
    levels = []
    for depth, weight in enumerate(weights):
        own = divided(grid, division * 2**depth)
        watched = step_by_step(own, dates[-1]) if job.contract.is_continuous else (dates, own)
        levels.append(Level(weight, simulator(job.response.dynamics, scheme, *watched, job.engine)))
    if job.benchmark_steps is not None:
        levels.insert(0, Level(-1.0, benchmark(levels[0].simulator, dates, h, job.benchmark_steps, job.engine)))
    return replace(job, h=h, division=division, levels=tuple(levels), coarser=None)


def paired(job: Job) -> Job:
    """The job with a `coarser` grid, whose steps are twice as long. Its `division` must be even."""
    (level,) = at_step(job, job.h, job.division // 2).levels
    return replace(job, coarser=level.simulator)


def with_all_controls(job: Job) -> Job:
    """The same job with a `thorough` response, which adds the controls whose means are slow to compute."""
    options = EstimatorOptions(job.response.accuracy, job.scheme, thorough=True)
    response = job.estimator.response(job.response.dynamics, job.contract, options)
    return at_step(replace(job, response=response), job.h, job.division)


def with_strikes(jobs: Sequence[Job]) -> Job:
    """One job for jobs that differ in their strike alone."""
    first = jobs[0]
    if len(jobs) == 1:
        return first
    contract = first.contract.with_strikes(tuple(strike for job in jobs for strike in job.contract.strikes))
    options = EstimatorOptions(first.response.accuracy, first.scheme, first.response.thorough)
    response = first.estimator.response(first.response.dynamics, contract, options)
    return replace(first, contract=contract, response=response)


def seconds_per_path(job: Job) -> float:
    """An estimate that needs no clock, so that what is planned by it is the same everywhere."""
    per_step = max(job.response.dynamics.step_nanoseconds(job.scheme), job.levels[0].simulator.nanoseconds)
    per_step += job.response.step_nanoseconds
    per_path = _DATE_NANOSECONDS * len(job.contract.dates) + job.response.nanoseconds * job.response.outputs
    if job.estimator.sobol:
        per_step, per_path = per_step + _SOBOL_NANOSECONDS, per_path + _SOBOL_PATH_NANOSECONDS
    slowdown = (_NUMPY_SLOWDOWN if job.engine == "numpy" else 1) * (PAIR_SLOWDOWN if job.coarser else 1)
    return 1e-9 * (job.steps * per_step + len(job.levels) * per_path) * slowdown * (len(job.response.terms) or 1)


def estimate(job: Job, tally: Tally, strike: int = 0) -> Summary:
    """The price and its standard error, from the tally of the contract's strike at that index."""
    means = job.response.control_means[strike]
    summary = tally.summary(means[1:])
    return summary._replace(value=float(summary.value + means[0]))
