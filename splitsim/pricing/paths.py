"""Paths as a lazy xarray dataset."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING
from uuid import uuid4

import numpy as np
from numpy.random import SeedSequence

from splitsim.arrays import Array
from splitsim.contracts.base import MAX_MATURITY
from splitsim.contracts.doubts import warn_of_doubts
from splitsim.contracts.monitored import MAX_FIXINGS
from splitsim.contracts.windows import windows_of
from splitsim.dynamics import dynamics_of
from splitsim.engine.levels import blocks
from splitsim.errors import InputError
from splitsim.fields import argument, check_range, listed, naming, to_years
from splitsim.models import Model
from splitsim.plugins import Plugin, origin
from splitsim.pricing.arguments import checked_seed
from splitsim.pricing.chunks import overflow
from splitsim.pricing.levels import simulator
from splitsim.pricing.path_grid import PathGrid, path_grid
from splitsim.reference.limit import stand_in
from splitsim.sampling.streams import Streams

if TYPE_CHECKING:
    import xarray

_CHUNK_VALUES = 2**21  # 16 MiB of each variable
_MAX_CHUNKS = 10**6


@dataclass(frozen=True)
class _Paths:
    """What a task needs, in a form that any worker can unpickle."""

    origins: tuple[Plugin | None, ...]
    model: Model
    plan: PathGrid
    engine: str
    seed: int

    def chunk(self, block_info: dict) -> Array:
        """Spot and variance by (path, time). A column for time 0 comes first if the chunk has room for it."""
        (_, index, _), shape = block_info[None]["chunk-location"], block_info[None]["chunk-shape"]
        model, (scheme, dates, grid, shown), out, first = self.model, self.plan, np.empty(shape), 0
        built = simulator(dynamics_of(model, dates[-1]), scheme, dates, grid, self.engine)
        out[0], out[1], later = model.s0, model.v0, slice(-len(shown), None)
        with np.errstate(all="ignore"):
            for (block,) in blocks([built], shape[1], Streams(SeedSequence(self.seed, spawn_key=(index,)))):
                rows, first = slice(first, first + block.count), first + block.count
                out[0, rows, later], out[1, rows, later] = block.spot[shown].T, block.variance[shown].T
        if not np.isfinite(out).all():
            raise overflow(scheme, max(h for _, h in grid))
        return out


def _times(given: Sequence[float]) -> Array:
    with naming("times"):
        times = np.array([check_range(to_years(t), 0) for t in listed(given, MAX_FIXINGS + 1, "times")])
    if not (len(times) and 0 < times[-1] < MAX_MATURITY and (np.diff(times) > 0).all()):
        raise InputError(f"times: must be increasing, from 0 or later, and end in (0, {MAX_MATURITY})")
    return times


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
    """Simulate paths of a model, and return them as an xarray dataset of `spot` and `variance` by `path` and `time`.

    `times` lists the times to record, in years and in increasing order. It may start with 0. `paths` is the number of
    paths. `variance` is the model's V, shown as 0 where a scheme lets it go negative.

    `h` is the longest time step, in years, and `scheme` names the way in which a step is simulated. Without `h`, the
    steps are chosen so that prices on each date are right to about 0.1% and the variance has its law, and so is the
    scheme unless you name one. `seed` and `engine` are those of `price`. The dataset's attributes record the model, the
    scheme, `h` and the seed.

    The dataset is backed by Dask. Nothing is simulated until it is needed, and each use simulates the same paths again
    unless you keep them with `compute()`. `to_zarr` writes them chunk by chunk, so they need not fit in memory.

    >>> model = ss.Heston(s0=100, v0=0.04, kappa=2, theta=0.04, sigma=0.3, rho=-0.7, r=0.03)
    >>> paths = ss.simulate(model, times=[0, 0.5, 1], paths=100_000, h=1 / 50, seed=1).compute()
    >>> paths.spot.shape
    (100000, 3)
    >>> round(float(paths.spot.sel(time=1).mean()))  # the forward, 100 exp(0.03)
    103
    """
    import dask.array
    import xarray

    grid = _times(times)
    dates = tuple(grid[grid > 0].tolist())
    model = stand_in(model, windows_of(dates), dates[-1], scheme, h)
    dynamics = dynamics_of(model, dates[-1])
    model.check_rates(dates[-1])
    warn_of_doubts((model, None))
    plan = path_grid(dynamics, dates, scheme, h)
    found, h = plan.scheme, max(interval.h for interval in plan.grid) if h is None else argument("h", h)
    if found.variance_only:
        raise InputError(f"{found.name} simulates the variance but not the spot; use splitting")
    simulator(dynamics, found, plan.dates, plan.grid, engine)  # refuse now what a chunk would refuse later
    size, seed = max(_CHUNK_VALUES // len(grid), 1), checked_seed(seed)
    paths = argument("paths", paths, 1, size * _MAX_CHUNKS, whole=True)
    chunks = dask.array.core.normalize_chunks((2, size, len(grid)), (2, paths, len(grid)))
    work = _Paths((origin(type(model)), origin(found)), model, plan, engine, seed)
    values = dask.array.map_blocks(work.chunk, name=f"simulate-{uuid4().hex}", chunks=chunks, meta=np.empty((0, 0, 0)))
    return xarray.Dataset(
        {
            "spot": (("path", "time"), values[0], {"description": "spot price", "units": "currency"}),
            "variance": (("path", "time"), values[1], {"description": "variance state", "units": "1/year"}),
        },
        coords={"time": ("time", grid, {"description": "time from now", "units": "year"})},
        attrs={"model": model.model_dump_json(), "scheme": found.name, "h": h, "seed": seed},
    )
