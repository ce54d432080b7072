"""A digest of all that numba freezes into a function: its bytecode, and every value and function that it reaches.

It reads live objects and not files, so a notebook's cell counts like a module, and a file edited since its import
misleads nobody. Only the kinds of value listed here have a digest. Any other raises `Unknown`.
"""

import builtins
import cmath
import dis
import hashlib
import math
import operator
from collections.abc import Callable, Iterator
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.core.extending import _Intrinsic
from numba.core.typing.templates import builtin_registry

_LIBRARIES = (builtins, math, cmath, operator, np)  # numba has code of its own for their functions
_CODE = ("co_code", "co_exceptiontable", "co_consts", "co_names", "co_varnames", "co_freevars", "co_cellvars")
_SIGNATURE = ("co_argcount", "co_posonlyargcount", "co_kwonlyargcount", "co_flags")

_bodies: dict[int, tuple[object, Any]] = {}
_frozen: dict[object, str | None] = {}


class Unknown(Exception):
    """Something that may decide the machine code has no digest."""


def declare(callee: object, body: Callable[..., Any]) -> None:
    """Record that compiled code runs `body` where it calls `callee`."""
    _bodies.setdefault(id(callee), (callee, body))  # which keeps the id taken


def is_declared(callee: object) -> bool:
    return id(callee) in _bodies


def freeze(body: Callable[..., Any]) -> None:
    """Record that numba is about to compile `body`.

    numba goes on using that code after a global has changed, so from then on no digest describes it or its callers.
    """
    try:
        _frozen[body] = Fingerprint().of_body(body)
    except Unknown:
        _frozen[body] = None


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


@cache
def _references(code: CodeType) -> list[tuple[bool, tuple[str, ...]]]:
    """Each dotted name that the code reads from outside itself, and whether it begins in the closure."""
    found: list[tuple[bool, list[str]]] = []
    for block in _nested(code):
        dotted: list[str] = []
        for instruction in dis.get_instructions(block):
            kind, name = instruction.opname, instruction.argval
            if kind == "LOAD_GLOBAL" or (kind == "LOAD_DEREF" and name in code.co_freevars):
                found.append((kind == "LOAD_DEREF", dotted := [name]))
            elif kind in ("LOAD_ATTR", "LOAD_METHOD"):
                dotted.append(name)
            elif kind != "EXTENDED_ARG":
                dotted = []
    return list(dict.fromkeys((enclosed, tuple(dotted)) for enclosed, dotted in found))


def _look_up(function: FunctionType, enclosed: bool, dotted: tuple[str, ...]) -> object:
    name, *attributes = dotted
    try:
        if enclosed:
            value = (function.__closure__ or ())[function.__code__.co_freevars.index(name)].cell_contents
        else:
            value = function.__globals__[name] if name in function.__globals__ else getattr(builtins, name)
        while attributes and isinstance(value, ModuleType):
            value = getattr(value, attributes.pop(0))
    except (AttributeError, ValueError):
        raise Unknown(f"{'.'.join(dotted)} is not defined") from None
    return value


def _is_ours(function: object) -> bool:
    """Whether it is numba's, or this folder's, whose source is part of every key."""
    return f"{function.__module__}.".startswith(("numba.", f"{__package__}."))


def _foreign_overloads() -> Iterator[Any]:
    """What others have taught numba, whose code no digest covers."""
    for template in (*builtin_registry.functions, *builtin_registry.attributes):
        function = getattr(template, "_overload_func", None)
        if function and function.__module__ and not _is_ours(function):  # numba generates some, in no module
            yield template


def _is_named_tuple(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, tuple) and hasattr(kind, "_fields")


class Fingerprint:
    """The digests of things as they are now."""

    def __init__(self) -> None:
        self.classes: dict[str, type] = {}
        """The named tuples met so far, by their digests."""
        self._done: dict[object, str | None] = {}
        foreign = list(_foreign_overloads())
        self._overloaded = {id(template.key) for template in foreign}
        self._added_attributes = {getattr(template, "_attr", None) for template in foreign}

    def of_body(self, function: Any) -> str:
        if type(function) is not FunctionType:
            raise Unknown(f"{function!r} is not a plain function")
        if function not in self._done:
            self._done[function] = None
            code, keywords = function.__code__, tuple((function.__kwdefaults__ or {}).items())
            reached = tuple(_look_up(function, *reference) for reference in _references(code))
            parts = function.__module__, function.__qualname__, code, function.__defaults__, keywords, reached
            self._done[function] = self.of(parts)
        digest = self._done[function]
        if digest is None:
            raise Unknown(f"{function.__qualname__} calls itself")
        if _frozen.get(function, digest) != digest:
            raise Unknown(f"what {function.__qualname__} reads has changed since it was compiled")
        return digest

    def of(self, value: Any) -> str:
        return _digest(*self._parts(value))

    def _parts(self, value: Any) -> tuple[object, ...]:
        kind = type(value)
        if value is None or value is ... or kind in (bool, int, str, bytes):
            return "literal", value
        if kind in (float, complex, np.ndarray) or isinstance(value, np.generic):
            array = np.asarray(value)
            if array.dtype.kind in "biufc":
                return kind.__name__, array.dtype.str, array.shape, array.strides, array.tobytes()
        elif kind is tuple:
            return "tuple", *map(self.of, value)
        elif _is_named_tuple(kind):
            return "named tuple", self.of(kind), *map(self.of, value)
        elif kind is frozenset:
            return "set", *sorted(map(self.of, value))
        elif kind is CodeType and self._added_attributes.isdisjoint(value.co_names):
            return "code", *(self.of(getattr(value, name)) for name in (*_CODE, *_SIGNATURE))
        elif isinstance(value, types.Type):
            return kind.__name__, self.of(self._type(value))
        elif callable(value) and id(value) not in self._overloaded:
            return self._callable(value)
        raise Unknown(f"a {kind.__name__} has no digest")

    def _callable(self, value: Any) -> tuple[object, ...]:
        if id(value) in _bodies:
            return type(value).__name__, self.of_body(_bodies[id(value)][1])
        if _is_named_tuple(value):
            digest = self.of((value.__module__, value.__qualname__, value._fields, value.__new__.__defaults__))
            if self.classes.setdefault(digest, value) is value:
                return "class", digest
        elif isinstance(value, _Intrinsic):
            if _is_ours(value._defn) and not value._defn.__closure__:
                return "intrinsic", value._defn.__module__, value._defn.__qualname__
        else:
            name = getattr(value, "__name__", "")
            home = getattr(value, "__module__", None) or "numpy"  # older ufuncs name none
            for library in _LIBRARIES:
                if vars(library).get(name) is value and home.lstrip("_").partition(".")[0] == library.__name__:
                    return "library", library.__name__, name
        raise Unknown(f"{value!r} is neither inlined nor a library's")

    def _type(self, kind: Any) -> object:
        if isinstance(kind, types.Literal):
            return kind.literal_value
        if isinstance(kind, types.Omitted):
            return kind.value
        if isinstance(kind, types.Number | types.Boolean | types.NoneType):
            return kind.name
        if type(kind) is types.Array:
            return kind.dtype, kind.ndim, kind.layout, kind.mutable, kind.aligned
        if isinstance(kind, types.BaseTuple):
            return getattr(kind, "instance_class", None), tuple(kind.types)  # type: ignore[attr-defined]
        raise Unknown(f"an argument of type {kind} has no digest")
