"""Kernels on disk: never stale, and never worse than a recompile."""

import errno
import functools
import math
import os
import resource
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numba
import numpy as np
import pytest

import splitsim as ss
from splitsim.engine import backends
from splitsim.engine.diagnosis import computes_in_vectors
from splitsim.simd import fingerprint, kernel, store
from splitsim.simd.clock import cpu_seconds
from splitsim.simd.fingerprint import Fingerprint, Unknown
from tests.cases import HESTON

ROOT = Path(__file__).parents[1]
CELL = """
import math
from typing import NamedTuple
import numpy as np
from splitsim.simd.compiler import compiled, inlined

class Pair(NamedTuple):
    low: float
    high: float = 4.0

SCALE, TABLE, PAIR = 2.0, np.array([0.0, 1.0]), Pair(0.0, 8.0)

@inlined
def helper(x, shift=0.5):
    return SCALE * x + shift + TABLE[1]

def make(power):
    @compiled
    def f(x):
        nested = lambda y: y + settings.inner.OFFSET
        return nested(helper(x)) ** power + math.floor(x) + PAIR.high + Pair(x, x).high
    return f

f = make(2)
"""


def cell(source=CELL, offset=0.25, **names):
    """Run it as a notebook would. Each run makes new functions, as a new process does."""
    settings = ModuleType("settings")
    settings.inner = ModuleType("inner")
    settings.inner.OFFSET = offset
    names |= {"__name__": "__main__", "settings": settings}
    exec(source, names)
    return names


def by_python(f, x=1.5):
    return f.py_func(x)


def loads(f, x=1.5):
    """Whether its code came from disk. Either way it must be right."""
    assert f(x) == by_python(f, x)
    return bool(f.stats.cache_hits)


def small():
    return cell("from splitsim.simd.compiler import compiled\nf = compiled(lambda x: 3 * x)")["f"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(store.VARIABLE, str(tmp_path))
    return tmp_path / "kernels"


def test_a_kernel_is_compiled_once_for_each_source_and_type(folder):
    assert not loads(cell()["f"])
    assert loads(cell("\n\n" + CELL)["f"])
    assert not loads(cell(CELL.replace("2.0,", "3.0,"))["f"])
    assert not loads(cell()["f"], 2)
    assert loads(cell()["f"])
    assert {path.stat().st_mode & 0o777 for path in folder.iterdir()} == {0o600}
    assert folder.stat().st_mode & 0o777 == 0o700


def test_every_edit_that_reaches_the_code_changes_the_digest():
    edits = [
        ("SCALE * x", "SCALE / x"),
        ("2.0,", "2,"),
        ("2.0,", "np.float32(2),"),
        ("[0.0, 1.0]", "[0.0, 1.0000000000000002]"),
        ("[0.0, 1.0]", "[-0.0, 1.0]"),
        ("[0.0, 1.0]", "[[0.0], [1.0]]"),
        ("8.0", "9.0"),
        ("= 4.0", "= 5.0"),
        ("low: float\n    high: float = 4.0", "high: float\n    low: float = 4.0"),
        ("shift=0.5", "shift=0.75"),
        ("make(2)", "make(3)"),
        ("math.floor", "math.ceil"),
        ("import math", "import numpy as math"),
        ("y + settings", "y - settings"),
    ]
    cells = [cell(), cell(offset=0.5), *(cell(CELL.replace(*edit)) for edit in edits)]
    assert len({Fingerprint().of(names["f"]) for names in cells}) == len(cells)


def test_argument_types_have_different_digests():
    pair, grid = cell()["Pair"], np.zeros((2, 2))
    other = cell(CELL.replace("low", "least"))["Pair"]
    values = 1, 1.0, None, (1.0, 2.0), (1.0, 2), pair(1.0, 2.0), pair(1.0, 2), other(1.0, 2.0), grid, grid.T, grid[0]
    kinds = [*map(numba.typeof, values), numba.types.literal(1), numba.types.literal(2)]
    assert len({Fingerprint().of(kind) for kind in kinds}) == len(kinds)


@pytest.mark.parametrize(
    "source",
    [
        "import numba; helper = numba.njit(lambda x: x)",
        "helper = lambda x: x",
        "helper = inlined(lambda x: helper(x - 1) if x > 0 else x)",
        "helper = inlined(lambda x: getattr(settings, 'inner').OFFSET)",
        "helper = inlined(lambda x: (settings if x else math).e)",
        "helper = inlined(lambda x: np.random.random())",
        "import numba; helper = numba.extending.intrinsic(lambda context, x: None)",
        "import enum; SCALE = enum.IntEnum('Scale', 'one').one",
        "SCALE = [2.0]",
        "del SCALE",
    ],
)
def test_what_cannot_be_known_for_sure_has_no_digest(source):
    with pytest.raises(Unknown):
        Fingerprint().of(cell(CELL + source)["f"])


def test_a_library_function_that_somebody_overloads_has_no_digest(monkeypatch):
    template = numba.core.typing.templates.make_overload_template(math.floor, lambda x: None, {}, True, "never")
    monkeypatch.setattr(fingerprint.builtin_registry, "functions", [template])
    with pytest.raises(Unknown):
        Fingerprint().of(cell()["f"])


def test_a_kernel_without_a_digest_runs_and_is_not_kept(folder):
    assert not loads(cell(CELL + "import numba; helper = numba.njit(lambda x: x)")["f"])
    assert not list(folder.glob("*"))


def test_a_helper_compiled_before_its_global_changed_is_not_kept_under_the_new_value(folder):
    names = cell()
    names["f"](1.5)
    names["SCALE"] = 3.0
    names["make"](3)(1.5)  # numba inlines the helper as it was
    assert not loads(cell(CELL.replace("2.0,", "3.0,"))["make"](3))


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (kernel, "_VERSIONS", ("another",)),
        (kernel, "_SOURCE", (b"edited",)),
        (numba.config, "SLP_VECTORIZE", 1),
        (numba.config, "CPU_NAME", "another"),
        (numba.core.registry.cpu_target.target_context.codegen(), "_tm_features", "-avx"),
    ],
    ids=["versions", "source", "settings", "cpu", "features"],
)
def test_code_for_another_machine_or_release_is_not_loaded(folder, monkeypatch, owner, name, value):
    assert not loads(small())
    monkeypatch.setattr(owner, name, value)
    assert not loads(small())


