"""The dataset as the report reads it: an experiment has cases, a case has series, and a series has points."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from splitsim.contracts import CONTRACTS, Contract
from splitsim.fields import folded
from splitsim.models import MODELS
from splitsim.models.pieces import stops_of
from splitsim.report.style import Look, looks
from splitsim.report.timing import read_timings
from splitsim.schemes.grid import time_grid
from splitsim.sweep.cells import DEFAULT_ESTIMATOR
from splitsim.sweep.published import Published

K = TypeVar("K", bound=Hashable)


@dataclass(frozen=True, kw_only=True)
class Point:
    """One cell. The fields are those of the dataset, down to `step`."""

    experiment: str
    variant: str
    strike: float
    scheme: str
    estimator: str
    h: float
    paths: int
    steps: int
    order: float
    replications: int
    completed: int
    failure: str
    reference: float
    reference_error: float
    reference_source: str
    exact_price: float
    mean: float
    bias: float
    bias_stderr: float
    exact_bias: float
    exact_bias_error: float
    stdev: float
    rmse: float

    step: float
    """The longest step taken, which the fixing dates may make shorter than h."""
    noise: float
    """Standard deviation of one replication, from all paths: far steadier than `stdev`."""
    noise_stderr: float

    # Those of `Timing`.
    mean_cpu_seconds: float
    setup_seconds: float
    cpu_stderr: float
    cpu_type: str
    comparable: bool
    all_cpu_types: str
    all_cpu_seconds: float

    @property
    def mean_stderr(self) -> float:
        return self.noise / math.sqrt(self.completed) if self.completed else math.nan

    @property
    def total_paths(self) -> int:
        return self.paths * self.completed

    @property
    def rmse_stderr(self) -> float:
        of_stdev = self.noise / math.sqrt(2 * (self.completed - 1)) if self.completed > 1 else self.noise_stderr
        return math.hypot(self.stdev * of_stdev, self.bias * self.bias_stderr) / self.rmse if self.rmse else 0.0

    @property
    def state(self) -> str:
        """Empty if nothing is amiss."""
        if self.failure:
            return "failed"
        if self.completed < self.replications:
            return "unfinished"
        return "no reference" if math.isnan(self.reference) else ""


@dataclass(frozen=True)
class Series:
    """The points of one scheme and estimator."""

    scheme: str
    estimator: str
    points: list[Point]
    curve: list[Point]
    """Those that stand for it in a plot of RMSE against CPU time."""
    look: Look

    @property
    def label(self) -> str:
        return self.scheme if self.estimator == DEFAULT_ESTIMATOR else f"{self.scheme} + {self.estimator}"


@dataclass(frozen=True)
class Case:
    """One price: a variant at a strike."""

    label: str
    series: list[Series]

    @property
    def points(self) -> list[Point]:
        return [point for series in self.series for point in series.points]

    def has_strike(self, strike: float | None) -> bool:
        return strike is None or math.isclose(strike, self.series[0].points[0].strike)

    def find(self, scheme: str) -> Series | None:
        """The scheme with the plain estimator, which is what articles compare."""
        return next((s for s in self.series if same_name(s.scheme, scheme) and s.estimator == DEFAULT_ESTIMATOR), None)

    def at(self, scheme: str, h: float) -> list[Point]:
        """Those with results, the most precise first."""
        series = self.find(scheme)
        points = [p for p in series.points if p.completed and math.isclose(p.h, h)] if series else []
        return sorted(points, key=lambda point: -point.total_paths)


@dataclass(frozen=True)
class Study:
    """One experiment."""

    name: str
    config: dict[str, Any]
    published: Published
    cases: list[Case]

    @property
    def title(self) -> str:
        return self.config.get("title") or self.name

    @property
    def coupled(self) -> bool:
        return bool(self.config.get("benchmark_steps"))

    @property
    def caveat(self) -> str:
        """That of a built-in contract. The code of a plug-in's may be absent."""
        return CONTRACTS.members.get(self.config["contract"]["type"], Contract).caveat

    @property
    def target_errors(self) -> list[float]:
        """From the largest down."""
        return sorted(set(self.config.get("target_errors", ())), reverse=True)

    @property
    def compared(self) -> list[Case]:
        """The cases in which schemes are plotted and measured against each other."""
        return [] if self.published.numbers_only else self.cases

    @property
    def points(self) -> list[Point]:
        return [point for case in self.cases for point in case.points]


def same_name(one: str, other: str) -> bool:
    return folded(one) == folded(other)


def grouped(points: Iterable[Point], key: Callable[[Point], K]) -> dict[K, list[Point]]:
    groups = defaultdict(list)
    for point in points:
        groups[key(point)].append(point)
    return groups


def _pooled(stderr: np.ndarray, paths: int) -> dict[str, Any]:
    if not len(stderr):
        return {"noise": math.nan, "noise_stderr": math.nan}
    noise = math.sqrt(np.mean(stderr**2))
    if len(stderr) > 1 and noise:
        return {"noise": noise, "noise_stderr": float((stderr**2).std(ddof=1) / math.sqrt(len(stderr))) / (2 * noise)}
    return {"noise": noise, "noise_stderr": noise / math.sqrt(2 * paths)}


