"""Where users' models, schemes and contracts come from, and how their code reaches another process."""

import hashlib
import sys
import threading
import traceback
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from splitsim.errors import InputError

ENTRY_POINTS = "splitsim.plugins"
MAX_BYTES = 1_000_000


@dataclass(frozen=True)
class Plugin:
    """A module that registers something. Unpickling one runs it, so it travels ahead of a job that needs it."""

    module: str
    path: str | None = None
    """None for a script or a notebook, which cannot be run again elsewhere."""
    digest: str = ""
    source: bytes | None = None
    """A lone file carries its text. A package must be installed wherever it is used."""

    def __reduce__(self) -> tuple[Any, ...]:
        self.check_portable()
        return _install, (self.module, self.path, self.digest, self.source)

    def check_portable(self) -> None:
        if self.path is None:
            raise InputError(
                "a model, scheme or contract that a script or notebook defines cannot reach other processes; "
                "move it to a file of its own, and load that as a plug-in"
            )


_origins: dict[Hashable, Plugin] = {}
_entries: dict[Plugin, list[tuple[dict[str, Any], str]]] = {}
"""The tables and names that each plug-in in force has written to."""
_loading = threading.RLock()


def origin(thing: Hashable) -> Plugin | None:
    """The plug-in that registered a model, scheme or contract, or None if it is built in."""
    return _origins.get(thing)


def in_force() -> list[Plugin]:
    return list(_entries)


def _digest(source: bytes) -> str:
    return hashlib.sha256(source).hexdigest()[:32]


def plugin_of(namespace: dict[str, Any]) -> Plugin:
    """The plug-in whose module has these globals."""
    name, path = namespace.get("__name__", "__main__"), namespace.get("__file__")
    if "__plugin__" in namespace:
        return namespace["__plugin__"]
    if name == "__main__" or path is None:
        return Plugin("__main__")
    if package := (namespace.get("__package__") or "").partition(".")[0]:
        files = sorted(file for folder in sys.modules[package].__path__ for file in Path(folder).rglob("*.py"))
        return Plugin(name, path, _digest(b"".join(file.read_bytes() for file in files)))
    source = Path(path).read_bytes()
    return Plugin(name, str(Path(path).resolve()), _digest(source), source)


def enter(plugin: Plugin, table: dict[str, Any], name: str, thing: Hashable) -> None:
    """Put `thing` in a table, unless splitsim or another plug-in has that name."""
    _withdraw_other_versions(plugin)
    if name in table and (owner := origin(table[name])) != plugin:
        whose = "splitsim" if owner is None else owner.path or "a script or notebook"
        raise InputError(f"the name {name!r} is taken by {whose}; choose another")
    table[name], _origins[thing] = thing, plugin
    _entries.setdefault(plugin, []).append((table, name))


def withdraw(plugin: Plugin) -> None:
    """Free the names that the plug-in has registered."""
    for table, name in _entries.pop(plugin, []):
        table.pop(name, None)


def _withdraw_other_versions(plugin: Plugin) -> None:
    for other in in_force():
        if other != plugin and other.path == plugin.path:
            withdraw(other)


def _install(name: str, path: str, digest: str, source: bytes | None) -> Plugin:
    plugin = Plugin(name, path, digest, source)
    with _loading:
        if source is None:
            import_module(name)
        elif not any((other.module, other.digest) == (name, digest) for other in in_force()):
            _withdraw_other_versions(plugin)
            module = sys.modules[name] = ModuleType(name)
            vars(module).update(__file__=path, __plugin__=plugin)
            try:
                exec(compile(source, path, "exec", dont_inherit=True), vars(module))
            except (Exception, SystemExit) as error:
                withdraw(plugin)
                raise InputError(_located(error, [path]) or f"{path}: {error}") from error
    return plugin


def load(file: str | PathLike[str]) -> ModuleType:
    """Run a plug-in file, and return it as a module. Loading it again after an edit replaces what it registered.

    The file must register at least one scheme, model or contract. A fault in it raises an `InputError` with its line.

    >>> source = '''
    ... from splitsim import extend
    ... class Share(extend.Contract):
    ...     type: str = "share"
    ...     def payoffs(self, paths):
    ...         yield paths.spot[-1]
    ... extend.register_contract(Share)
    ... '''
    >>> with open("my_plugin.py", "w") as file:
    ...     print(source, file=file)
    >>> my = extend.load("my_plugin.py")
    >>> my.Share(maturity=1)
    Share(maturity=1.0)
    """
    from splitsim.fields import naming  # Snakemake's own process imports this module, and need not load pydantic
    from splitsim.fields.files import read_bytes

    path = Path(file).expanduser().resolve()
    with naming("plug-in"):
        source = read_bytes(path, MAX_BYTES)
    digest = _digest(source)
    name = next((plugin.module for plugin in in_force() if plugin.digest == digest), f"splitsim_plugin_{digest[:12]}")
    _install(name, str(path), digest, source)
    if not any(plugin.digest == digest for plugin in in_force()):
        raise InputError(f"the plug-in {file} calls none of register_scheme, register_model and register_contract")
    return sys.modules[name]


@cache
def load_installed() -> None:
    """Import the packages that offer plug-ins. It waits for a name that is not built in, since the search is slow."""
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINTS):
        try:
            entry.load()
        except Exception as error:
            warnings.warn(f"the installed plug-in {entry.value} failed to load: {error!r}", RuntimeWarning, 2)


def _located(error: BaseException, paths: list[str | None]) -> str | None:
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in paths]
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return f"{frames[-1].filename}, line {frames[-1].lineno}: {kind}{error}" if frames else None


def blame(error: BaseException) -> str | None:
    """The error with its file and line, if it arose in a plug-in's code."""
    return _located(error, [plugin.path for plugin in in_force()])


@contextmanager
def blaming() -> Iterator[None]:
    """Turn a fault in a plug-in's code into a message that names its line."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if (message := blame(error)) is None:
            raise
        raise InputError(message) from error
