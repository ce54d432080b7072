"""Validated, immutable records: the base of models, contracts and configs, and their error messages."""

import math
from collections.abc import Container, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from splitsim.errors import InputError
from splitsim.fields.names import choose, folded, misspelt, unknown
from splitsim.fields.values import check_range, scalar, shown, to_integer, to_number, to_years

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


def within(low: float = -math.inf, high: float = math.inf, *, strict: bool = False) -> AfterValidator:
    """A range check whose message gives the whole range."""
    return AfterValidator(partial(check_range, low=low, high=high, strict=strict))


def one_of(what: str, *allowed: str) -> BeforeValidator:
    return BeforeValidator(partial(choose, what, allowed=allowed))


Number = Annotated[float, BeforeValidator(to_number)]
"""A field that holds any finite number. It also reads text such as "1/12", and scalars from NumPy or xarray."""
Integer = Annotated[int, BeforeValidator(to_integer)]
Flag = Annotated[bool, BeforeValidator(scalar)]
Years = Annotated[float, BeforeValidator(to_years)]
Duration = Annotated[Years, within(0, strict=True)]
Positive = Annotated[Number, within(0, strict=True)]
"""A field that holds a `Number` greater than 0."""
NonNegative = Annotated[Number, within(0)]
"""A field that holds a `Number` of at least 0."""
Correlation = Annotated[Number, within(-1, 1)]
"""A field that holds a `Number` between -1 and 1, both included."""

ADDED = "added after format 1"
"""Annotates a new field of an old record. `Record.stored` leaves it out while unset, so old cells keep their keys."""


def _explain(problem: ErrorDetails) -> str:
    where = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]).removeprefix(".")
    if problem["type"] == "value_error":
        what = str(problem["ctx"]["error"])
    elif problem["type"] == "missing":
        what = "is required"
    elif problem["type"] in ("model_type", "dict_type", "model_attributes_type"):
        what = f"must be a mapping of names to values, got {shown(problem['input'])}"
    else:
        what = f"{problem['msg'].replace('Input should', 'must')}, got {shown(problem['input'])}"
    return f"{where}: {what}" if where else what


def explain(error: ValidationError) -> str:
    """One line that names each wrong field and what it allows."""
    problems = [_explain(problem) for problem in error.errors()]
    more = f"; and {len(problems) - 5} more" if len(problems) > 5 else ""
    return "; ".join(problems[:5]) + more


class _PlainErrors(ModelMetaclass):
    # In the metaclass, not in __init__, so that nested records keep pydantic's error locations.
    def __call__(cls, *args: Any, **fields: Any) -> Any:
        if args:
            raise TypeError(f"{cls.__name__} takes keyword arguments only")
        try:
            return super().__call__(**fields)
        except ValidationError as error:
            raise InputError(f"{cls.__name__}: {explain(error)}") from None


class Record(BaseModel, metaclass=_PlainErrors):
    """Immutable, hashable, keyword-only, and strict about unknown fields."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    other_names: ClassVar[Mapping[str, str]] = {}
    """Other common names of each field, separated by spaces. They serve only as hints, and add to those inherited."""

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            for name in given:
                if name not in cls.model_fields:
                    raise unknown("field", name, cls.model_fields, cls.meant_by(name, given))
        return given

    @classmethod
    def meant_by(cls, name: object, given: Container[str] = ()) -> list[str]:
        """The fields that an unknown name may stand for. Of several, those not yet `given` are the likely ones."""
        known = [(field, "") for field in cls.model_fields]
        known += [entry for parent in cls.__mro__ for entry in vars(parent).get("other_names", {}).items()]
        spelt = folded(str(name))
        fields = [field for field, others in known if spelt in map(folded, [field, *others.split()])]
        fields = [field for field in dict.fromkeys(fields) if field in cls.model_fields]
        return [field for field in fields if field not in given] or fields[:1] or misspelt(name, cls.model_fields)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, validated again."""
        return type(self)(**{**dict(self), **changes})

    def stored(self) -> dict[str, Any]:
        """The fields as JSON values, as keys and seeds are made from them."""
        fields = type(self).model_fields.items()
        unset = {name for name, field in fields if ADDED in field.metadata and getattr(self, name) == field.default}
        return self.model_dump(mode="json", exclude=unset)

    def __repr_args__(self) -> Iterable[tuple[str | None, Any]]:
        return [(name, value) for name, value in super().__repr_args__() if name != "type"]

    def __str__(self) -> str:
        return repr(self)


def disinherit(cls: type[Record], base: type[Record], *formulas: str) -> None:
    """Give `cls` the base's defaults for the formulas that it does not state, since its parent's may not hold."""
    for name in formulas:
        if name not in vars(cls):
            setattr(cls, name, vars(base)[name])
