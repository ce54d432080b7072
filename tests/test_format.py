"""A folder of each format. Never regenerate one: users have its like.

tests/data/format1 was written by version 0.1.0 and cut off mid-line. In tests/data/format2, a price was damaged after
the first run and made good by the second, and the third was stopped between two chunks.
"""

import json
import shutil

import numpy as np
import pytest
import xarray as xr

import splitsim as ss
from splitsim.sweep import journal, store
from splitsim.sweep.plan import job_of, make_cell
from splitsim.sweep.reading import read_file
from tests.cases import DATA
from tests.sweeps import bump_numerics, computed, invoke, run_inline


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(DATA / "format1", tmp_path / "format1")


@pytest.mark.parametrize("numerics", ["as they are", "changed"])
def test_it_opens_whole_and_extends(folder, monkeypatch, capsys, numerics):
    if numerics == "changed":
        bump_numerics(monkeypatch)
    old_cells, old_files = journal.Journal(folder).plan().cells, {p: p.read_bytes() for p in journal.files(folder)}
    stored, opened = store.read(folder / "results.zarr"), ss.open_results(folder)
    assert list(opened.completed) == [2, 2, 2, 2, 2, 0]
    assert set(opened.cpu_type.values[opened.complete]) == {stored.attrs["cpu_model"]}
    assert all("numpy 2.4.6" in text for text in opened.libraries.values[opened.complete])
    assert not journal.Journal(folder).damage
    for name, variable in stored.variables.items():
        xr.testing.assert_allclose(opened[name].variable, variable, rtol=1e-12)
    assert invoke(capsys, "status", folder)[1].splitlines()[-1].startswith("Unfinished")

    data = read_file(folder / "sweep.yaml") | {"replications": 3}
    data["experiments"]["asian"]["schemes"]["euler"]["paths"] = [1000, 1500]
    if numerics == "changed":
        del data["experiments"]["long"]  # only to save time
    extended = run_inline(data, folder)
    assert (extended.completed == extended.replications).all()
    assert np.isfinite(extended.rmse).all()
    assert set(computed(folder).values()) == {1}
    assert {path: path.read_bytes() for path in old_files} == old_files

    keys = [json.loads(text)["key"] for text in extended.specification.values]
    for i, cell in enumerate(old_cells[:5]):
        assert (cell.key in keys) == (numerics == "as they are")
        if cell.key in keys:
            np.testing.assert_array_equal(extended.price[keys.index(cell.key), :2], stored.price[i])


def test_format_2_opens_whole_and_extends(tmp_path):
    folder = shutil.copytree(DATA / "format2", tmp_path / "format2")
    stored, opened, found = store.read(folder / "results.zarr"), ss.open_results(folder), journal.Journal(folder)
    assert list(opened.completed) == [2, 2, 0]
    assert (found.damage, found.ended, found.chunks_left(found.plan().cells[2])) == ({}, False, 1)
    for name, variable in stored.variables.items():
        xr.testing.assert_allclose(opened[name].variable, variable, rtol=1e-12)

    kept = computed(folder)
    extended = run_inline(read_file(folder / "sweep.yaml"), folder, only=["call"], replications=3)
    np.testing.assert_array_equal(extended.price[:2, :2], stored.price[:2])
    assert {replication for _, replication, _ in computed(folder) - kept} == {2}


def test_its_cells_keep_their_keys_and_chunks(folder):
    cells = journal.Journal(folder).plan().cells
    assert len(cells) == 6
    for cell in cells:
        again = make_cell(job_of(cell), cell.paths, cell.replications, seed=1)
        assert (again.key, again.stream, again.chunks) == (cell.key, cell.stream, cell.chunks)


def test_numerics_do_not_change_without_their_version(folder, tmp_path):
    """If this fails, raise the version of what you changed, or users' sweeps will mix old results with new."""
    data = read_file(folder / "sweep.yaml")
    old, new = ss.open_results(folder)[{"cell": slice(4)}], run_inline(data, tmp_path / "new", only=["call"])
    assert list(new.specification.values) == list(old.specification.values)
    np.testing.assert_allclose(new.price, old.price, rtol=1e-9)


@pytest.mark.parametrize("command", ["run", "status", "report", "query"])
@pytest.mark.parametrize("part", ["journal", "store"])
def test_a_newer_format_is_refused_and_left_alone(folder, capsys, part, command):
    path = journal.files(folder)[0] if part == "journal" else folder / "results.zarr" / ".zattrs"
    path.write_text(path.read_text().replace('"format":1', '"format":3').replace('version": 1', 'version": 3'))
    before = sorted(folder.rglob("*"))
    status, _, error = invoke(capsys, command, *([folder / "sweep.yaml", "--out"] if command == "run" else []), folder)
    assert (status, "has format 3" in error, "upgrade splitsim" in error) == (2, True, True)
    assert sorted(folder.rglob("*")) == before
