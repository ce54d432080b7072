"""What an article prints and claims about an experiment, as data for the report to judge."""

from decimal import Decimal, InvalidOperation
from functools import cache
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from splitsim.errors import InputError
from splitsim.fields import Integer, NonNegative, Number, Positive, Record, one_of, shown, unknown, within
from splitsim.sweep.home import HOME
from splitsim.sweep.reading import ONE_OR_MORE, read_file

QUANTITIES = ("bias", "relative_error", "stdev", "rmse", "cpu_seconds")
CLAIMS = ("order", "win", "small_bias", "speedup")


def _digits(given: Any) -> str:
    text = str(given).strip().replace("\u2212", "-")
    try:
        if len(text) < 40 and abs(Decimal(text).as_tuple().exponent) < 100 and abs(float(text)) < 1e100:  # type: ignore[arg-type]
            return text
    except (InvalidOperation, TypeError, ValueError):
        pass
    raise InputError(f"must be a decimal number as it is printed, such as 0.0250 or 5.87e-4, got {shown(given)}")


def rounding(printed: str) -> float:
    """Half a unit in the last printed digit."""
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


Printed = Annotated[str, BeforeValidator(_digits)]  # text, since trailing zeros tell the rounding
Names = Annotated[tuple[str, ...], ONE_OR_MORE]
Numbers = Annotated[tuple[Number, ...], ONE_OR_MORE]


class Benchmark(Record):
    """The price that the article measures errors from: a printed value, or a run that the experiment repeats."""

    value: Printed | None = None
    """The printed price."""
    error: NonNegative = 0.0
    """Its standard error, if it was simulated."""
    scheme: str | None = None
    """The scheme of the run. Its cell is kept out of the curves."""
    h: Positive | None = None
    """The step of the run."""
    strike: Number | None = None
    """Needed if the contract has several."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.value is None) == (self.scheme is None) or (self.scheme is None) != (self.h is None):
            raise InputError("needs either `value`, or `scheme` and `h`")
        return self


class Table(Record):
    """A printed table, with a row for each step and a group of columns for each scheme."""

    title: str
    """Its caption."""
    strike: Number | None = None
    """Needed if the contract has several."""
    paths: Annotated[Integer, within(1)]
    """Paths in one of the article's runs."""
    replications: Annotated[Integer, within(2)]
    """Runs behind each figure. With `paths`, this gives the article's own sampling noise."""
    units: dict[Annotated[str, one_of("quantity", *QUANTITIES)], Positive]
    """The printed quantities, in order, each with its unit: bias, relative_error, stdev, rmse or cpu_seconds."""
    figures: dict[str, dict[Positive, Annotated[tuple[Printed, ...], ONE_OR_MORE]]]
    """For each scheme and h, one figure a quantity. CPU times are judged as ratios to the first scheme's."""

    @model_validator(mode="after")
    def _rectangular(self) -> Self:
        if not (self.units and self.figures and all(self.figures.values())):
            raise InputError("needs at least one quantity, and at least one figure for each scheme")
        for scheme, rows in self.figures.items():
            for h, row in rows.items():
                if len(row) != len(self.units):
                    raise InputError(f"{scheme} at h = {h:g} must have one figure for each of {', '.join(self.units)}")
                if float(dict(zip(self.units, row, strict=True)).get("cpu_seconds", 1)) <= 0:
                    raise InputError(f"{scheme} at h = {h:g} must have a CPU time greater than 0")
        return self


class Win(Record):
    """The claim that a scheme has the smaller RMSE at equal CPU time."""

    scheme: str
    """The winner."""
    against: Names
    """The schemes that it is said to beat."""
    strikes: Numbers = ()
    """Where the claim is made; everywhere if left out."""


class SmallBias(Record):
    """The claim that the bias stays below a bound."""

    schemes: Names
    """The schemes of which it is made."""
    h: Numbers
    """The steps at which it is made."""
    below: Positive
    """The bound on the size of the bias."""


class Speedup(Record):
    """The claim that a scheme needs so many times less CPU time for the experiment's smallest target error."""

    scheme: str
    """The faster one."""
    against: str | None = None
    """The slower one; every other scheme if left out."""
    factor: Positive = 1.0
    """The least ratio of their times that the claim allows."""


class Reason(Record):
    """Why some figures or claims are known to be off. It is shown only where they do differ."""

    about: Annotated[tuple[Annotated[str, one_of("subject", *QUANTITIES, "benchmark", *CLAIMS)], ...], ONE_OR_MORE]
    """Quantities of a table, or benchmark, order, win, small_bias or speedup."""
    schemes: Names = ()
    """The schemes that it concerns (for a win or a speedup, the rivals); all if left out."""
    text: str
    """The explanation."""


@cache
def _of_the_paper() -> dict[str, Any]:
    experiments = read_file(HOME / "config" / "paper.yaml")["experiments"]
    return {f"paper/{name}": entry["published"] for name, entry in experiments.items() if "published" in entry}


class Published(Record):
    """An article's figures and claims. The text `paper/NAME` stands for those of an experiment of `paper`."""

    source: str = ""
    """Where they are printed."""
    note: str = ""
    """How the experiment reads the article, where that is open."""
    benchmarks: Annotated[tuple[Benchmark, ...], ONE_OR_MORE] = ()
    """The prices that it takes as true."""
    tables: Annotated[tuple[Table, ...], ONE_OR_MORE] = ()
    """Its tables."""
    orders: dict[str, Positive] = Field(default_factory=dict)
    """The weak order that it claims for each scheme."""
    wins: Annotated[tuple[Win, ...], ONE_OR_MORE] = ()
    """Who wins at equal CPU time. The first winner is also raced against the schemes that no claim names."""
    small_bias: SmallBias | None = None
    """A bound that it claims for the bias."""
    speedups: Annotated[tuple[Speedup, ...], ONE_OR_MORE] = ()
    """How much less CPU time a scheme is said to need for the same error."""
    numbers_only: bool = False
    """Whether the experiment serves only to check printed numbers, and so has no plots, slopes or races."""
    reasons: Annotated[tuple[Reason, ...], ONE_OR_MORE] = ()
    """Known reasons for differences. The first that fits is shown."""

    @model_validator(mode="before")
    @classmethod
    def _borrowed(cls, given: Any) -> Any:
        if isinstance(given, str) and given not in _of_the_paper():
            raise unknown("published figures", given, _of_the_paper())
        return _of_the_paper()[given] if isinstance(given, str) else given
