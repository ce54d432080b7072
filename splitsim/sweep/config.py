"""What a sweep's config may say."""

import math
import unicodedata
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from splitsim.contracts import AnyContract, Contract
from splitsim.errors import InputError
from splitsim.fields import (
    Duration,
    Integer,
    NonNegative,
    Number,
    Positive,
    Record,
    explain,
    is_sequence,
    shown,
    unknown,
    within,
)
from splitsim.models import AnyModel, Model
from splitsim.schemes.grid import MAX_BENCHMARK_STEPS
from splitsim.sweep.cells import DEFAULT_ESTIMATOR, flatten
from splitsim.sweep.published import Published
from splitsim.sweep.reading import ONE_OR_MORE, read_file

MAX_EXPERIMENTS = 1000
MAX_CELLS = 50_000
MAX_REPLICATIONS = 100_000
MAX_CELL_PATHS = 10**13
MAX_SEED = 2**63 - 1
MAX_NAME = 200
MAX_TARGET_ERRORS = 4


def _not_empty(given: Any) -> Any:
    if not given:
        raise InputError("must not be empty")
    return given


def _name(given: str) -> str:
    name = unicodedata.normalize("NFC", given.strip())
    if not 1 <= len(name) <= MAX_NAME or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
        raise InputError(f"a name must be 1 to {MAX_NAME} printable characters, got {shown(given)}")
    return name


