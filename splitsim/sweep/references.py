"""Reference prices by simulation, for contracts that have no deterministic method.

The reference is a pair of hidden cells, so it is chunked, journalled and resumed like any other. The finer gives the
price. The coarser has twice the step, and their difference bounds the bias that is left.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import product
from statistics import fmean

from splitsim.dynamics import first_scheme
from splitsim.errors import InputError
from splitsim.estimators import CONTROL_RICHARDSON, RICHARDSON
from splitsim.pricing import Job
from splitsim.pricing.job import at_step, make_job
from splitsim.sweep.cells import Cell, Plan
from splitsim.sweep.journal import Entry, Journal, Value, failure_entry, pooled_stderr, value_entry
from splitsim.sweep.plan import chunk_limit, job_of, make_cell

_ESTIMATORS = CONTROL_RICHARDSON.name, RICHARDSON.name
_BATCH_PATHS = 2**17  # fixed, so that a larger sweep only adds batches
_LONGEST_STEP = 1 / 32
_LEAST_GAIN = 5  # over the standard error of the best cell
_SPARE = 0.1  # share of the cells' own cost that may go on more accuracy than is needed
_MOST_PATHS = 400  # times those of the largest cell


def _jobs(served: list[Cell]) -> tuple[Job, Job]:
    """The finer and the coarser. The finer extrapolates from a grid that is as good as the sweep's best."""
    best = max(served, key=lambda cell: cell.steps ** (cell.order or 0))
    job = job_of(best)
    dates = job.contract.dates or (job.contract.horizon,)
    # A grid of n steps at order p is about as good as n^(p/2) steps of splitting.
    steps = max(math.ceil(dates[-1] / best.h) ** ((best.order or 0) / 2), dates[-1] / _LONGEST_STEP)
    h = dates[-1] / len(dates) / 2 ** max(2, math.ceil(math.log2(steps / len(dates))))
    choices = (first_scheme(job.model).name, h), (best.scheme, min(h, best.h / 4))
    for (scheme, step), estimator in product(choices, _ESTIMATORS):
        try:
            fine = make_job(job.model, job.contract, scheme, 2 * step, estimator)  # Richardson also runs half its h
            return fine, at_step(fine, 4 * step)
        except InputError as error:
            refusal = error
    raise refusal


@dataclass(frozen=True)
class Simulation:
    """The simulated reference of one model and contract."""

    served: list[Cell]
    """The cells that are measured against this reference."""
    journal: Journal
    pair: tuple[Cell, ...] = ()
    """The finer and the coarser hidden cell, with one batch each."""
    refusal: str = ""
    """Why there is no pair."""

    def pilot(self) -> list[Cell]:
        return list(self.pair)

    def cells(self) -> list[Cell]:
        """The pair, with as many batches as the pilot shows to be needed."""
        if not self.pair or any(cell.key in self.journal.failures for cell in self.pair):
            return []
        fine = self.pair[0]
        spread = self.journal.results[fine.key][0].stderr
        batches = 1.0
        for cell in self.served:
            results = self.journal.finished(cell).values()
            if results and (error := pooled_stderr(results)):
                batches = max(batches, (spread / error) ** 2 * max(_LEAST_GAIN**2 / len(results), 1))
        cost = sum(cell.seconds_per_path * cell.paths * cell.replications for cell in self.served)
        affordable = _SPARE * cost / sum(cell.seconds_per_path * cell.paths for cell in self.pair)
        most = _MOST_PATHS * max(cell.paths for cell in self.served) / fine.paths
        wanted = math.ceil(min(max(batches, min(affordable, 10 * batches)), most))
        return [replace(fine, replications=wanted), replace(self.pair[1], replications=math.ceil(wanted / 4))]

    def _mean(self, cell: Cell) -> tuple[float, float]:
        results = self.journal.finished(cell).values()
        return fmean(result.price for result in results), pooled_stderr(results)

    def outcome(self) -> list[Entry]:
        key, failures = self.served[0].simulated_key, self.journal.failures
        if failure := self.refusal or next((failures[cell.key] for cell in self.pair if cell.key in failures), ""):
            return [failure_entry(key, failure)]
        (price, error), (coarse, coarse_error) = map(self._mean, self.cells())
        order = self.pair[0].order or 1
        excess = max((price - coarse) ** 2 - error**2 - coarse_error**2, 0)  # the part that noise does not explain
        value = Value(price, math.hypot(error, math.sqrt(excess) / (2**order - 1)))
        return [] if self.journal.values.get(key) == value else [value_entry(key, value)]


def simulations(plan: Plan, journal: Journal) -> list[Simulation]:
    """One for each model and contract that needs it and has results to measure."""
    wanted = {cell.simulated_key for cell in plan.selected_cells if journal.needs_simulation(cell)}
    groups = defaultdict(list)
    for cell in plan.cells:
        if journal.needs_simulation(cell) and cell.simulated_key in wanted and journal.finished(cell):
            groups[cell.simulated_key].append(cell)
    found = []
    for served in groups.values():
        try:
            jobs = _jobs(served)
        except InputError as error:
            found.append(Simulation(served, journal, refusal=str(error)))
            continue
        pair = [make_cell(job, min(_BATCH_PATHS, chunk_limit(job)), 1, plan.seed, "reference") for job in jobs]
        found.append(Simulation(served, journal, tuple(pair)))
    return found
