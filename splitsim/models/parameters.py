"""A model's real parameters, by their dotted names, for what moves them: calibration and Greeks."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar, get_args

from pydantic import AfterValidator

from splitsim.fields import Record, check_range, choose, folded, unknown
from splitsim.models.curve import Curve, values_of

R = TypeVar("R", bound=Record)


class Parameter(NamedTuple):
    values: tuple[float, ...]
    """One, or those of a curve."""
    low: float
    high: float
    """Its own range. A condition on several parameters may narrow it."""
    at_default: bool


def _ranges(annotation: Any) -> Iterator[tuple[float, float]]:
    check = annotation.func if isinstance(annotation, AfterValidator) else None
    if isinstance(check, partial) and check.func is check_range:
        yield check.keywords["low"], check.keywords["high"]
    for part in annotation if isinstance(annotation, list) else get_args(annotation):
        yield from _ranges(part)


def parameters(record: Record) -> dict[str, Parameter]:
    """The real parameters by name. Counts, lists and settings that may be left unset are not among them."""
    found = {}
    for name, field in type(record).model_fields.items():
        value = getattr(record, name)
        if isinstance(value, float | Curve) and field.default is not None:
            low, high = next(_ranges([field.metadata, field.annotation]), (-math.inf, math.inf))
            found[name] = Parameter(values_of(value), low, high, value == field.default)
        elif isinstance(value, Record):
            found |= {f"{name}.{inner}": parameter for inner, parameter in parameters(value).items()}
    return found


def with_values(record: R, values: Mapping[str, Sequence[float]]) -> R:
    """A copy with new values for some `parameters`. Raises InputError outside the model's domain."""
    changes: dict[str, Any] = {}
    for path, new in values.items():
        name, _, inner = path.partition(".")
        old = getattr(record, name)
        if not inner:
            changes[name] = old.replace(values=new) if isinstance(old, Curve) else new[0]
        elif name not in changes:
            own = {key.partition(".")[2]: value for key, value in values.items() if key.startswith(f"{name}.")}
            changes[name] = with_values(old, own)
    return record.replace(**changes)


def find_parameter(record: Record, name: object, also: Iterable[str] = ()) -> str:
    """The parameter, or one of the other names, that `name` spells, with or without `model.` in front."""
    allowed = list(dict.fromkeys([*parameters(record), *also]))
    bare = name.strip().removeprefix("model.") if isinstance(name, str) else name
    if folded(str(bare)) in map(folded, allowed):
        return choose("parameter", bare, allowed)
    meant = [path for path in allowed if path.endswith(f".{bare}")] or record.meant_by(bare)
    raise unknown("parameter", name, allowed, [path for path in meant if path in allowed] or None)


def moved(record: R, name: str, amount: float) -> R:
    """A copy with that parameter larger by `amount`. A curve shifts in parallel."""
    return with_values(record, {name: [value + amount for value in parameters(record)[name].values]})