def _named(given: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    if not 1 <= len(given) <= MAX_EXPERIMENTS:
        raise InputError(f"must hold between 1 and {MAX_EXPERIMENTS} experiments, got {len(given)}")
    named = {}
    for name, experiment in given.items():
        if (name := _name(str(name))) in named:
            raise InputError(f"two experiments are named {shown(name)}")
        named[name] = experiment
    return named


NOT_EMPTY = AfterValidator(_not_empty)
Replications = Annotated[Integer, within(1, MAX_REPLICATIONS)]


class Grid(Record):
    """Every combination of the steps and the numbers of paths."""

    h: Annotated[tuple[Duration, ...], ONE_OR_MORE] = ()
    """Upper bound on the time step, in years. An exact scheme may leave it out."""
    paths: Annotated[tuple[Annotated[Integer, within(2, MAX_CELL_PATHS)], ...], ONE_OR_MORE, NOT_EMPTY] = ()
    """Paths in one replication. Required, unless nothing is simulated."""
    replications: Replications | None = None
    """Replaces the experiment's number for these cells."""
    simulate: bool = True
    """If false, only the exact bias is computed at these steps, for a study of the order."""

    @model_validator(mode="after")
    def _paths_to_simulate(self) -> Self:
        if self.simulate and not self.paths:
            raise InputError("paths is required; for the exact bias alone, write `simulate: false`")
        if not self.simulate and (self.paths or self.replications or not self.h):
            raise InputError("with `simulate: false`, give h and neither paths nor replications")
        return self


class Problem(Record):
    model: AnyModel
    contract: AnyContract


class Variant(NamedTuple):
    varied: dict[str, Any]
    model: Model
    contract: Contract


class Experiment(Record):
    """One model and contract, priced by several schemes."""

    title: str | None = None
    """Heading in the report."""
    model: AnyModel
    """The model's `type` and parameters, or a YAML file that has them."""
    contract: AnyContract
    """The contract's `type` and terms."""
    schemes: Annotated[dict[str, Annotated[tuple[Grid, ...], ONE_OR_MORE, NOT_EMPTY]], NOT_EMPTY]
    """For each scheme, a grid or a list of grids."""
    estimators: Annotated[tuple[str, ...], ONE_OR_MORE, NOT_EMPTY] = (DEFAULT_ESTIMATOR,)
    """Every cell is run with each of these."""
    replications: Replications | None = None
    """Replaces the config's number."""
    reference: Annotated[tuple[Number, ...], ONE_OR_MORE] = ()
    """The true price, or one for each strike. Computed when left out."""
    reference_error: Annotated[tuple[NonNegative, ...], ONE_OR_MORE] = ()
    """Uncertainty of the stated reference: one number, or one for each strike."""
    vary: dict[str, Annotated[tuple[Any, ...], ONE_OR_MORE, NOT_EMPTY]] = Field(default_factory=dict)
    """Values of fields such as `model.rho`. Every combination is run."""
    benchmark_steps: Annotated[Integer, within(1, MAX_BENCHMARK_STEPS)] | None = None
    """Makes this a coupled convergence study, against splitting with this many steps per fixing."""
    target_errors: Annotated[tuple[Positive, ...], ONE_OR_MORE] = ()
    """The report ranks the schemes by the CPU time that they need for each of these RMSEs."""
    published: Published | None = None
    """Printed figures and claims for the report to judge."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        strikes = len(self.contract.each_strike())
        if self.reference and self.vary:
            raise InputError(
                "`reference` and `vary` exclude each other, since each variant has its own price; remove one"
            )
        if self.reference and self.benchmark_steps:
            raise InputError("`reference` and `benchmark_steps` exclude each other: a coupled study measures against 0")
        if self.target_errors and self.benchmark_steps:
            raise InputError("`target_errors` and `benchmark_steps` exclude each other: coupled grids share their time")
        if len(self.target_errors) > MAX_TARGET_ERRORS:
            raise InputError(f"target_errors must be at most {MAX_TARGET_ERRORS} numbers")
        if self.published and self.published.speedups and not self.target_errors:
            raise InputError("published.speedups needs `target_errors`, at the smallest of which it is judged")
        if self.reference and len(self.reference) != strikes:
            raise InputError(f"reference must have one number for each strike ({strikes}), got {len(self.reference)}")
        if self.reference_error and not self.reference:
            raise InputError("reference_error needs a stated reference")
        if len(self.reference_error) not in (0, 1, strikes):
            raise InputError(f"reference_error must be one number, or one for each strike ({strikes})")
        return self

    def size(self) -> int:
        """About how many cells there are, without building them."""
        points = sum(max(len(grid.h), 1) * max(len(grid.paths), 1) for grids in self.schemes.values() for grid in grids)
        strikes = len(self.contract.each_strike())
        counts = {path: len(values) for path, values in self.vary.items()}
        if varied := self.vary.get("contract.strike"):
            strikes, counts["contract.strike"] = sum(len(each) if is_sequence(each) else 1 for each in varied), 1
        return points * strikes * len(self.estimators) * math.prod(counts.values())

    def variants(self) -> Iterator[Variant]:
        for values in product(*self.vary.values()):
            data = {"model": self.model.model_dump(), "contract": self.contract.model_dump()}
            for path, value in sorted(zip(self.vary, values, strict=True)):  # a driver before its fields
                self._assign(data, path, value)
            try:
                problem = Problem.model_validate(data)
            except ValidationError as error:
                raise InputError(f"vary: {explain(error)}") from None
            checked = flatten(problem.model_dump(mode="json"))
            yield Variant({path: checked[path] for path in self.vary}, problem.model, problem.contract)

    def _assign(self, data: dict[str, Any], path: str, value: Any) -> None:
        fields = [name for name in flatten(data) if "." in name]
        *parents, name = path.split(".")
        if path not in fields:
            if meant := [field for field in fields if field.endswith(f".{path}")]:
                raise InputError(f"vary: write {meant[0]}, not {path}")
            records: dict[str, Record] = {"model": self.model, "contract": self.contract}
            if record := records.get(part := ".".join(parents)):
                meant = [f"{part}.{field}" for field in record.meant_by(name, type(record).model_fields)]
            raise InputError(f"vary: {unknown('field', path, fields, meant or None)}")
        for parent in parents:
            data[parent] = dict(data[parent])  # it may be one of the values of `vary`
            data = data[parent]
        data[name] = value


class Config(Record):
    """A sweep."""

    title: str | None = None
    """Heading of the report."""
    seed: Annotated[Integer, within(0, MAX_SEED)] = 1
    """All random streams derive from it."""
    replications: Replications = 10
    """Independent runs of each cell."""
    experiments: Annotated[dict[str, Experiment], BeforeValidator(_named)]
    """The experiments, by name."""

    @model_validator(mode="before")
    @classmethod
    def _runs_no_code(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and {"plugin", "plugins"} & given.keys():
            raise InputError("plugin: a config never runs code; name the file on the command line, with --plugin")
        return given

    def replications_of(self, experiment: Experiment, grid: Grid, asked: int | None) -> int:
        """`asked` comes from the command line. It never raises a grid's own number, which marks a costly one-off."""
        if grid.replications:
            return min(grid.replications, asked or grid.replications)
        return asked or experiment.replications or self.replications

    def select(self, names: list[str]) -> list[str]:
        """The experiments with these names, in the config's order. No names means all."""
        wanted = [_name(name) for name in names]
        for name in wanted:
            if name not in self.experiments:
                raise unknown("experiment", name, self.experiments)
        return [name for name in self.experiments if name in wanted or not wanted]


def with_model_file(data: Any, folder: Path) -> Any:
    """A problem or an experiment, with its `model` read if that names a YAML file, from this folder."""
    name = data.get("model") if isinstance(data, Mapping) else None
    if not (isinstance(name, str | Path) and str(name).lower().endswith((".yaml", ".yml"))):
        return data
    return {**data, "model": read_file(folder / Path(name).expanduser())}


def with_model_files(config: Any, folder: Path) -> Any:
    """A config, with the model of each experiment read if it names a YAML file, from this folder."""
    experiments = config.get("experiments") if isinstance(config, Mapping) else None
    if not isinstance(experiments, Mapping):
        return config
    return {**config, "experiments": {name: with_model_file(each, folder) for name, each in experiments.items()}}
