"""The journal: append-only JSON lines, one file for each run, and the only state that matters.

    run      the first line of a file: format version, plan, versions
    chunk    the tally of one chunk of a replication that has several
    result   a finished replication
    value    a reference price or an exact expectation; null where there is no method
    failure  why a cell or a value could not be computed
    task     a worker's CPU model and how it spent its time

A line that is not whole is skipped, and of two results for one replication the first counts.
"""

import json
import math
import os
import platform
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from splitsim.errors import InputError
from splitsim.sweep.cells import Cell, Plan

FORMAT = 1
LIBRARIES = ("splitsim", "numpy", "scipy", "numba", "llvmlite", "dask", "distributed", "xarray", "zarr", "snakemake")

Entry = dict[str, Any]
encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


class Result(NamedTuple):
    price: float
    stderr: float
    cpu_seconds: float
    setup_seconds: float
    payoff_variance: float
    discounted_spot: float
    terminal_variance: float
    truncated: float


class Value(NamedTuple):
    value: float | None
    error: float = 0.0


def result_entry(key: str, replication: int, paths: int, result: Result) -> Entry:
    numbers = {name: float(number) if math.isfinite(number) else None for name, number in result._asdict().items()}
    return {"kind": "result", "key": key, "replication": replication, "paths": paths, **numbers}


def value_entry(key: str, value: Value) -> Entry:
    return {"kind": "value", "key": key, **value._asdict()}


def failure_entry(key: str, error: BaseException | str) -> Entry:
    message = str(error) if isinstance(error, InputError | str) else f"{type(error).__name__}: {error}"
    return {"kind": "failure", "key": key, "message": message[:2000]}


def check_format(found: Any, where: Path) -> None:
    if found != FORMAT:
        raise InputError(
            f"{where} has format {found}, and this version of splitsim reads format {FORMAT}; upgrade splitsim"
        )


@cache
def cpu_model() -> str:
    with suppress(OSError), Path("/proc/cpuinfo").open() as info:
        for line in info:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def files(folder: Path) -> list[Path]:
    """The runs' files, oldest first."""
    return sorted(folder.glob("journal/[0-9][0-9][0-9][0-9][0-9][0-9]-*.jsonl"))


def entries(folder: Path) -> Iterator[Entry]:
    for path in files(folder):
        with path.open("rb") as lines:
            for line in lines:
                try:
                    entry = json.loads(line)
                except ValueError:
                    continue
                if isinstance(entry, dict):
                    check_format(entry.get("format", FORMAT), path)
                    yield entry


class Journal:
    """What the lines add up to."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.run: Entry = {}
        """The latest."""
        self.names: set[str] = set()
        """Of every experiment that has ever run here."""
        self.results: dict[str, dict[int, Result]] = {}
        self.chunks: dict[str, dict[int, dict[int, Entry]]] = {}
        """Tallies by key, replication and chunk, until the replication has its result."""
        self.seconds_per_path: dict[str, float] = {}
        self.values: dict[str, Value] = {}
        self.failures: dict[str, str] = {}
        self.cpu_models: set[str] = set()
        for entry in entries(folder):
            with suppress(KeyError, TypeError):  # valid JSON, but damaged
                self._add(entry)

    def plan(self) -> Plan:
        if not self.run:
            raise InputError(f"{self.folder} holds no sweep; give the --out folder of `splitsim run`")
        return Plan.from_json(self.run["plan"])

    def _add(self, entry: Entry) -> None:
        match entry["kind"]:
            case "run":
                self.names.update(entry["plan"]["config"]["experiments"])
                self.run = entry
                for cell in self.plan().selected_cells if self.failures else ():  # this run tries them again
                    for key in cell.key, cell.price_key, cell.expectation_key, cell.simulated_key:
                        self.failures.pop(key, None)
            case "chunk" if entry["replication"] not in self.results.get(entry["key"], ()):
                self.seconds_per_path[entry["key"]] = entry["cpu_seconds"] / entry["paths"]
                tallies = self.chunks.setdefault(entry["key"], {}).setdefault(entry["replication"], {})
                tallies.setdefault(entry["chunk"], entry["tally"])
            case "result":
                result = Result(*(math.nan if entry[name] is None else entry[name] for name in Result._fields))
                self.seconds_per_path[entry["key"]] = result.cpu_seconds / entry["paths"]
                self.results.setdefault(entry["key"], {}).setdefault(entry["replication"], result)
                self.chunks.get(entry["key"], {}).pop(entry["replication"], None)
            case "value":
                self.values[entry["key"]] = Value(entry["value"], entry["error"])
            case "failure":
                self.failures[entry["key"]] = entry["message"]
            case "task":
                self.cpu_models.add(entry["cpu_model"])

    def finished(self, cell: Cell) -> dict[int, Result]:
        """The results of those replications that the cell wants, in order."""
        results = self.results.get(cell.key, {})
        return {replication: results[replication] for replication in sorted(results) if replication < cell.replications}

    def has(self, key: str, replication: int, chunk: int) -> bool:
        return replication in self.results.get(key, ()) or chunk in self.chunks.get(key, {}).get(replication, ())

    def chunks_left(self, cell: Cell) -> int:
        begun = self.chunks.get(cell.key, {})
        done = sum(len(tallies) for replication, tallies in begun.items() if replication < cell.replications)
        return (cell.replications - len(self.finished(cell))) * cell.chunks - done

    def needs_simulation(self, cell: Cell) -> bool:
        """Whether the cell's reference has turned out to have no deterministic method."""
        if cell.reference is not None or cell.benchmark_steps:
            return False
        return cell.price_key in self.failures or self.values.get(cell.price_key) == Value(None)

    def has_reference(self, cell: Cell) -> bool:
        if cell.reference is not None or cell.benchmark_steps:
            return True
        return (cell.simulated_key if self.needs_simulation(cell) else cell.price_key) in self.values

    def failure(self, cell: Cell) -> str:
        keys = {
            "": cell.key,
            "its deterministic price: ": cell.price_key,
            "its exact bias: ": cell.expectation_key,
            "its simulated reference: ": cell.simulated_key if self.needs_simulation(cell) else "",
        }
        return next((what + self.failures[key] for what, key in keys.items() if key in self.failures), "")

    def begin(self, plan: Plan) -> None:
        """Start a new run's file. It appears whole or not at all."""
        now = datetime.now(UTC)
        number = max((int(path.name[:6]) for path in files(self.folder)), default=0) + 1
        path = self.folder / "journal" / f"{number:06}-{now:%Y%m%dT%H%M%S}.jsonl"
        entry = {
            "kind": "run",
            "format": FORMAT,
            "started": now.isoformat(timespec="seconds"),
            "versions": {"python": platform.python_version(), **{name: version(name) for name in LIBRARIES}},
            "plan": plan.to_json(),
        }
        draft = path.with_name("draft")
        _write(draft, "wb", [entry])
        draft.rename(path)
        self._add(entry)

    def append(self, path: Path, new: list[Entry]) -> None:
        if new:
            _write(path, "ab", new)
        for entry in new:
            self._add(entry)


def _write(path: Path, mode: str, new: Iterable[Entry]) -> None:
    text = "".join(encode(entry) + "\n" for entry in new)
    try:
        with path.open(mode) as file:
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None  # a failed write names no file
