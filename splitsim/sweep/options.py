"""The options of a run, which the command, Snakemake's --config and `splitsim.run` all take.

An option is a field of `Options` and an argument of `Options.read`. From there it reaches the pipeline, the stages and
the driver by itself; only the signatures of the command and of `splitsim.run` must name it too.
"""

import inspect
import os
from collections.abc import Iterable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, Self

from splitsim.errors import InputError
from splitsim.fields import Record, argument, shown
from splitsim.plugins import in_force, load
from splitsim.sweep.clusters import MAX_WORKERS, Cluster, Local, parse_cluster, read_cluster
from splitsim.sweep.config import MAX_REPLICATIONS, MAX_SEED


def path_option(name: str, value: Any) -> Path:
    if not isinstance(value, str | int | float | os.PathLike):  # Snakemake reads out=2024 as a number
        raise InputError(f"{name}: must be a path, got {shown(value)}")
    return Path(value if isinstance(value, os.PathLike) else str(value)).expanduser()


def _each(value: Any) -> list[Any]:
    """The values of an option that may be repeated."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def load_plugins(files: Any) -> None:
    for file in _each(files):
        load(path_option("plugin", file))


def _count(name: str, value: Any, most: int) -> int | None:
    return None if value is None else argument(name, value, 1, most, whole=True)


class Options(Record):
    """Checked options."""

    out: Path
    cluster: Cluster = Local()
    only: tuple[str, ...] = ()
    replications: int | None = None
    seed: int | None = None
    plugins: tuple[Path, ...] = ()
    """Every plug-in file that was in force when the options were read."""
    packages: tuple[str, ...] = ()
    """The modules of the installed plug-ins that were in force."""

    @classmethod
    def read(
        cls,
        stem: str,
        *,
        out: Any = None,
        workers: Any = None,
        cluster: Any = None,
        only: Any = None,
        replications: Any = None,
        seed: Any = None,
        plugin: Any = None,
    ) -> Self:
        """Check the options as users give them, and load the plug-ins. `stem` is the config's name."""
        load_plugins(plugin)
        loaded = [each for each in in_force() if each.path]
        workers = _count("workers", workers, MAX_WORKERS)
        if isinstance(cluster, Mapping):
            settings = parse_cluster(cluster, "cluster", workers)
        else:
            settings = read_cluster(path_option("cluster", cluster) if cluster else None, workers)
        return cls(
            out=path_option("out", out) if out else Path("results", stem),
            cluster=settings,
            only=tuple(map(str, _each(only))),
            replications=_count("replications", replications, MAX_REPLICATIONS),
            seed=None if seed is None else argument("seed", seed, 0, MAX_SEED, whole=True),
            plugins=tuple(Path(str(each.path)) for each in loaded if each.source),
            packages=tuple(each.module for each in loaded if not each.source),
        )

    def load(self) -> None:
        """Give this process the same plug-ins."""
        for module in self.packages:
            import_module(module)
        load_plugins(self.plugins)


OPTION_NAMES = tuple(inspect.signature(Options.read).parameters)[1:]
