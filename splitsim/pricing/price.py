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
    """A simulated price or Greek, with its errors and the settings that gave it. `price` and `greeks` return it.

    `value` is the estimate, and `stderr` its standard error. `bias` estimates by how much the mean of `value` exceeds
    the true one, mostly because of the time step, and has not been subtracted. These three are floats, or arrays if the
    contract has a list of strikes. `tolerance` is the bound on the root mean square error that was aimed at. If a
    number of paths was given instead, `bias` and `tolerance` are None.

    `scheme`, `h`, `estimator` and `paths` describe the final simulation, whether you gave them or they were chosen.
    `seed` repeats the result when it is given to the same call.

    `truncated` is the share of time steps in which the scheme floored a negative quantity. `cpu_seconds` is the time of
    all threads and workers, with pilot runs, transforms and tables but without compiling. `caveat` is usually empty,
    and otherwise says what the errors leave out, such as a Bermudan's exercise rule.

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=2, theta=0.04, sigma=0.3, rho=-0.7)
    >>> estimate = ss.price(model, ss.European(strike=[90, 100, 110], maturity=1), tolerance=0.01, seed=1)
    >>> estimate.value.round(1).tolist()
    [13.8, 7.6, 3.5]
    >>> bool(np.all(np.hypot(estimate.stderr, estimate.bias) < estimate.tolerance))
    True
    >>> estimate.scheme, estimate.estimator
    ('splitting', 'control')
    """

    value: float | Array
    stderr: float | Array
    bias: float | Array | None
    tolerance: float | None
    scheme: str
    h: float
    estimator: str
    paths: int
    seed: int
    truncated: float
    cpu_seconds: float
    caveat: str = ""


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
    """Price a contract under a model by Monte Carlo simulation, and return an `Estimate` of the price and its errors.

    Say how accurate it must be in one of two ways. `tolerance` bounds the root mean square error, in the units of the
    price and with the bias of the time step included. `paths` instead runs exactly that many paths. With neither, the
    tolerance suits the contract: for an option on the spot it is a basis point of the spot.

    `scheme` names the way in which a time step is simulated; the command `splitsim schemes` lists them. `h` is the
    longest time step, in years. `estimator` says what is averaged, and is "plain", "conditional", "control", "sobol",
    "control_sobol", "richardson" or "control_richardson". For a tolerance, whichever of the three you leave out is
    chosen for you, and an `h` whose bias is too large is refused. With `paths`, the defaults are a scheme that suits
    the model (as a rule "splitting"), the "plain" estimator, and a step whose bias is checked against the standard
    error. An `h` that you give with `paths` is not checked.

    The same `seed` gives the same result on the same CPU type and library versions. If you leave it out, one is drawn
    and recorded in the estimate. `engine` is "compiled", or the slower "numpy", which uses other random numbers.

    Long work is shared among `threads` threads. The default is all available cores, but one for a payoff of your own.
    A Dask `client` spreads the work over its cluster instead. Neither changes the result. A tolerance that would cost
    more than `max_cpu_seconds` is refused; with `paths`, that limits only the work of removing a bias. Work that takes
    more than a few seconds reports on standard error, unless `progress` is false.

    Bad input and refusals raise `InputError`. A `RuntimeWarning` says when the errors may be larger than those
    reported, as they can be under heavy tails.

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=2, theta=0.04, sigma=0.3, rho=-0.7)
    >>> call = ss.European(strike=100, maturity=1)
    >>> round(ss.price(model, call, tolerance=0.01, seed=1).value, 1)
    7.6
    >>> plain = ss.price(model, call, paths=400_000, h=1 / 12, seed=1)
    >>> plain.estimator, round(plain.stderr, 2)
    ('plain', 0.02)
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
