"""Paths as a lazy xarray dataset."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import SeedSequence

from splitsim.arrays import Array
from splitsim.contracts import VarianceSwap
from splitsim.contracts.base import MAX_MATURITY
from splitsim.errors import InputError
from splitsim.fields import argument, is_sequence
from splitsim.models import Model
from splitsim.pricing.chunks import overflow
from splitsim.pricing.defaults import default_job
from splitsim.pricing.job import Job, check_types
from splitsim.pricing.price import checked_seed
from splitsim.sampling.streams import Streams

if TYPE_CHECKING:
    import xarray

_CHUNK_VALUES = 2**21  # 16 MiB of each variable
_MAX_CHUNKS = 10**6


def _chunk(job: Job, seed: int, times: int, block_info: dict) -> Array:
    """Spot and variance by (path, time). A column for time 0 comes first if `times` has room for it."""
    (_, index, _), (_, paths, _) = block_info[None]["chunk-location"], block_info[None]["chunk-shape"]
    model, out, first = job.model, np.empty((2, paths, times)), 0
    out[0], out[1], dates = model.s0, model.v0, slice(times - len(job.contract.dates), None)
    with np.errstate(all="ignore"):
        for block in job.simulators[0].blocks(paths, Streams(SeedSequence(seed, spawn_key=(index,)))):
            rows, first = slice(first, first + block.count), first + block.count
            out[0, rows, dates], out[1, rows, dates] = model.s0 * block.growth.T, block.variance.T
    if not np.isfinite(out).all():
        raise overflow(job.scheme, job.h)
    return out


def _observer(times: Array) -> VarianceSwap:
    """A contract that looks at the path at these times, for a job to check and simulate."""
    try:
        return VarianceSwap(maturity=times[-1], fixings=times[1:] if times[0] == 0 else times)
    except (InputError, IndexError):
        raise InputError(f"times: must be increasing, from 0 or later, and end in (0, {MAX_MATURITY})") from None


def simulate(
    model: Model,
    times: Sequence[float],
    *,
    paths: int,
    h: float | None = None,
    scheme: str | None = None,
    seed: int | None = None,
    engine: str = "compiled",
) -> "xarray.Dataset":
    """`spot` and `variance` by (path, time), backed by Dask: nothing is simulated until it is needed.

    `to_zarr` writes them chunk by chunk, so they need not fit in memory. `variance` is the model's V, floored at 0.
    """
    import dask.array
    import xarray

    grid = np.array([0.0 if t == 0 else argument("times", t) for t in (times if is_sequence(times) else [times])])
    check_types(model, observer := _observer(grid))
    job = default_job(model, observer, scheme, h, "plain", engine)
    size, seed = max(_CHUNK_VALUES // len(grid), 1), checked_seed(seed)
    paths = argument("paths", paths, 1, size * _MAX_CHUNKS, whole=True)
    chunks = dask.array.core.normalize_chunks((2, size, len(grid)), (2, paths, len(grid)))
    values = dask.array.map_blocks(_chunk, job, seed, len(grid), chunks=chunks, meta=np.empty((0, 0, 0)))
    return xarray.Dataset(
        {
            "spot": (("path", "time"), values[0], {"description": "spot price", "units": "currency"}),
            "variance": (("path", "time"), values[1], {"description": "variance state", "units": "1/year"}),
        },
        coords={"time": ("time", grid, {"description": "time from now", "units": "year"})},
        attrs={"model": model.model_dump_json(), "scheme": job.scheme, "h": job.h, "seed": seed},
    )
