"""Damage to the journal: it is never believed, is reported until it is made good, and costs only its own lines."""

import json
import re
import shutil

import numpy as np
import pytest
import xarray as xr

import splitsim as ss
from splitsim.errors import InputError
from splitsim.sweep import journal, lines
from splitsim.sweep.reading import read_file
from tests.cases import DATA
from tests.sweeps import InlineClient, computed, config, invoke, pickle_the_store, run_inline, run_whole

SWEEP = config(3)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    return folder, run_inline(SWEEP, folder)


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished[0], tmp_path / "out")


def edit(path, pattern, replacement, count=1):
    changed, found = re.subn(pattern, replacement, path.read_bytes(), count=count)
    assert found
    path.write_bytes(changed)


def zeros(match):
    return bytes(len(match[0]))


def next_digit(match):
    return match[0][:-1] + b"%d" % ((int(match[0][-1:]) + 1) % 10)


RESULT = rb'\{"kind":"result".*'
DAMAGE = {
    "a line of zeros": (RESULT, zeros, 2),
    "zeros over a line and its end": (RESULT + rb"\n", zeros, 2),
    "zeros to the end of the file": (rb"(?s)" + RESULT, zeros, 0),
    "a digit of a price": (rb'"price":\d+\.\d{9}', next_digit, 2),
    "a digit of a replication": (rb'"replication":0', next_digit, 2),
    "a digit of a reference": (rb'"value":\d+\.\d', next_digit, 3),
    "a checksum's name": (rb'("kind":"result".*)"crc"', rb'\1"crd"', 2),
    "a deleted newline": (rb"(" + RESULT + rb")\n", rb"\1", 3),
    "bytes that are not text": (rb'"stderr"', b"\xff\xfe", 2),
    "the first line": (rb'"seed":1', next_digit, 3),
    "the last line": (rb'"repaired"', zeros, 3),
}


@pytest.mark.parametrize("name", DAMAGE)
def test_damage_is_reported_computed_again_and_then_forgotten(finished, folder, capsys, monkeypatch, name):
    pickle_the_store(monkeypatch)
    pattern, replacement, sound = DAMAGE[name]
    edit(path := journal.files(folder)[0], pattern, replacement)
    status = invoke(capsys, "status", folder)[1]
    assert f"damaged at journal/{path.name}, line " in status
    assert status.splitlines()[-1].startswith("Unfinished")
    assert ss.open_results(folder).completed == sound

    results = run_whole(SWEEP, folder)
    assert capsys.readouterr().out.count("The journal is damaged") == 1
    xr.testing.assert_equal(results[["price", "reference"]], finished[1][["price", "reference"]])
    assert set(computed(folder).values()) == {1}
    status = invoke(capsys, "status", folder)[1]
    assert ("damaged" in status, status.splitlines()[-1]) == (False, "Finished.")


def test_no_changed_byte_of_a_result_is_believed(folder):
    (path,) = journal.files(folder)
    line = re.search(RESULT, path.read_bytes())[0]
    for i in range(len(line)):
        path.write_bytes(line[:i] + bytes([line[i] ^ 1]) + line[i + 1 :] + b"\n")
        damage = []
        assert (list(lines.read(path, damage.append)), len(damage)) == ([], 1)


HARMLESS = {
    "saved by Notepad": lambda text: b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n"),
    "a torn last line": lambda text: text + b'{"kind":"result","ke',
    "a lost first line": lambda text: text.partition(b"\n")[2],
}


@pytest.mark.parametrize("name", HARMLESS)
def test_what_loses_nothing_is_no_damage(finished, folder, name):
    (path,) = journal.files(folder)
    path.write_bytes(HARMLESS[name](path.read_bytes()))
    assert not journal.Journal(folder).damage
    xr.testing.assert_identical(ss.open_results(folder), finished[1])


def test_results_outlive_both_copies_of_their_plan(finished, folder):
    edit(journal.files(folder)[0], rb'\{"kind":"run".*', zeros, count=2)
    with pytest.raises(InputError, match="is damaged; its 3 results are kept"):
        ss.open_results(folder)
    xr.testing.assert_equal(run_whole(SWEEP, folder, InlineClient(tasks=0)), finished[1])


def test_two_journals_copied_together_add_up(finished, folder, tmp_path):
    run_inline(other := config(3, schemes={"euler": {"h": 0.5, "paths": 500}}), tmp_path / "other")
    shutil.copytree(tmp_path / "other", folder, dirs_exist_ok=True)
    assert [path.name[:6] for path in journal.files(folder)] == ["000001", "000001"]
    other["experiments"]["call"]["schemes"]["euler"]["h"] = [0.25, 0.5]
    assert list(run_inline(other, folder, InlineClient(tasks=0)).completed) == [3, 3]


def test_a_number_that_a_line_lacks_is_nan(folder):
    entries = [{k: v for k, v in entry.items() if k != "truncated"} for entry in journal.entries(folder)]
    journal.files(folder)[0].write_bytes(b"".join(map(lines.sealed, entries)))
    results = ss.open_results(folder)
    assert results.complete.all()
    assert results.truncated.isnull().all()


OLD_DAMAGE = {
    "zeros": (RESULT, zeros),
    "a standard error": (rb'"stderr":0\.\d\d', next_digit),
    "the paths": (rb'"replication":0,"paths":1', next_digit),
    "a replication": (rb'"replication":0', next_digit),
    "a name": (rb'"price":', b'"prize":'),
    "a price that is not a number": (rb'"price":[\d.]+', b'"price":NaN'),
    "the first line": (rb'"stream":"[a-f]*\d', next_digit),
}


@pytest.mark.parametrize("name", OLD_DAMAGE)
def test_format_1_is_checked_as_far_as_it_can_be(tmp_path, name):
    folder = shutil.copytree(DATA / "format1", tmp_path / "old")
    before = ss.open_results(folder).price[:4]
    edit(journal.files(folder)[0], *OLD_DAMAGE[name])
    assert len(journal.Journal(folder).damage) == 1
    found = ss.open_results(folder).price[:4]
    assert int(found.isnull().sum()) == {"the first line": 0, "a replication": 2}.get(name, 1)
    xr.testing.assert_equal(found.fillna(before), before)

    after = run_inline(read_file(folder / "sweep.yaml"), folder, only=["call"])
    np.testing.assert_allclose(after.price[:4], before, rtol=1e-9)
    assert not journal.Journal(folder).damage


def test_the_lines_are_plain_json(folder):
    kinds = [json.loads(line)["kind"] for line in journal.files(folder)[0].read_text().splitlines()]
    assert (kinds[:2], kinds.count("result"), kinds[-1]) == (["run", "run"], 3, "end")
