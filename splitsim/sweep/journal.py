"""The journal: append-only JSON lines, one file for each run, and the only state that matters.

    run      the first line of a file, and again the second: format version, plan, versions
    chunk    the tally of one chunk of a replication that has several
    result   a finished replication
    value    a reference price or an exact expectation; null where there is no method
    failure  why a cell or a value could not be computed
    task     how a worker spent its time
    end      the run has tried all that it had to, and has made good the damage that it names

A line that fails its check is skipped, and of two results for one replication the first counts.
"""

import math
import os
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

from splitsim.errors import InputError
from splitsim.plugins import blame
from splitsim.sweep import lines, machine
from splitsim.sweep.cells import Cell, Plan
from splitsim.sweep.lines import FORMAT, Damage, Entry


class Origin(NamedTuple):
    """Where a result was computed. Each field lists several if its chunks differ, and is empty if unknown."""

    cpu_type: str = ""
    libraries: str = ""

    @classmethod
    def of(cls, entries: Iterable[Entry]) -> "Origin":
        columns = zip(*([entry.get(name, "") for name in cls._fields] for entry in entries), strict=True)
        return cls(*(sys.intern(machine.joined(names) if len(names) > 1 else names[0]) for names in columns))

    @classmethod
    def here(cls) -> "Origin":
        return cls(machine.cpu_type(), machine.libraries(machine.versions()))


class Result(NamedTuple):
    """A number that a line lacks is read as NaN, so more can be added before `origin`."""

    price: float
    stderr: float
    cpu_seconds: float
    setup_seconds: float
    payoff_variance: float
    discounted_spot: float
    terminal_variance: float
    truncated: float
    origin: Origin


NUMBERS = Result._fields[:-1]


def pooled_stderr(results: Collection[Result]) -> float:
    """The standard error of the mean of their prices."""
    return math.hypot(*(result.stderr for result in results)) / len(results)


class Value(NamedTuple):
    value: float | None
    error: float = 0.0


def result_entry(key: str, replication: int, paths: int, result: Result) -> Entry:
    numbers = {name: float(x) if math.isfinite(x) else None for name, x in zip(NUMBERS, result[:-1], strict=True)}
    place = {"key": key, "replication": replication, "paths": paths}
    return {"kind": "result", **place, **numbers, **result.origin._asdict()}


def value_entry(key: str, value: Value) -> Entry:
    return {"kind": "value", "key": key, **value._asdict()}


def failure_entry(key: str, error: BaseException | str) -> Entry:
    message = str(error) if isinstance(error, InputError | str) else blame(error) or f"{type(error).__name__}: {error}"
    return {"kind": "failure", "key": key, "message": message[:2000]}


def files(folder: Path) -> list[Path]:
    """The runs' files, oldest first."""
    return sorted(folder.glob("journal/[0-9][0-9][0-9][0-9][0-9][0-9]-*.jsonl"))


def entries(folder: Path, damaged: Callable[[Damage], object] = lambda _: None) -> Iterator[Entry]:
    for path in files(folder):
        yield from lines.read(path, damaged)