def _longest_step(specification: dict[str, Any], h: float) -> float:
    """A plug-in's contract has its dates stored, since its code may be absent."""
    dates = specification["dates"] if "dates" in specification else CONTRACTS.read(specification["contract"]).dates
    model = specification.get("model", {})
    if any(isinstance(value, dict) and "times" in value for name, value in model.items() if name not in ("r", "q")):
        dates = stops_of(MODELS.read(model), dates)  # the knots of its curves are on the grid too
    step = max((interval.h for interval in time_grid(dates, h)), default=h)
    per_year = round(1 / step)
    return 1 / per_year if math.isclose(step * per_year, 1) else step  # so that it reads 1/96


def read_points(dataset: xr.Dataset) -> Iterator[Point]:
    names = [field.name for field in fields(Point)]
    if "exact_bias_error" not in dataset:  # stored when transforms gave all the exact biases
        dataset = dataset.assign(exact_bias_error=0 * dataset["exact_bias"])
    columns = {name: dataset[name].values.tolist() for name in names[: names.index("step")]}
    cells = (dataset[name].values for name in ("complete", "specification", "stderr"))
    for i, (done, text, stderr, timing) in enumerate(zip(*cells, read_timings(dataset), strict=True)):
        row = {name: column[i] for name, column in columns.items()}
        step = _longest_step(json.loads(text), row["h"])
        yield Point(**row, step=step, **_pooled(stderr[done], row["paths"]), **timing._asdict())


def _curve(points: list[Point], grids: list[dict[str, Any]]) -> list[Point]:
    """The points that the config lists one by one; failing that, those of a grid that no cheaper point beats."""
    timed = (p for p in points if p.rmse > 0 and p.mean_cpu_seconds > 0 and p.comparable)
    points = sorted(timed, key=lambda p: p.steps * p.paths)
    listed = {(*grid["h"], *grid["paths"]) for grid in grids if len(grid["h"]) == len(grid["paths"]) == 1}
    if len(ladder := [p for p in points if (p.h, p.paths) in listed]) > 1:
        return ladder
    if len({p.h for p in points}) == 1 or len({p.paths for p in points}) == 1:
        return points
    frontier: list[Point] = []
    for point in sorted(points, key=lambda p: p.mean_cpu_seconds):
        if not frontier or point.rmse < frontier[-1].rmse:
            frontier.append(point)
    return frontier


def _series(points: list[Point], config: dict[str, Any], published: Published, look: Look) -> Series:
    scheme, estimator = points[0].scheme, points[0].estimator
    grids = [grid for name, grids in config["schemes"].items() if same_name(name, scheme) for grid in grids]
    benchmarks = [run.h for run in published.benchmarks if same_name(run.scheme or "", scheme)]
    curve = _curve([point for point in points if point.h not in benchmarks], grids)
    return Series(scheme, estimator, sorted(points, key=lambda point: (-point.h, point.paths)), curve, look)


def _label(point: Point, several_strikes: bool, variants: str) -> str:
    """A curve is too long for a label, and gets its number among those in the experiment's `variants`."""
    pattern = r'\{"times": .*?\}'
    curves = list(dict.fromkeys(re.findall(pattern, variants)))
    variant = re.sub(pattern, lambda found: f"curve {curves.index(found[0]) + 1}", point.variant)
    variant = re.sub(r'\{"type": "(\w+)", (.*?)\}', r"\1(\2)", variant).replace('": ', "=").replace('"', "")
    variant = re.sub(r"\b(model|contract)\.(driver=)?|\.0\b", "", variant)
    strike = f"K = {point.strike:.15g}" if several_strikes and "contract.strike" not in point.variant else ""
    return ", ".join(filter(None, (variant, strike)))


def _study(name: str, points: list[Point], config: dict[str, Any], styles: dict[str, Look]) -> Study:
    published = Published.model_validate(config.get("published") or {})
    several_strikes = len({str(point.strike) for point in points}) > 1
    cases, variants = [], "".join(dict.fromkeys(point.variant for point in points if "{" in point.variant))
    for own in grouped(points, lambda point: (point.variant, str(point.strike))).values():
        series = grouped(own, lambda point: (point.scheme, point.estimator)).values()
        drawn = [_series(each, config, published, styles[each[0].scheme]) for each in series]
        cases.append(Case(_label(own[0], several_strikes, variants), drawn))
    return Study(name, config, published, cases)


def read_studies(dataset: xr.Dataset, only: str | None = None) -> list[Study]:
    configs = json.loads(dataset.attrs["config"])["experiments"]
    styles = looks(dataset["scheme"].values.tolist())
    if only is not None:
        dataset = dataset.isel(cell=np.flatnonzero(dataset["experiment"].values == only))
    experiments = grouped(read_points(dataset), lambda point: point.experiment)
    return [_study(name, points, configs[name], styles) for name, points in experiments.items()]
