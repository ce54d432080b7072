"""The price of a contract by simulation."""

import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from splitsim.arrays import Array
from splitsim.contracts import Contract
from splitsim.contracts.doubts import warn_of_doubts
from splitsim.dynamics import check_problem
from splitsim.errors import InputError
from splitsim.estimators import PLAIN, find_estimator
from splitsim.fields import argument, shown
from splitsim.models import Model
from splitsim.pricing.approximation import approximate
from splitsim.pricing.arguments import checked_paths, checked_seed, checked_threads
from splitsim.pricing.fixed_paths import FixedPaths
from splitsim.pricing.payoff_size import default_tolerance
from splitsim.pricing.sample import ChunkRunner
from splitsim.pricing.tolerance import ToleranceSearch
from splitsim.progress import Progress
from splitsim.reference.limit import stand_in
from splitsim.simd.budget import Budget
from splitsim.simd.clock import cpu_seconds

_QUIET_SECONDS = 3.0


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A simulated price. `value`, `stderr` and `bias` are arrays for a list of strikes."""

    value: float | Array
    stderr: float | Array
    bias: float | Array | None
    """The estimated mean of value less the true price. It is estimated only when pricing to a tolerance."""
    tolerance: float | None
    scheme: str
    h: float
    estimator: str
    paths: int
    seed: int
    truncated: float
    """The share of steps in which the scheme floored a negative quantity."""
    cpu_seconds: float
    """Pilot runs, transforms and tables included; compiling excluded."""
    caveat: str = ""
    """What `stderr`, `bias` and `tolerance` leave out, such as a Bermudan's exercise rule."""


def price(
    model: Model,
    contract: Contract,
    *,
    tolerance: float | None = None,
    paths: int | None = None,
    scheme: str | None = None,
    h: float | None = None,
    estimator: str | None = None,
    seed: int | None = None,
    engine: str = "compiled",
    threads: int | None = None,
    client: Any = None,
    max_cpu_seconds: float = 600,
    progress: bool = True,
) -> Estimate:
    """Price a contract by Monte Carlo simulation.

    Give `tolerance`, a bound on the root mean square error with the bias included, and whichever of `scheme`, `h` and
    `estimator` you leave out are chosen for you. Work of more than `max_cpu_seconds` is refused.
    Or give `paths`; the defaults are then the plain estimator, a scheme that suits the model (as a rule splitting), and
    a step whose bias is found to be below the standard error. With neither, the tolerance is about a basis point of
    the spot.

    `h` bounds the time step. `estimator` is plain, conditional, control, sobol, control_sobol, richardson or
    control_richardson. `engine` is compiled or numpy. With no `seed` one is drawn and recorded. A Dask `client` spreads
    the work over its cluster without changing the result. Work that takes more than a few seconds shows its `progress`
    on standard error.

    Without a client, long work runs on so many `threads`, and the result does not depend on their number. The default
    is the available cores, but one for a payoff of your own.
    """
    check_problem(model, contract)
    warn_of_doubts((model, contract))
    paths = checked_paths(paths, tolerance)
    if client is not None and not hasattr(client, "nthreads"):
        raise InputError(f"client: must be a dask.distributed.Client, got {shown(client)}")
    chosen = None if estimator is None else find_estimator(estimator)
    max_seconds = math.inf if max_cpu_seconds == math.inf else argument("max_cpu_seconds", max_cpu_seconds)
    seed, threads = checked_seed(seed), checked_threads(threads, contract)
    start, bias = cpu_seconds(), None
    with Progress("splitsim", sys.stderr, _QUIET_SECONDS if progress else math.inf) as display:
        runner = ChunkRunner(seed, client, display, threads, divide=paths is None)
        if paths is None:
            if tolerance is None:
                tolerance = default_tolerance(model, contract, runner, engine)
            tolerance = argument("tolerance", tolerance)
            budget = Budget(max_seconds)
            with budget.setting_up(runner.estimated_seconds):
                near = approximate(model, contract, tolerance, runner, engine)
            search = ToleranceSearch(near.model, contract, tolerance, chosen, engine, budget, runner, near.worst)
            sample, bias = search.run(scheme, h)
            bias = near.added_to(bias)
            values = np.maximum(sample.values, search.sizes.floor) if search.sizes else sample.values
        else:
            model = stand_in(model, contract.windows(), contract.horizon, scheme, h)
            sample = FixedPaths(model, contract, paths, chosen or PLAIN, engine, max_seconds, runner).run(scheme, h)
            values = sample.values
    return Estimate(
        value=contract.shaped(values),
        stderr=contract.shaped(sample.stderrs),
        bias=None if bias is None else contract.shaped(bias),
        tolerance=tolerance,
        scheme=sample.job.scheme.name,
        h=sample.job.step,
        estimator=sample.job.estimator.name,
        paths=sample.count,
        seed=runner.seed,
        truncated=sample.tallies[0].truncated,
        cpu_seconds=cpu_seconds() - start + runner.remote_seconds,
        caveat=contract.caveat,
    )