def test_every_kernel_and_step_of_the_package_has_a_digest():
    for file in ROOT.glob("splitsim/*/*.py"):
        if "splitsim.simd" in file.read_text():
            import_module(f"splitsim.{file.parent.name}.{file.stem}")
    ours = [(f, body) for f, body in fingerprint._bodies.values() if str(body.__module__).startswith("splitsim.")]
    closed = [f for f, body in ours if not body.__closure__]  # other tests enclose steps that are meant to be faulty
    assert len({Fingerprint().of(f) for f in closed}) == len(closed) > 50


def test_a_loaded_step_gives_the_same_bits_and_shows_its_code(folder, monkeypatch):
    make, loops, values = backends.step_loop.__wrapped__, [], []
    for _ in range(2):
        monkeypatch.setattr(backends, "step_loop", functools.cache(lambda *a: loops.append(make(*a)) or loops[-1]))
        values.append(ss.price(HESTON, ss.European(strike=100, maturity=1), paths=5000, seed=1).value)
    assert [bool(loop.stats.cache_hits) for loop in loops] == [False, True]
    assert values[0] == values[1]
    assert all(map(computes_in_vectors, loops))


def test_loading_is_not_counted_as_cpu_time(folder, monkeypatch):
    def slow_read(key, read=store.read):
        end = time.thread_time() + 0.2
        while time.thread_time() < end:
            pass
        return read(key)

    assert not loads(small())
    monkeypatch.setattr(store, "read", slow_read)
    f, start = small(), cpu_seconds()
    assert loads(f)
    assert cpu_seconds() - start < 0.2


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:999] + bytes([b[999] ^ 1]) + b[1000:]],
    ids=["empty", "truncated", "one bit"],
)
def test_a_damaged_file_costs_one_recompile(folder, damage):
    assert not loads(small())
    (file,) = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert not loads(small())
    assert loads(small())


def test_a_file_under_another_key_or_of_nonsense_is_not_used(folder):
    assert not loads(small())
    (file,) = folder.iterdir()
    file.rename(folder / ("0" * 64))
    assert store.read("0" * 64) is None
    store.write(file.name, b"no kernel")
    assert not loads(small())


