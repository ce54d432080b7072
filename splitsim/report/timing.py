"""CPU times can be compared only within one CPU type, so each case is timed on the type that covers most of it."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from splitsim.sweep.machine import SEPARATOR, joined

NOT_COMPARABLE = "not both timed on the chosen CPU type"
DRIFT = 0.05
"""The deviation, from one run to the next, of the ratio of two schemes' times.

No run shows it: whatever else shares the processor slows one scheme more than another, for hours on end.
"""
_STRETCHES = 5
_UNKNOWN = "an unknown CPU"


class Timing(NamedTuple):
    """A cell's CPU time: on its case's type if it ran there, and otherwise wherever it ran."""

    mean_cpu_seconds: float = math.nan
    setup_seconds: float = math.nan
    cpu_stderr: float = math.nan
    cpu_type: str = ""
    """Where these times were measured."""
    comparable: bool = True
    """False if that is not on its case's type."""
    all_cpu_types: str = ""
    all_cpu_seconds: float = 0.0
    """Of all its replications."""


def _stderr(times: np.ndarray) -> float:
    """Of their mean. Replications run in order, so a machine that drifts shows in the means of a few stretches."""
    if len(times) == 1:
        return float(times[0]) / 5  # one timing says nothing of its spread; a fifth is usual on a shared machine
    means = np.array([stretch.mean() for stretch in np.array_split(times, min(_STRETCHES, len(times)))])
    return max(float(each.std(ddof=1)) / math.sqrt(len(each)) for each in (times, means))


def _timing(seconds: np.ndarray, setup: np.ndarray, types: np.ndarray, chosen: str | None) -> Timing:
    if not len(seconds):
        return Timing()
    comparable = bool((own := types == chosen).any())
    kept = own if comparable else slice(None)
    times = (seconds + setup)[kept]
    stderr = _stderr(times)
    tables = np.array([*dict.fromkeys(setup[kept].tolist())])  # unsorted, or their scatter would pass for a drift
    if len(tables) < len(times):  # a long set-up is timed only once on each worker
        stderr = math.hypot(stderr, _stderr(tables))
    means = float(times.mean()), float(setup[kept].mean()), stderr
    return Timing(*means, joined(types[kept]), comparable, joined(types), float((seconds + setup).sum()))


def _best_covered(cells: list[tuple[Any, np.ndarray]]) -> str | None:
    """The type that ran most series, then most cells, then most replications. A cell is its series and its types."""
    series: dict[str, set[object]] = defaultdict(set)
    cell_count, replications = Counter[str](), Counter[str]()
    for label, types in cells:
        own = Counter(name for name in types if SEPARATOR not in name)
        replications += own
        cell_count.update(own.keys())
        for name in own:
            series[name].add(label)
    return max(sorted(series), key=lambda name: (len(series[name]), cell_count[name], replications[name]), default=None)


def read_timings(dataset: xr.Dataset) -> Iterator[Timing]:
    """One for each cell."""
    done, seconds, setup = (dataset[name].values for name in ("complete", "cpu_seconds", "setup_seconds"))
    every = dataset["cpu_type"].values if "cpu_type" in dataset else np.full(done.shape, "")
    types = [
        np.array([name or _UNKNOWN for name in row[own]], dtype=object) for row, own in zip(every, done, strict=True)
    ]
    columns = (dataset[name].values.tolist() for name in ("experiment", "variant", "strike", "scheme", "estimator"))
    places = [(repr(place[:3]), place[3:]) for place in zip(*columns, strict=True)]
    cases = defaultdict(list)
    for (case, series), own in zip(places, types, strict=True):
        cases[case].append((series, own))
    chosen = {case: _best_covered(cells) for case, cells in cases.items()}
    for i, (case, _) in enumerate(places):
        yield _timing(seconds[i, done[i]], setup[i, done[i]], types[i], chosen[case])