class Journal:
    """What the lines add up to."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.run: Entry = {}
        """The entry that began the latest run."""
        self.ended = False
        """Whether the latest run came to its end."""
        self.names: dict[str, int] = {}
        """The name of every experiment that has ever run here, with the format of its first run."""
        self.results: dict[str, dict[int, Result]] = {}
        self.chunks: dict[str, dict[int, dict[int, Entry]]] = {}
        """Entries by key, replication and chunk, until the replication has its result."""
        self.seconds_per_path: dict[str, float] = {}
        self.values: dict[str, Value] = {}
        self.failures: dict[str, str] = {}
        self.damage: dict[str, Damage] = {}
        """What no run has yet made good."""
        self._origins: dict[Origin, Origin] = {}
        for entry in entries(folder, lambda damage: self.damage.setdefault(damage.name, damage)):
            self._add(entry)

    def plan(self) -> Plan:
        if self.run:
            return Plan.from_json(self.run["plan"])
        if files(self.folder):
            raise InputError(
                f"the plan in {self.folder / 'journal'} is damaged; its {sum(map(len, self.results.values())):,} "
                "results are kept, and return when you run the sweep again"
            )
        raise InputError(f"{self.folder} holds no sweep; give the --out folder of `splitsim run`")

    def _add(self, entry: Entry) -> None:
        match entry["kind"]:
            case "run":
                for name in entry["plan"]["config"]["experiments"]:
                    self.names.setdefault(name, entry["format"])
                self.run, self.ended = entry, False
                self._retry()
            case "chunk" if entry["replication"] not in self.results.get(entry["key"], ()):
                self.seconds_per_path[entry["key"]] = entry["cpu_seconds"] / entry["paths"]
                chunks = self.chunks.setdefault(entry["key"], {}).setdefault(entry["replication"], {})
                chunks.setdefault(entry["chunk"], entry)
            case "result":
                self._add_result(entry)
            case "doubt":  # on no line: the reader of format 1 has found two that contradict each other
                for found in self.results, self.chunks:
                    found.get(entry["key"], {}).pop(entry["replication"], None)
            case "value":
                self.values[entry["key"]] = Value(entry["value"], entry["error"])
            case "failure":
                self.failures[entry["key"]] = entry["message"]
            case "end":
                self.ended = True
                for name in entry["repaired"]:
                    self.damage.pop(name, None)

    def _retry(self) -> None:
        """A new run tries again all that has failed, but for the experiments that it leaves alone."""
        if self.failures:
            plan = self.plan()
            kept = _keys(plan.cells) - _keys(plan.selected_cells)
            self.failures = {key: message for key, message in self.failures.items() if key in kept}

    def _add_result(self, entry: Entry) -> None:
        chunks = self.chunks.get(entry["key"], {}).pop(entry["replication"], None)
        origin = Origin.of(chunks.values() if chunks and "inferred" in entry else [entry])
        numbers = (math.nan if entry.get(name) is None else entry[name] for name in NUMBERS)
        result = Result._make((*numbers, self._origins.setdefault(origin, origin)))
        self.seconds_per_path[entry["key"]] = result.cpu_seconds / entry["paths"]
        self.results.setdefault(entry["key"], {}).setdefault(entry["replication"], result)

    def finished(self, cell: Cell) -> dict[int, Result]:
        """The results of those replications that the cell wants, in order."""
        results = self.results.get(cell.key, {})
        return {replication: results[replication] for replication in sorted(results) if replication < cell.replications}

    def has(self, key: str, replication: int, chunk: int) -> bool:
        return replication in self.results.get(key, ()) or chunk in self.chunks.get(key, {}).get(replication, ())

    def chunks_left(self, cell: Cell) -> int:
        begun = self.chunks.get(cell.key, {})
        wanted = (chunks for replication, chunks in begun.items() if replication < cell.replications)
        done = sum(chunk < cell.chunks for chunks in wanted for chunk in chunks)
        return (cell.replications - len(self.finished(cell))) * cell.chunks - done

    def needs_simulation(self, cell: Cell) -> bool:
        """Whether the cell's reference has turned out to have no deterministic method."""
        if cell.reference is not None or cell.benchmark_steps:
            return False
        return cell.price_key in self.failures or self.values.get(cell.price_key) == Value(None)

    def failure(self, cell: Cell) -> str:
        keys = {
            "": cell.key,
            "its deterministic price: ": cell.price_key,
            "its exact bias: ": cell.expectation_key,
            "its simulated reference: ": cell.simulated_key if self.needs_simulation(cell) else "",
        }
        return next((what + self.failures[key] for what, key in keys.items() if key in self.failures), "")

    def is_complete(self, cell: Cell) -> bool:
        """Whether the cell has all its replications, its exact values and its reference, and no failure."""
        values = [cell.expectation_key]
        values += [] if cell.benchmark_steps else [cell.price_key]
        values += [cell.simulated_key] if self.needs_simulation(cell) else []
        has_values = all(key in self.values for key in values)
        return has_values and len(self.finished(cell)) == cell.replications and not self.failure(cell)

    def has_done(self, plan: Plan) -> bool:
        """Whether a run of this plan would find nothing to do."""
        as_planned = self.ended and not self.damage and bool(self.run) and self.plan() == plan
        return as_planned and all(map(self.is_complete, plan.selected_cells))

    def begin(self, plan: Plan) -> None:
        """Start a new run's file. It appears whole or not at all, under a name that no other folder's file has."""
        now = datetime.now(UTC)
        number = max((int(path.name[:6]) for path in files(self.folder)), default=0) + 1
        path = self.folder / "journal" / f"{number:06}-{now:%Y%m%dT%H%M%S}-{uuid4().hex[:8]}.jsonl"
        entry = {
            "kind": "run",
            "format": FORMAT,
            "started": now.isoformat(timespec="seconds"),
            "versions": machine.versions(),
            "plan": plan.to_json(),
        }
        draft = path.with_name("draft")
        _write(draft, "wb", lines.sealed(entry) * 2)  # nothing else could stand in for a damaged plan
        draft.rename(path)
        self._add(entry)

    def end(self, path: Path) -> None:
        self.append(path, [{"kind": "end", "repaired": list(self.damage)}])

    def append(self, path: Path, new: list[Entry]) -> None:
        if new:
            _write(path, "ab", b"".join(map(lines.sealed, new)))
        for entry in new:
            self._add(entry)


def _keys(cells: list[Cell]) -> set[str]:
    return {key for cell in cells for key in (cell.key, cell.price_key, cell.expectation_key, cell.simulated_key)}


def _write(path: Path, mode: str, data: bytes) -> None:
    try:
        with path.open(mode) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None  # a failed write names no file
