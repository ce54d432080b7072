"""The results folder: its lock, whose files are whose, and a seeded model of all that users do to it."""

import copy
import errno
import fcntl
import json
import os
import random
import shutil
import sys
import time
from contextlib import suppress

import pytest
import xarray as xr

import splitsim as ss
from splitsim.cli.launch import prepare
from splitsim.errors import InputError
from splitsim.sweep import driver, journal, locks, plan, store
from splitsim.sweep.reading import read_file
from tests.cases import DATA
from tests.sweeps import (
    CALL,
    HESTON,
    InlineClient,
    call,
    computed,
    config,
    experiment,
    inline_stages,
    invoke,
    pickle_the_store,
    run_inline,
    run_whole,
    write,
)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    run_whole(config(), folder := tmp_path_factory.mktemp("finished"))
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "out")


def mine(path):
    path.parent.mkdir(exist_ok=True)
    path.write_text("mine")
    return path


@pytest.mark.parametrize(
    "name", ["report.html", "results.zarr/mine", "tables/call.csv", "figures/call.rmse.png", "logs"]
)
def test_a_file_that_would_be_overwritten_stops_a_first_run(tmp_path, name):
    path = mine(tmp_path / name)
    with pytest.raises(InputError, match="could be overwritten"):
        run_whole(config(), tmp_path)
    assert path.read_text() == "mine"


@pytest.mark.parametrize(
    "name", ["tables/call_put.csv", "tables/call.races.csv", "figures/call.bias.png", "tables/summary.verdicts.csv"]
)
def test_a_later_run_neither_overwrites_nor_deletes_a_file_of_the_users(folder, capsys, name):
    path, data = mine(folder / name), config()
    data["experiments"]["call_put"] = experiment()
    with pytest.raises(InputError, match=f"{name} is not from this sweep"):
        run_whole(data, folder)
    assert invoke(capsys, "report", folder)[0] == (0 if "call_put" in name else 2)
    assert path.read_text() == "mine"


def test_files_with_similar_names_are_left_alone(folder):
    names = "call_put.csv", "call.notes.csv", "call.printed1.mine.csv", "call.csv.bak"
    paths = [mine(folder / "tables" / name) for name in names]
    assert run_whole(config(3), folder).complete.all()
    assert {path.read_text() for path in paths} == {"mine"}


def test_every_file_of_a_report_is_known_for_ours_without_the_record_of_it(tmp_path):
    table = {
        "title": "T",
        "paths": 500,
        "replications": 2,
        "units": {"bias": 1},
        "figures": {"euler": {"1/2": ["0.1"]}},
    }
    grid = {"h": [1 / 2, 1 / 4], "paths": 500}
    data = config(schemes={"splitting": grid, "euler": grid}, published={"tables": [table]})
    run_whole(data, tmp_path)
    assert len([*tmp_path.glob("tables/*"), *tmp_path.glob("figures/*")]) == 11
    (tmp_path / "journal" / "report.json").unlink()
    assert prepare(data, out=tmp_path).lacks("report")


@pytest.mark.parametrize("harm", ["deleted", "changed"])
@pytest.mark.parametrize("name", ["results.zarr/price/0.0", "tables/call.csv", "report.html"])
def test_a_harmed_file_is_built_again_and_nothing_is_computed(finished, folder, name, harm):
    assert not prepare(config(), out=folder).lacks("report")
    (folder / name).unlink() if harm == "deleted" else (folder / name).write_bytes(bytes(9))
    run_whole(config(), folder, InlineClient(tasks=0))
    assert (folder / name).read_bytes() == (finished / name).read_bytes()


@pytest.fixture(params=[524, errno.ENOSYS, "no fcntl"])
def no_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, "not here")

    monkeypatch.setattr(fcntl, "flock", refuse)
    if request.param == "no fcntl":
        monkeypatch.setitem(sys.modules, "fcntl", None)


def is_refused(folder):
    with suppress(InputError), locks.locked(folder, patience=0):
        return False
    return True


def test_a_file_system_without_flock_still_keeps_a_second_run_out(tmp_path, no_flock, monkeypatch):
    run_inline(config(), folder := tmp_path / "out")
    with locks.locked(folder):
        assert locks.in_use(folder)
        assert is_refused(folder)
        assert not is_refused(shutil.copytree(folder, tmp_path / "copy"))
        monkeypatch.undo()
        assert is_refused(folder), "nor may a machine that has flock come in"
    assert not locks.in_use(folder)
    assert not is_refused(folder)


@pytest.mark.parametrize("no_flock", [524], indirect=True)
def test_the_lease_of_a_killed_run_lapses(tmp_path, no_flock):
    with locks.locked(tmp_path):
        (lease,) = tmp_path.glob("journal/*.lease")
        host, _, place = json.loads(lease.read_text())
    lease.write_text(json.dumps([host, int(call("sh", "-c", "echo $$").stdout), place]))
    assert not is_refused(tmp_path)
    lease.write_text(json.dumps(["another machine", 1, place]))
    assert is_refused(tmp_path)
    os.utime(lease, (time.time() - locks.LEASE_SECONDS - 1,) * 2)
    assert not is_refused(tmp_path)


