"""A plan as plain data. The journal stores it, so results can be read whatever has since become of the schemes."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

DEFAULT_ESTIMATOR = "plain"
"""A config need not name it, and labels do not."""


def digest(*parts: Any) -> str:
    text = json.dumps(parts, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def problem_spec(spec: dict[str, Any]) -> list[Any]:
    """The part of a job's spec that fixes the true price: the model, the contract, and any plug-in behind them."""
    plugins = spec["versions"].get("plugins", {})
    return [spec["model"], spec["contract"], *(plugins[part] for part in ("model", "contract") if part in plugins)]


@dataclass(frozen=True, kw_only=True)
class Cell:
    """One model, contract, strike, scheme, estimator, h and number of paths."""

    key: str
    """Digest of all that fixes the cell's numbers. Results are journalled under it."""
    stream: str
    """Digest of all that fixes its paths. Cells with one stream run as one simulation."""
    spec: dict[str, Any]
    """The job's own account of itself, with the versions of its numerics."""
    model: dict[str, Any]
    contract: dict[str, Any]
    scheme: str
    estimator: str
    benchmark_steps: int | None
    h: float
    paths: int
    chunks: int
    replications: int
    steps: int
    order: float | None
    seconds_per_path: float
    price_key: str
    """Where the journal holds the deterministic price."""
    expectation_key: str
    """Where it holds the exact mean of the cell's estimate; or its exact bias, if the cell has no paths."""
    experiment: str = ""
    varied: dict[str, Any] | None = None
    reference: float | None = None
    """As stated in the config."""
    reference_error: float = 0.0

    @property
    def simulated_key(self) -> str:
        """Where the journal holds a simulated reference."""
        return digest("simulated", *problem_spec(self.spec))

    @property
    def strike(self) -> float | None:
        return self.contract.get("strike")

    @property
    def variant(self) -> str:
        return ", ".join(f"{path}={as_text(value)}" for path, value in (self.varied or {}).items())

    @property
    def label(self) -> str:
        """Names the cell in a message."""
        strike = "" if self.strike is None else f"strike={as_text(self.strike)}"
        estimator = "" if self.estimator == DEFAULT_ESTIMATOR else self.estimator
        paths = f"paths={self.paths}" if self.paths else "not simulated"
        parts = self.variant, strike, self.scheme, estimator, f"h={step_text(self.h)}", paths
        return f"{self.experiment} ({', '.join(filter(None, parts))})"

    def chunk_paths(self, chunk: int) -> int:
        return self.paths * (chunk + 1) // self.chunks - self.paths * chunk // self.chunks


def flatten(data: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Every value at every depth, under a name such as model.driver.alpha."""
    flat = {}
    for name, value in data.items():
        flat[prefix + name] = value
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{name}.")
    return flat


def as_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    return value if isinstance(value, str) else json.dumps(value)


def step_text(h: float) -> str:
    """1/96, not 0.0104167."""
    return f"1/{round(1 / h)}" if 1e-12 < h < 1 and 1 / round(1 / h) == h else f"{h:.6g}"


@dataclass(frozen=True)
class Plan:
    config: dict[str, Any]
    cells: list[Cell]
    """All that the folder shows."""
    selected: list[str]
    """The experiments that this run works on."""

    @property
    def seed(self) -> int:
        return self.config["seed"]

    @property
    def experiments(self) -> list[str]:
        return list(self.config["experiments"])

    @property
    def selected_cells(self) -> list[Cell]:
        selected = set(self.selected)
        return [cell for cell in self.cells if cell.experiment in selected]

    def to_json(self) -> dict[str, Any]:
        return {"config": self.config, "cells": [vars(cell) for cell in self.cells], "selected": self.selected}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Plan":
        return cls(data["config"], [Cell(**cell) for cell in data["cells"]], data["selected"])
