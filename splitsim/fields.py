"""Validated, immutable records: the base of models, contracts and configs, and their error messages."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping
from functools import partial
from numbers import Integral, Real
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from splitsim.errors import InputError

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


_DECIMAL = r"(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_POWER = rf"(?:({_DECIMAL})\s*[*x\u00d7]\s*)?({_DECIMAL})(?:\s*(?:\^|\*\*)\s*([+-]?\d+))?"
_NUMBER = re.compile(rf"([+-]?)\s*{_POWER}(?:\s*/\s*{_POWER})?", re.IGNORECASE | re.ASCII)


def _power(factor: str | None, base: str, exponent: str | None) -> float:
    if float(base) == 10 and exponent and "e" not in (factor or "").lower():
        return float(f"{factor or 1}e{exponent}")  # 3*10^-2 must be the very float that 0.03 is
    return float(factor or 1) * float(base) ** int(exponent or 1)


def _read_number(text: str) -> float:
    match = _NUMBER.fullmatch(text.strip().replace("\u2212", "-")) if len(text) < 100 else None
    if match is None:
        if re.fullmatch(r"\s*[+-]?\d+(,\d+)+\s*", text):
            raise InputError(f"{text!r} has a comma: write decimals as 0.5 and thousands as 50_000")
        raise InputError(f"must be a number such as 0.5, 1/12, 5e4 or 5*10^4, got {shown(text)}")
    sign, *parts = match.groups()
    value = _power(*parts[:3]) / (_power(*parts[3:]) if parts[4] else 1.0)
    return -value if sign == "-" else value


def to_number(value: Any) -> float:
    """A finite float from a number, or from text as people type it. Nothing is evaluated."""
    if isinstance(value, bool) or not isinstance(value, str | Real):
        raise InputError(f"must be a number, got {shown(value)}")
    try:
        number = _read_number(value) if isinstance(value, str) else float(value)
    except (OverflowError, ZeroDivisionError):
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"must be a finite number, got {shown(value)}")
    return number + 0.0  # -0.0 would key differently from 0.0


def to_integer(value: Any) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, str) and re.fullmatch(r"\s*\d{1,60}\s*", value, re.ASCII):
        return int(value)
    number = to_number(value)
    if not number.is_integer():
        raise InputError(f"must be a whole number, got {shown(value)}")
    return int(number)


def is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or np.ndim(value) > 0


def shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def check_range(value: float, low: float = -math.inf, high: float = math.inf, *, strict: bool = False) -> Any:
    if low < value < high if strict else low <= value <= high:
        return value
    if high == math.inf:
        allowed = f"greater than {low:g}" if strict else f"at least {low:g}"
    else:
        allowed = f"{'strictly ' if strict else ''}between {low:g} and {high:g}"
    raise InputError(f"must be {allowed}, got {shown(value)}")


def within(low: float = -math.inf, high: float = math.inf, *, strict: bool = False) -> AfterValidator:
    """A range check whose message gives the whole range."""
    return AfterValidator(partial(check_range, low=low, high=high, strict=strict))


def unknown(what: str, name: object, allowed: Iterable[str]) -> InputError:
    allowed = list(allowed)
    close = difflib.get_close_matches(str(name).lower()[:60], allowed, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    return InputError(f"unknown {what} {shown(name)}{hint}; allowed: {', '.join(allowed)}")


def folded(name: str) -> str:
    """Names that differ only in case, hyphens, underscores and spaces are the same."""
    return re.sub(r"[-_ ]", "", name.lower())


def choose(what: str, name: object, allowed: Iterable[str]) -> str:
    """The allowed name that `name` spells."""
    spellings = {folded(option): option for option in allowed}
    if isinstance(name, str) and (found := spellings.get(folded(name))):
        return found
    raise unknown(what, name, spellings.values())


def one_of(what: str, *allowed: str) -> BeforeValidator:
    return BeforeValidator(partial(choose, what, allowed=allowed))


Number = Annotated[float, BeforeValidator(to_number)]
Integer = Annotated[int, BeforeValidator(to_integer)]
Positive = Annotated[Number, within(0, strict=True)]
NonNegative = Annotated[Number, within(0)]
Correlation = Annotated[Number, within(-1, 1)]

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

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            for name in given:
                if name not in cls.model_fields:
                    raise unknown("field", name, cls.model_fields)
        return given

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


def argument(name: str, value: Any, low: float = 0, high: float = math.inf, *, whole: bool = False) -> Any:
    """A function's numeric argument: a whole number in [low, high], or a float in (low, high)."""
    try:
        return check_range(to_integer(value) if whole else to_number(value), low, high, strict=not whole)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