WITHOUT_FCNTL = """
import sys
sys.modules["fcntl"] = None
import splitsim, splitsim.cli
print(int(splitsim.open_results(sys.argv.pop()).complete.sum()))
splitsim.cli.main()
"""


def test_results_open_and_prices_are_given_without_fcntl(finished, tmp_path):
    file = write(tmp_path, {"model": HESTON, "contract": CALL})
    done = call(sys.executable, "-c", WITHOUT_FCNTL, "price", file, "--paths=99", "--h=1", "--engine=numpy", finished)
    assert (done.returncode, done.stdout.split()[:3]) == (0, ["2", "strike", "price"]), done.stderr


class User:
    """Does things to a sweep at random. Its results, whenever it looks, are those of an undisturbed run."""

    def __init__(self, seed, home, capsys):
        self.random, self.home, self.capsys = random.Random(seed), home, capsys
        self.folder, self.copies = home / "out", []
        self.data = config(2, schemes={"euler": {"h": 0.25, "paths": 600}})

    def run(self):
        sound = computed(self.folder)
        with inline_stages():
            assert invoke(self.capsys, "run", write(self.home, self.data), "--out", self.folder)[0] == 0
        self.check(results := store.read(self.folder / "results.zarr"))
        assert results.complete.all()
        assert results.exact_price.notnull().all()
        assert all(count == sound.get(place, 1) for place, count in computed(self.folder).items()), "computed twice"
        assert invoke(self.capsys, "status", self.folder)[1].endswith("Finished.\n")
        assert "incomplete" not in (self.folder / "report.html").read_text()
        assert all((self.folder / "tables" / f"{name}.csv").exists() for name in self.data["experiments"])

    def check(self, results):
        undisturbed = run_inline(self.data, self.home / "undisturbed")[["price", "stderr", "reference"]]
        xr.testing.assert_equal(results[list(undisturbed)], undisturbed)

    def kill(self):
        tasks, stages = self.random.choice([(self.random.randrange(8), None), (None, self.random.randrange(4))])
        with inline_stages(InlineClient(tasks), stages), suppress(KeyboardInterrupt):
            ss.run(self.data, self.folder, only=self.random.choice([None, None, "call"]))

    def report(self):
        status, _, error = invoke(self.capsys, "report", self.folder)
        assert status == 0 or "is damaged" in error or "holds no sweep" in error

    def copy(self):
        self.copies.append(shutil.copytree(self.folder, self.home / f"copy{len(self.copies)}"))

    def restore(self):
        if self.copies:
            old, part = self.random.choice(self.copies), self.random.choice(["journal", "", ""])
            if part:
                shutil.rmtree(self.folder / part)
            shutil.copytree(old / part, self.folder / part, dirs_exist_ok=True)

    def delete(self):
        paths = sorted({*self.folder.glob("*"), *self.folder.glob("*/*")} - {self.folder / "journal"})
        path = self.random.choice([path for path in paths if path.name != "run.lock"] or [self.home / "nothing"])
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)

    def damage(self):
        if files := [path for path in journal.files(self.folder) if path.stat().st_size]:
            text = (path := self.random.choice(files)).read_bytes()
            at, size = self.random.randrange(len(text)), self.random.choice([1, 50, 4096])
            middle = self.random.choice([bytes(size), b"", b"7" * size])
            path.write_bytes(text[:at] + middle + text[at + size :] * (self.random.random() < 0.8))

    def extend(self):
        self.data = data = copy.deepcopy(self.data)
        if self.random.random() < 0.5:
            data["replications"] += 1
        else:
            number = len(data["experiments"])
            data["experiments"][f"call_{number}"] = experiment(contract=CALL | {"strike": 100 + number})


@pytest.mark.parametrize("seed", range(int(os.environ.get("SPLITSIM_MODEL_SEEDS", 6))))
def test_whatever_is_done_to_a_sweep_it_ends_complete_with_the_same_bits(tmp_path, monkeypatch, capsys, seed):
    monkeypatch.setattr(plan, "_CHUNK_WORK", 1)
    monkeypatch.setattr(driver, "task_seconds", lambda *_: 0)
    pickle_the_store(monkeypatch)
    user = User(seed, tmp_path, capsys)
    user.kill()
    for action in user.random.choices(["run", "kill", "report", "copy", "restore", "delete", "damage", "extend"], k=20):
        getattr(user, action)()
    user.run()


def test_the_figures_in_a_folder_of_format_1_are_ours(tmp_path):
    folder = shutil.copytree(DATA / "format1", tmp_path / "old")
    (folder / "figures").mkdir()
    (figure := folder / "figures" / "call.bias.png").write_bytes(b"Software\0Matplotlib")  # as 0.1.0 signed them
    assert prepare(read_file(folder / "sweep.yaml"), out=folder).has_work
    figure.write_text("mine")
    with pytest.raises(InputError, match="could be overwritten"):
        prepare(read_file(folder / "sweep.yaml"), out=folder)
