"""Expands a config into cells, and gives each its key, its stream and its chunks."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path

from splitsim.contracts import Contract
from splitsim.errors import InputError
from splitsim.estimators import find_estimator
from splitsim.pricing import Job
from splitsim.pricing.job import make_job, seconds_per_path
from splitsim.pricing.spec import path_spec, spec
from splitsim.sweep.cells import Cell, Plan, digest, problem_spec
from splitsim.sweep.config import MAX_CELLS, Config, Experiment, Problem, Variant

MAX_RESULTS = 10_000_000
MAX_CHUNKS = 100_000_000
MAX_PLAN_BYTES = 100_000_000

# Chunk sizes are part of every key, so changing these numbers would orphan every stored result. They count Euler steps
# and need only be right enough to make a chunk last seconds.
_CHUNK_WORK = 2**30
_DATE_WORK = 8
_NANOSECONDS_PER_WORK = 10
_FEWEST_CHUNK_PATHS = 256


def chunk_limit(job: Job) -> int:
    """The most paths in one chunk. All cells of a coupled study get the same."""
    counted = job.levels[:1] if job.benchmark_steps else job.levels
    scheme, steps = counted[0].simulator.scheme, sum(level.simulator.steps for level in counted)
    step_work = scheme.chunk_work or max(int(scheme.nanoseconds / _NANOSECONDS_PER_WORK), 1)
    dates = steps if job.contract.is_continuous else len(job.contract.dates)
    path_work = steps * step_work * job.response.dynamics.chunk_work() + _DATE_WORK * (dates + 1)
    return max(_CHUNK_WORK // path_work, _FEWEST_CHUNK_PATHS)


@cache
def _pricer_version() -> str:
    """Deterministic prices are cheap, so any edit to their code renews them."""
    package = Path(__file__).parents[1]
    layers = "models", "contracts", "transforms", "dynamics", "reference"
    files = sorted(file for layer in layers for file in (package / layer).rglob("*.py"))
    others = "arrays", "schemes/grid", "schemes/schobel_zhu", "simd/complex_functions", "pricing/expectation"
    files += [package / f"{name}.py" for name in others]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def make_cell(job: Job, paths: int, replications: int, seed: int, purpose: str = "sweep") -> Cell:
    """Cells of different purposes are independent of each other. With no paths, a cell has only an exact bias."""
    stored = json.loads(json.dumps(spec(job)))
    model, contract = stored["model"], stored["contract"]
    chunks = -(-paths // chunk_limit(job))
    stream = digest(purpose, path_spec(job), paths, chunks, seed)
    return Cell(
        key=digest(stream, stored),
        stream=stream,
        spec=stored,
        model=model,
        contract=contract,
        scheme=job.scheme.name,
        estimator=job.estimator.name,
        benchmark_steps=job.benchmark_steps,
        h=job.h,
        paths=paths,
        chunks=chunks,
        replications=replications,
        steps=job.steps,
        order=job.scheme.order,
        seconds_per_path=seconds_per_path(job),
        price_key=digest("price", *problem_spec(stored), _pricer_version()),
        expectation_key=digest("expectation" if paths else "bias", stored, _pricer_version()),
    )


def job_of(cell: Cell) -> Job:
    problem = Problem(model=cell.model, contract=cell.contract)
    return make_job(problem.model, problem.contract, cell.scheme, cell.h, cell.estimator, cell.benchmark_steps)


def _job(
    experiment: Experiment, variant: Variant, contract: Contract, scheme: str, h: float | None, estimator: str
) -> Job:
    try:
        job = make_job(variant.model, contract, scheme, h or contract.maturity, estimator, experiment.benchmark_steps)
        if h is None and job.scheme.order is not None:
            raise InputError("h is required")
        for plugin in job.origins.values():
            plugin.check_portable()
    except InputError as error:
        where = f" (with {json.dumps(variant.varied)})" if variant.varied else ""
        raise InputError(f"schemes.{scheme}{where}: {error}") from None
    return job


def _has_own_bias(job: Job, experiment: Experiment) -> bool:
    """Controls leave a bias that depends on the sample, so a grid that simulates nothing passes them over."""
    if job.scheme.order is None:
        raise InputError(f"schemes.{job.scheme.name}: an exact scheme has no bias for `simulate: false` to compute")
    if all(find_estimator(name).controlled for name in experiment.estimators):
        raise InputError("`simulate: false` needs an estimator without controls, such as plain")
    return not job.estimator.controlled


def _cells(config: Config, name: str, replications: int | None) -> Iterator[Cell]:
    experiment = config.experiments[name]
    grids = [(scheme, grid) for scheme, grids in experiment.schemes.items() for grid in grids]
    errors = experiment.reference_error or (0.0,)
    for variant in experiment.variants():
        strikes = list(enumerate(variant.contract.each_strike()))
        several = len({contract.maturity for _, contract in strikes}) > 1
        for (i, contract), (scheme, grid), estimator in product(strikes, grids, experiment.estimators):
            varied = variant.varied | ({"contract.maturity": contract.maturity} if several else {})
            for h in grid.h or (None,):
                job = _job(experiment, variant, contract, scheme, h, estimator)
                if not grid.simulate and not _has_own_bias(job, experiment):
                    continue
                runs = config.replications_of(experiment, grid, replications) if grid.simulate else 0
                for paths in grid.paths or (0,):
                    yield replace(
                        make_cell(job, paths, runs, config.seed),
                        experiment=name,
                        varied=varied,
                        reference=experiment.reference[i] if experiment.reference else None,
                        reference_error=errors[i % len(errors)],
                    )


def _check_limit(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"the sweep has {count:,} {what}, and the limit is {limit:,}; split it over several configs")


def make_plan(config: Config, only: list[str] | None = None, replications: int | None = None) -> Plan:
    selected = config.select(only or [])
    _check_limit("cells", sum(config.experiments[name].size() for name in selected), MAX_CELLS)
    cells: dict[tuple[str, str, float, str], Cell] = {}
    size = 0
    for name in selected:
        try:
            for cell in _cells(config, name, replications):
                place = name, cell.variant, cell.h, cell.key  # a point that two grids share is one cell
                if place not in cells or cells[place].replications < cell.replications:
                    cells[place] = cell
                size += len(repr(cell.spec))
                _check_limit("cells", len(cells), MAX_CELLS)
                _check_limit("bytes of cell specifications", size, MAX_PLAN_BYTES)
        except InputError as error:
            raise InputError(f"experiments.{name}: {error}") from None
    _check_limit(
        "cells times replications", len(cells) * max(cell.replications for cell in cells.values()), MAX_RESULTS
    )
    _check_limit("chunks", sum(cell.chunks * cell.replications for cell in cells.values()), MAX_CHUNKS)

    stored = config.model_dump(mode="json")
    stored["experiments"] = {name: stored["experiments"][name] for name in selected}
    if replications:
        for level in stored, *stored["experiments"].values():
            level["replications"] = replications
    return Plan(stored, list(cells.values()), selected)


def keep_others(plan: Plan, earlier: Plan, order: list[str]) -> Plan:
    """`plan`, and the experiments that it leaves out just as the folder last showed them. `order` is the config's."""
    others = {name: entry for name, entry in earlier.config["experiments"].items() if name not in plan.selected}
    if not others:
        return plan
    if earlier.seed != plan.seed:
        raise InputError(
            f"the folder's other experiments have seed {earlier.seed}, not {plan.seed}; "
            "run all the experiments, or use another folder"
        )
    entries = plan.config["experiments"] | others
    rank = {name: i for i, name in enumerate(dict.fromkeys([*order, *others])) if name in entries}
    cells = [*plan.cells, *(cell for cell in earlier.cells if cell.experiment in others)]
    config = {**plan.config, "experiments": {name: entries[name] for name in rank}}
    return Plan(config, sorted(cells, key=lambda cell: rank[cell.experiment]), plan.selected)
