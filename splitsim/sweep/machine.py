"""What a result depends on besides its key: the CPU type, and the libraries that compute it."""

import platform
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

_NUMERICS = ("python", "splitsim", "numpy", "scipy", "numba", "llvmlite")
_PIPELINE = ("dask", "distributed", "xarray", "zarr", "snakemake")
SEPARATOR = "; "


@cache
def cpu_type() -> str:
    """The processor's name. Linux gives an ARM processor none, but the numbers of its maker and design."""
    facts: dict[str, str] = {}
    with suppress(OSError), Path("/proc/cpuinfo").open() as info:
        for name, _, value in (line.partition(":") for line in info):
            facts.setdefault(name.strip(), value.strip())
    if "CPU part" in facts:
        return f"{platform.machine()} {facts.get('CPU implementer')} {facts['CPU part']}"
    return facts.get("model name") or facts.get("cpu") or platform.processor() or platform.machine()


@cache
def versions() -> dict[str, str]:
    return {name: platform.python_version() if name == "python" else version(name) for name in _NUMERICS + _PIPELINE}


def libraries(known: Mapping[str, str]) -> str:
    """Those of the `known` versions that can change a number or its CPU time, as text."""
    return ", ".join(f"{name} {known[name]}" for name in _NUMERICS if name in known)


def joined(names: Iterable[str]) -> str:
    """The distinct CPU types, or sets of libraries, as one text."""
    return SEPARATOR.join(sorted({part for name in set(names) for part in name.split(SEPARATOR) if part}))
