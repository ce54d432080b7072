"""Where users' models, schemes and contracts come from, and how their code reaches another process."""

import hashlib
import sys
import traceback
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module, metadata
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from splitsim.errors import InputError

ENTRY_POINTS = "splitsim.plugins"
MAX_BYTES = 1_000_000


def _digest(source: bytes) -> str:
    return hashlib.sha256(source).hexdigest()[:32]


@dataclass(frozen=True)
class Plugin:
    """A module that has registered something. Unpickling one runs it, so it travels ahead of a job that needs it."""

    module: str
    path: str | None = None
    """None for a script or a notebook, which cannot be run again elsewhere."""
    digest: str = ""
    source: bytes | None = None
    """A lone file carries its text. A package must be installed wherever it is used."""

    def __reduce__(self) -> tuple[Any, ...]:
        if self.path is None:
            raise InputError(
                "a model, scheme or contract that a script or notebook defines cannot reach other processes; "
                "move it to a file of its own, and load that as a plug-in"
            )
        return _install, (self.module, self.path, self.digest, self.source)


_origins: dict[Hashable, Plugin] = {}


def _install(name: str, path: str, digest: str, source: bytes | None) -> Plugin:
    plugin = Plugin(name, path, digest, source)
    if source is None:
        import_module(name)
    elif getattr(sys.modules.get(name), "__plugin__", None) != plugin:
        module = sys.modules[name] = ModuleType(name)
        vars(module).update(__file__=path, __plugin__=plugin)
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path]
            where = f"{path}, line {lines[-1]}" if lines else path
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            raise InputError(f"{where}: {kind}{error}") from error
    return plugin


def load(file: str | PathLike[str]) -> ModuleType:
    """Run a plug-in file, and return it as a module. Loading it again after an edit replaces what it registered."""
    path = Path(file).expanduser().resolve()
    try:
        with path.open("rb") as stream:
            source = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the plug-in {file}: {error.strerror}") from None
    if len(source) > MAX_BYTES:
        raise InputError(f"the plug-in {file} is larger than {MAX_BYTES:,} bytes; install it as a package")
    digest = _digest(source)
    name = f"splitsim_plugin_{digest[:12]}"
    if not any(plugin.module == name for plugin in current()):
        sys.modules.pop(name, None)  # another version has taken its place since it ran
    _install(name, str(path), digest, source)
    if not any(plugin.module == name for plugin in current()):
        raise InputError(f"the plug-in {file} calls none of register_scheme, register_model and register_contract")
    return sys.modules[name]


@cache
def load_installed() -> None:
    """Import the packages that offer plug-ins. It waits for a name that is not built in, since the search is slow."""
    for entry in metadata.entry_points(group=ENTRY_POINTS):
        try:
            entry.load()
        except Exception as error:
            warnings.warn(f"the installed plug-in {entry.value} failed to load: {error!r}", RuntimeWarning, 2)


def plugin_of(namespace: dict[str, Any]) -> Plugin:
    """The plug-in whose module has these globals."""
    name, path = namespace["__name__"], namespace.get("__file__")
    if "__plugin__" in namespace:
        return namespace["__plugin__"]
    if name == "__main__" or path is None:
        return Plugin(name)
    if package := (namespace.get("__package__") or "").partition(".")[0]:
        files = sorted(file for folder in sys.modules[package].__path__ for file in Path(folder).rglob("*.py"))
        return Plugin(name, path, _digest(b"".join(file.read_bytes() for file in files)))
    source = Path(path).read_bytes()
    return Plugin(name, str(Path(path).resolve()), _digest(source), source)


def claim(plugin: Plugin, thing: Hashable, name: str, taken: Mapping[str, Hashable]) -> None:
    """Record where `thing` comes from. Only another version of the same plug-in may take its name from it."""
    if name in taken:
        earlier = _origins.get(taken[name])
        if earlier is None or (earlier.path != plugin.path and earlier.digest != plugin.digest):
            owner = "splitsim" if earlier is None else earlier.path or "a script or notebook"
            raise InputError(f"the name {name!r} is taken by {owner}; choose another")
        _replaced.add(taken[name])
    _origins[thing] = plugin
    _replaced.discard(thing)


_replaced: set[Hashable] = set()


def origin(thing: Hashable) -> Plugin | None:
    """None for what is built in."""
    return _origins.get(thing)


def current() -> list[Plugin]:
    """The plug-ins whose names are in force."""
    return list(dict.fromkeys(plugin for thing, plugin in _origins.items() if thing not in _replaced))