def test_a_read_only_disk_is_still_read(folder, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    assert not loads(small())
    opener = os.open  # root ignores modes, so the disk is a mock
    monkeypatch.setattr(
        os, "open", lambda p, flags, *a, **k: (refuse if flags & os.O_CREAT else opener)(p, flags, *a, **k)
    )
    for name in "mkdir", "utime", "replace", "unlink":
        monkeypatch.setattr(os, name, refuse)
    assert loads(small())
    assert not loads(small(), 2)
    monkeypatch.setenv(store.VARIABLE, str(folder / "absent"))
    assert not loads(small())


def test_a_disk_that_fills_during_a_write_is_left_clean(folder, monkeypatch):
    def cut_short(key, content, write=store.write):
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
        try:
            write(key, content)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    monkeypatch.setattr(store, "write", cut_short)
    assert not loads(small())
    assert not list(folder.iterdir())


def test_a_folder_that_is_not_the_users_alone_is_neither_read_nor_written(folder, monkeypatch, caplog):
    store.write("a" * 64, b"code")
    folder.chmod(0o770)
    store.write("b" * 64, b"code")
    assert store.read("a" * 64) is None
    assert len(caplog.records) == 1
    assert str(folder) in caplog.text
    folder.chmod(0o700)
    assert (store.read("a" * 64), store.read("b" * 64)) == (b"code", None)
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    assert store.read("a" * 64) is None


def test_the_environment_moves_the_folder_or_turns_it_off(tmp_path, monkeypatch):
    assert store.location() == ROOT / ".kernel_cache" / "kernels"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(store.VARIABLE, "off")
    assert [loads(small()), loads(small()), list(tmp_path.iterdir())] == [False, False, []]
    monkeypatch.delenv(store.VARIABLE)
    monkeypatch.setenv("HOME", "/home/quant")
    for given, home in ("/scratch", "/scratch"), ("", "/home/quant/.cache"), ("relative", "/home/quant/.cache"):
        monkeypatch.setenv("XDG_CACHE_HOME", given)
        assert store.location() == Path(home, "splitsim", "kernels")


def test_the_entries_unused_for_longest_make_room(folder, monkeypatch):
    monkeypatch.setattr(store, "MAX_BYTES", 3500)
    for age, letter in enumerate("abc"):
        store.write(letter * 64, bytes(1000))
        os.utime(folder / (letter * 64), (age, age))
    (folder / "notes").write_bytes(bytes(5000))
    assert store.read("a" * 64)
    store.write("d" * 64, bytes(1000))
    assert sorted(path.name[0] for path in folder.iterdir()) == ["a", "c", "d", "n"]


def test_readers_see_whole_entries_while_others_write_and_evict(folder, monkeypatch):
    def work(worker):
        for turn in range(60):
            key = str((worker + turn) % 4) * 64
            store.write(key, key.encode() * 1000)
            yield store.read(key) in (None, key.encode() * 1000)

    monkeypatch.setattr(store, "MAX_BYTES", 200_000)
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(lambda worker: all(work(worker)), range(4)))
    assert all(len(path.name) == 64 for path in folder.iterdir())


def python(code):
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


WORKERS = """
import multiprocessing
from splitsim.simd.compiler import compiled

def times(factor):
    return compiled(lambda x: factor * x)

def work(factor):
    barrier.wait()
    assert (times(factor)(1.0), times(10)(1.0)) == (factor, 10)

times(0)(1.0)
context = multiprocessing.get_context("fork")
barrier = context.Barrier(4)
workers = [context.Process(target=work, args=(factor,)) for factor in (1, 2, 3, 4)]
[worker.start() for worker in workers], [worker.join() for worker in workers]
a, b, c, d, shared = kernels = [times(factor) for factor in (1, 2, 3, 4, 10)]
print(*(f(1.0) for f in kernels), *compiled(lambda x: (a(x), b(x), c(x), d(x)))(1.0))
print(all(f.stats.cache_hits for f in kernels))
"""


def test_workers_that_start_at_once_leave_kernels_that_are_not_taken_for_each_other(folder):
    assert python(WORKERS) == ["1.0", "2.0", "3.0", "4.0", "10.0", "1.0", "2.0", "3.0", "4.0", "True"]


PRICE = """
import sys, splitsim as ss
from tests.cases import HESTON
print(ss.price(HESTON, ss.Asian(strike=100, maturity=1, fixings=12), tolerance=1e-3, seed=1).value)
print("numba.np.arraymath" in sys.modules)
"""


def test_a_second_process_prices_without_the_compiler():
    value = ss.price(HESTON, ss.Asian(strike=100, maturity=1, fixings=12), tolerance=1e-3, seed=1).value
    assert [repr(value), "False"] in (python(PRICE) for _ in range(2))
