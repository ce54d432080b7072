"""Sweeps: config -> plan -> chunks on Dask -> journal -> dataset."""

from os import PathLike
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from xarray import Dataset


def open_results(folder: str | PathLike[str]) -> "Dataset":
    """Read the results of a sweep, whether it has finished, was stopped or is still running.

    `folder` is the `out` folder of the run. It may also be a results.zarr that was copied out of such a folder. If it
    holds no sweep, InputError is raised.

    It returns an xarray Dataset with the dimensions `cell` and `replication`. A cell is one combination of model,
    contract, strike, scheme, estimator, step `h` and number of `paths`, which are its coordinates. A replication is one
    independent run of a cell. It has a `price`, a `stderr` and `cpu_seconds`, which are NaN until it is `complete`.
    Each cell has the `mean`, `bias` and `rmse` of its finished replications. Every variable says what it is in its
    attribute `description`.

    >>> results = ss.open_results("results/quick")  # doctest: +SKIP
    >>> euler = results.query(cell="experiment == 'heston_asian' and scheme == 'euler'")  # doctest: +SKIP
    >>> table = euler[["mean", "bias", "rmse"]].to_dataframe()  # doctest: +SKIP
    """
    from splitsim.sweep.store import load  # every job of the pipeline imports this package, and few need xarray

    return load(folder)
