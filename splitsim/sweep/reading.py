"""Reads YAML as people type and save it.

Every scalar but null stays text, and the field that receives it decides what it means. So 1e-3 and 10:00:00 are not
misread, and no tag can build an object.
"""

import json
import re
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BeforeValidator, TypeAdapter, ValidationError

from splitsim.errors import InputError
from splitsim.fields import explain, is_sequence, listed, shown
from splitsim.fields.files import read_bytes

MAX_BYTES = 4_000_000
MAX_VALUES = 1_000_000
MAX_DEPTH = 32

ONE_OR_MORE = BeforeValidator(lambda given: listed(given, MAX_VALUES) if is_sequence(given) else [given])

T = TypeVar("T")

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map"))}


def read_file(path: Path) -> Any:
    data = read_bytes(path, MAX_BYTES)
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 or UTF-16 text; save the file as UTF-8") from None
    return read_text(text, str(path))


def read_text(text: str, source: str) -> Any:
    """Dicts, lists, strings and None. `source` names the text in messages."""
    try:
        return _Reader(text.replace("\u00a0", " ").rstrip("\x1a")).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        tab = "\t" in "".join(text.splitlines()[line : line + 1])
        begun = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
        hint = "; indent with spaces, not tabs" if tab else begun
        raise InputError(f"{source}, line {line + 1}: {error.problem}{hint}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{source}: {str(error).splitlines()[0]}") from None


def validated(kind: type[T] | Any, data: Any, source: str) -> T:
    try:
        return TypeAdapter(kind).validate_python(data)
    except ValidationError as error:
        raise InputError(f"{source}: {explain(error)}") from None


def _problem(event: Any, message: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=message, problem_mark=event.start_mark)


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _is_plain(event: Any) -> bool:
    return isinstance(event, yaml.ScalarEvent) and not event.style


def _is_split_number(left: Any, right: Any) -> bool:
    """Whether two scalars were typed as digits, a comma and digits."""
    return (
        _is_plain(left)
        and _is_plain(right)
        and (right.start_mark.line, right.start_mark.column) == (left.end_mark.line, left.end_mark.column + 1)
        and re.fullmatch(r"[+-]?\d+,\d+", f"{left.value},{right.value}") is not None
    )


def _comma_problem(left: Any, right: Any) -> yaml.MarkedYAMLError:
    return _problem(
        left,
        f"{shown(f'{left.value},{right.value}')} has a comma: write decimals as 0.5 and thousands as 50_000, "
        "and put a space after a comma that separates values",
    )


class _Reader:
    def __init__(self, text: str) -> None:
        self.events = yaml.parse(text, Loader=_LOADER)
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.size = 0  # counts an alias as all that it stands for

    def document(self) -> Any:
        found = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and (value := self.value(event, 0)) is not None:
                if found is not None:
                    raise _problem(event, "a second document begins here; remove the `---` above it")
                found = value
        return found

    def value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise _problem(event, f"*{event.anchor} needs a complete &{event.anchor} before it")
            value, size = self.anchors[str(event.anchor)]
            self.grow(event, size)
            return value
        if event.tag not in _TAGS:
            raise _problem(event, f"tags such as {shown(event.tag)} are not allowed")
        if depth > MAX_DEPTH:
            raise _problem(event, f"nested more deeply than the limit of {MAX_DEPTH} levels")
        before = self.size
        self.grow(event, 1 + len(getattr(event, "value", "")) // 100)
        if isinstance(event, yaml.ScalarEvent):
            value = None if _is_plain(event) and event.value.lower() in ("", "~", "null") else event.value
        else:
            items = []
            while not isinstance(item := next(self.events), yaml.CollectionEndEvent):
                items.append((item, self.value(item, depth + 1)))
            value = _sequence(items) if isinstance(event, yaml.SequenceStartEvent) else _mapping(items)
        if event.anchor:
            self.anchors[event.anchor] = value, self.size - before
        return value

    def grow(self, event: Any, size: int) -> None:
        self.size += size
        if self.size > MAX_VALUES:
            raise _problem(event, f"with its aliases expanded, the file passes the limit of {MAX_VALUES:,} values")


def _sequence(items: list[tuple[Any, Any]]) -> list[Any]:
    # [90,100,110] is a list, but [0,5], [50,000] and [99,5, 100] were meant otherwise.
    pairs = list(pairwise(event for event, _ in items))
    spaced = any(right.start_mark.index > left.end_mark.index + 1 for left, right in pairs)
    for left, right in pairs:
        if _is_split_number(left, right) and (spaced or re.search(r"^[+-]?0,|,0\d", f"{left.value},{right.value}")):
            raise _comma_problem(left, right)
    return [value for _, value in items]


def _mapping(items: list[tuple[Any, Any]]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    own: dict[str, Any] = {}
    lines: dict[str, int] = {}
    previous = None
    for (event, _), (value_event, value) in zip(items[::2], items[1::2], strict=True):
        if not isinstance(event, yaml.ScalarEvent):
            raise _problem(event, "a key must be plain text")
        if value is None and _is_split_number(previous, event):
            raise _comma_problem(previous, event)
        key, previous = event.value, value_event
        if key in lines:
            raise _problem(event, f"{shown(key)} is already set on line {lines[key]}; remove or rename one of the two")
        lines[key] = _line(event)
        if key == "<<" and _is_plain(event):
            for base in reversed(value if isinstance(value, list) else [value]):
                if not isinstance(base, dict):
                    raise _problem(event, "`<<` merges mappings only")
                merged |= base
        else:
            own[key] = value
    return merged | own
