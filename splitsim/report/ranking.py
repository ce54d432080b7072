"""The CPU time that each scheme needs for a given RMSE, at the best of the steps that it was run with."""

import math
from typing import NamedTuple

import numpy as np

from splitsim.arrays import Array
from splitsim.report.slopes import CLEAR, Bias, exact_biases, simulated_biases
from splitsim.report.study import Case, Point, Series, Study, grouped
from splitsim.report.text import number

LEADERS = 8
"""A figure with more lines than this cannot be read."""
RESOLVED = 3.0
"""A simulated bias counts once its standard error is this many times smaller than the error to be reached."""
TOO_BIASED, NOT_RESOLVED = "too biased", "not resolved"


class Cost(NamedTuple):
    """What a scheme takes to reach an error."""

    seconds: float = math.inf
    stderr: float = math.nan
    h: float = math.nan
    paths: float = math.nan
    note: str = ""
    """Why no step is known to reach it."""
    at_least: float = math.nan
    """With a note: the time without bias, at the longest step that may do, or else at the shortest."""


class Option(NamedTuple):
    """One step of a scheme. `point` gives its noise and its time."""

    point: Point
    bias: float
    bias_stderr: float

    def cost(self, error: float) -> Cost:
        p, room = self.point, error**2 - self.bias**2
        times, running = p.noise**2 / room, p.mean_cpu_seconds - p.setup_seconds
        of_bias = self.bias_stderr * math.sqrt(4 * self.bias**2 + 2 * self.bias_stderr**2) / room
        seconds = p.setup_seconds + times * running
        of_paths = times * running * math.hypot(of_bias, 2 * p.noise_stderr / p.noise)
        return Cost(seconds, math.hypot(of_paths, seconds * p.cpu_stderr / p.mean_cpu_seconds), p.step, times * p.paths)


def options(series: Series) -> list[Option]:
    """From the shortest step up. None counts as less biased than a shorter one: a user cannot find a lucky zero."""
    timed = (p for p in series.points if p.comparable and p.noise > 0 and p.mean_cpu_seconds > p.setup_seconds)
    biases = {bias.h: bias for bias in simulated_biases(series.points) + exact_biases(series.points)}
    points = {h: max(same, key=lambda p: p.paths) for h, same in grouped(timed, lambda p: p.step).items()}
    found, floor = [], 0.0
    for h in sorted(biases.keys() | points.keys()):
        bias = biases.get(h, Bias(h, 0.0, math.inf))
        floor = max(floor, abs(bias.value) - CLEAR * bias.stderr)
        if h not in points:
            continue
        if math.isnan(points[h].order):  # an exact scheme is believed, as far as its results allow
            found.append(Option(points[h], floor, 0.0))
        else:
            found.append(Option(points[h], math.sqrt(max(bias.value**2 - bias.stderr**2, floor**2)), bias.stderr))
    return found


def cost(steps: list[Option], error: float) -> Cost:
    if costs := [each.cost(error) for each in steps if max(each.bias, RESOLVED * each.bias_stderr) < error]:
        return min(costs)
    if not steps:
        return Cost(note=NOT_RESOLVED, at_least=0.0)
    possible = [each for each in steps if each.bias - each.bias_stderr <= error]
    at_least = min(each._replace(bias=0.0).cost(error).seconds for each in possible or steps[:1])
    return Cost(note=NOT_RESOLVED if possible else TOO_BIASED, at_least=at_least)


def frontier(series: Series, errors: Array) -> Array:
    """The seconds to each error; infinite where it is not known to be reached."""
    steps = options(series)
    return np.array([cost(steps, error).seconds for error in errors])


class Entry(NamedTuple):
    series: Series
    costs: list[Cost]
    """One for each error."""


class Ranking(NamedTuple):
    """The fastest to the smallest error comes first. Those that miss it follow, by the next error."""

    case: Case
    errors: list[float]
    """From the largest down."""
    entries: list[Entry]

    def ratio(self, entry: Entry, column: int = -1) -> float:
        """Its time over the fastest; NaN if it has none."""
        seconds = entry.costs[column].seconds
        return seconds / min(other.costs[column].seconds for other in self.entries) if seconds < math.inf else math.nan

    def __str__(self) -> str:
        reached = [entry for entry in self.entries[:3] if not entry.costs[-1].note]
        if not reached:
            return f"none is known to reach {self.errors[-1]:g}"
        seconds = number(reached[0].costs[-1].seconds, 2)
        first = f"{reached[0].series.label} is fastest to {self.errors[-1]:g} ({seconds} s)"
        others = ", ".join(f"{entry.series.label} ({number(self.ratio(entry), 2)}\u00d7)" for entry in reached[1:])
        return f"{first}, then {others}" if others else first


def _typical_error(case: Case) -> list[float]:
    """A round error that about half of the schemes have reached."""
    best = [min(point.rmse for point in series.curve) for series in case.series if series.curve]
    return [float(f"{np.median(best):.1g}")] if best else []


def rank(study: Study, case: Case) -> Ranking | None:
    """At the config's errors. Without any, only a case that is too crowded to plot is ranked."""
    crowded = len(case.series) > LEADERS and not study.coupled
    if not (errors := study.target_errors or (_typical_error(case) if crowded else [])):
        return None
    steps = map(options, case.series)
    entries = [Entry(s, [cost(own, error) for error in errors]) for s, own in zip(case.series, steps, strict=True)]
    entries.sort(key=lambda entry: [each.seconds for each in entry.costs[::-1]])
    return Ranking(case, errors, entries)


def leaders(study: Study, case: Case, among: list[Series]) -> list[Series]:
    """The best `LEADERS` of these, in the config's order. Its first scheme is always one of them."""
    if len(among) <= LEADERS or (ranking := rank(study, case)) is None:
        return among
    ordered = dict.fromkeys([case.series[0].label, *(entry.series.label for entry in ranking.entries)])
    best = [label for label in ordered if any(series.label == label for series in among)][:LEADERS]
    return [series for series in among if series.label in best]
