"""Writes and opens results.zarr."""

import shutil
from os import PathLike
from pathlib import Path

import xarray as xr

from splitsim.errors import InputError
from splitsim.sweep import journal
from splitsim.sweep.dataset import build
from splitsim.sweep.folder import (
    DATASET,
    check_dataset_format,
    check_unclaimed,
    journal_state,
    note_built,
    open_journal,
)
from splitsim.sweep.locks import locked


def rebuild(folder: Path) -> xr.Dataset:
    """Write the store whole and rename it into place, since a Zarr write that is cut short fails silently."""
    draft, old, store = folder / "journal" / "draft.zarr", folder / "journal" / "old.zarr", folder / DATASET
    state, found = journal_state(folder), open_journal(folder)
    plan = found.plan()
    check_unclaimed(found, plan.experiments)  # the report's stages come next, and hours may have passed
    dataset = build(found, plan)
    with locked(folder, "dataset", patience=120):
        _remove(draft, old)
        dataset.to_zarr(draft, zarr_format=2, consolidated=True)  # format 3 warns, with or without consolidation
        if store.exists():
            store.rename(old)
        draft.rename(store)
        _remove(old)
        note_built(folder, "dataset", plan.experiments, state)
    return dataset


def _remove(*paths: Path) -> None:
    for path in paths:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def read(store: Path) -> xr.Dataset:
    check_dataset_format(store)
    try:
        dataset = xr.open_zarr(store, chunks=None, zarr_format=2, consolidated=True).load()
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{store} is damaged: {error}") from None
    for variable in dataset.variables.values():
        variable.encoding = {}
        if variable.dtype.kind in "TU":
            variable.data = variable.values.astype(object)
    return dataset


def load(place: str | PathLike[str]) -> xr.Dataset:
    """The dataset is built from the journal, which is always up to date. A store is read only where there is none."""
    path = Path(place).expanduser()
    folder, store = (
        (path.parent, path) if path.suffix == ".zarr" and not journal.files(path) else (path, path / DATASET)
    )
    if store.is_dir() and not (store.name == DATASET and journal.files(folder)):
        return read(store)
    return build(open_journal(folder))
