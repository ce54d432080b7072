"""Reads the journal lines of format 1, which have no checksum, and name no CPU type or libraries."""

import json
import math
from typing import Any

from splitsim.sweep.cells import DEFAULT_ESTIMATOR, Cell, Plan, digest
from splitsim.sweep.machine import libraries

_NUMBER, _OPTIONAL = (int, float), (int, float, type(None))
_PLACE = {"key": str, "replication": int, "paths": int, "cpu_seconds": _NUMBER}
_FIELDS: dict[str, dict[str, Any]] = {
    "run": {"format": int, "started": str, "versions": dict, "plan": dict},
    "chunk": _PLACE | {"chunk": int, "tally": dict},
    "result": _PLACE
    | dict.fromkeys(("price", "stderr", "setup_seconds"), _NUMBER)
    | dict.fromkeys(("payoff_variance", "discounted_spot", "terminal_variance", "truncated"), _OPTIONAL),
    "value": {"key": str, "value": _OPTIONAL, "error": _NUMBER},
    "failure": {"key": str, "message": str},
    "task": {"cpu_model": str} | dict.fromkeys(("started", "wall", "cpu", "simulating"), _NUMBER),
}
_SIGNED = {"price", "value", "discounted_spot", "terminal_variance"}
_TALLY = {"count", "mean", "comoment", "peak", "cpu_seconds", "setup_seconds"}
_DIAGNOSTICS = {"spot", "terminal_variance", "truncated"}  # left out where NaN
_ROUNDING = 1e-12  # between a standard error and the variance that it came from


def _is_well_formed(entry: dict[str, Any]) -> bool:
    fields = _FIELDS[entry["kind"]]
    numbers = {name: value for name, value in entry.items() if isinstance(value, _NUMBER)}
    return (
        entry.keys() == {"kind", *fields}
        and all(isinstance(entry[name], kind) for name, kind in fields.items())
        and all(math.isfinite(value) and (value >= 0 or name in _SIGNED) for name, value in numbers.items())
    )


def _is_consistent(entry: dict[str, Any], cell: Cell | None) -> bool:
    """Whether a chunk or a result agrees with itself and, if the file's plan has its cell, with that."""
    if entry["kind"] == "chunk":
        tally = entry["tally"]
        return (
            tally.keys() - _DIAGNOSTICS == _TALLY
            and (tally["count"], tally["cpu_seconds"]) == (entry["paths"], entry["cpu_seconds"])
            and (not cell or (entry["chunk"] < cell.chunks and entry["paths"] == cell.chunk_paths(entry["chunk"])))
        )
    if cell and (entry["paths"] != cell.paths or entry["replication"] >= cell.replications):
        return False
    least = math.sqrt(entry["payoff_variance"] / entry["paths"])  # fitting controls adds to it
    most = least if cell and cell.estimator == DEFAULT_ESTIMATOR else math.inf
    return least * (1 - _ROUNDING) <= entry["stderr"] <= most * (1 + _ROUNDING)


class Format1:
    """Checks what can be checked in one file's lines, and gives them the form of today's entries."""

    def __init__(self) -> None:
        self.cells: dict[str, Cell] = {}
        self.libraries = ""
        self.waiting: list[dict[str, Any]] = []
        """Entries whose CPU type the next task's line will name."""
        self.seen: dict[tuple[str, int, int | None], float] = {}

    def read(self, text: bytes) -> list[dict[str, Any]] | None:
        """The entries that this line completes, or None if it is damaged."""
        try:
            entry = json.loads(text)
            return self._accept(entry) if _is_well_formed(entry) else None
        except (ValueError, LookupError, TypeError, ArithmeticError, RecursionError):
            return None

    def _accept(self, entry: dict[str, Any]) -> list[dict[str, Any]] | None:
        if entry["kind"] == "run":
            plan = Plan.from_json(entry["plan"])
            if any(c.key != digest(c.stream, c.spec) or c.experiment not in plan.experiments for c in plan.cells):
                return None
            self.cells = {cell.key: cell for cell in sorted(plan.cells, key=lambda cell: cell.replications)}
            self.libraries = libraries(entry["versions"])
        elif entry["kind"] == "task":
            return [*self.flush(entry["cpu_model"]), entry]
        elif entry["kind"] in ("chunk", "result"):
            if not _is_consistent(entry, self.cells.get(entry["key"])):
                return None
            place = entry["key"], entry["replication"], entry.get("chunk")
            estimate = entry["price"] if entry["kind"] == "result" else entry["tally"]["mean"][0]
            if self.seen.setdefault(place, estimate) != estimate:  # one of the two is misnumbered, but which?
                self.waiting.append({"kind": "doubt", "key": entry["key"], "replication": entry["replication"]})
                return None
            self.waiting.append(entry)
            return []
        return [entry]

    def flush(self, cpu_type: str = "") -> list[dict[str, Any]]:
        waiting, self.waiting = self.waiting, []
        return [entry | {"cpu_type": cpu_type, "libraries": self.libraries, "inferred": True} for entry in waiting]
