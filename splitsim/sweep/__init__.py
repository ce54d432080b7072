"""Sweeps: config -> plan -> chunks on Dask -> journal -> dataset."""

from os import PathLike
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from xarray import Dataset


def open_results(folder: str | PathLike[str]) -> "Dataset":
    """The results of the sweep in `folder`, finished or not. `complete` marks the replications that are done."""
    from splitsim.sweep.store import load  # every job of the pipeline imports this package, and few need xarray

    return load(folder)
