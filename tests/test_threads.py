"""`price` on several threads: the same numbers and errors as on one, and a prompt stop."""

import os
import signal
import threading
import time
from dataclasses import replace

import numpy as np
import pytest

import splitsim as ss
from splitsim.contracts import CONTRACTS
from splitsim.engine import threads
from splitsim.pricing import sample
from tests.cases import HESTON
from tests.test_table import every_scheme, puts

CALL = ss.European(strike=100, maturity=1)


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(sample, "_CHUNK_STEPS", 1)


@pytest.fixture
def runners(monkeypatch):
    """The threads that have simulated a chunk, on a machine with three cores."""

    def tally_paths(*arguments, original=sample.tally_paths):
        seen.append(threading.current_thread())
        return original(*arguments)

    seen = []
    monkeypatch.setattr(sample, "tally_paths", tally_paths)
    monkeypatch.setattr(sample, "available_cores", lambda: 3)
    return seen


def numbers(estimate):
    return {name: np.asarray(value).tolist() for name, value in vars(replace(estimate, cpu_seconds=0)).items()}


def alive():
    return [thread for thread in threading.enumerate() if thread.name.startswith("splitsim")]


@every_scheme
def test_every_scheme_gives_the_same_bits_on_any_number_of_threads(small_chunks, model, scheme):
    options = {"scheme": scheme.name, "h": 0.1 if scheme.order else 0.5, "paths": 1500, "seed": 1}
    one, three = (numbers(ss.price(model, puts(model, scheme), threads=n, **options)) for n in (1, 3))
    assert one == three


@pytest.mark.parametrize("engine", ["compiled", "numpy"])
def test_a_tolerance_gives_the_same_bits_on_any_number_of_threads(monkeypatch, runners, engine):
    monkeypatch.setattr(sample, "_SHORTEST_SHARE", 0.0005)
    barrier = ss.Barrier(strike=[95, 100], maturity=1, fixings=4, upper=120)
    one, *others = (ss.price(HESTON, barrier, tolerance=0.005, seed=1, engine=engine, threads=n) for n in (1, 2, None))
    assert [numbers(one)] * 2 == list(map(numbers, others))
    assert len(set(runners)) > 1


class Squared(ss.European):
    def payoffs(self, paths):
        yield paths.spot[-1] ** 2


class SafelySquared(Squared):
    thread_safe = True


LAST = ss.Payoff(function=lambda spot: spot[:, -1], maturity=1, fixings=1)


@pytest.mark.parametrize(
    ("contract", "options", "threaded"),
    [
        (CALL, {}, True),
        (CALL, {"threads": 1}, False),
        (CALL, {"paths": 200}, False),
        (LAST, {}, False),
        (LAST, {"threads": 2}, True),
        (Squared(strike=1, maturity=1), {}, False),
        (SafelySquared(strike=1, maturity=1), {}, True),
    ],
)
def test_only_long_work_on_code_known_to_be_safe_leaves_the_callers_thread(
    small_chunks, runners, contract, options, threaded
):
    ss.price(HESTON, contract, h=1 / 44, seed=1, **{"paths": 2000} | options)
    assert {thread is not threading.current_thread() for thread in runners} == {threaded}
    assert len(set(runners)) <= options.get("threads", 3)
    assert not alive()


def test_the_built_in_contracts_use_threads():
    ours = [kind for kind in CONTRACTS.members.values() if kind.__module__.startswith("splitsim.")]
    assert ours
    assert [kind for kind in ours if not kind.thread_safe] in ([], [ss.Payoff])


def test_cpu_seconds_counts_every_thread(small_chunks):
    def costly(spot):
        end = time.thread_time() + 0.02
        while time.thread_time() < end:
            pass
        return spot[:, -1]

    assert ss.price(HESTON, LAST.replace(function=costly), paths=4 * 256, threads=2).cpu_seconds >= 4 * 0.02


def test_an_error_is_the_one_that_a_single_thread_meets_first(small_chunks):
    def faulty(spot):
        raise KeyError(spot[0, 0])

    errors = []
    for count in 1, 3:
        with pytest.raises(KeyError) as caught:
            ss.price(HESTON, LAST.replace(function=faulty), paths=10**9, seed=1, threads=count)
        errors.append((caught.value.args, caught.traceback[-1].name))
    assert errors[0] == errors[1]


@pytest.mark.parametrize("scheme", ["splitting", "poisson_td"])
def test_ctrl_c_stops_the_threads_within_their_chunks(scheme):
    calls, main = [], threading.get_ident()

    def interrupting(spot):
        calls.append(token := object())
        if calls[0] is token:
            signal.pthread_kill(main, signal.SIGINT)
        time.sleep(0.01)
        return spot[:, -1]

    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    try:
        with pytest.raises(KeyboardInterrupt):
            ss.price(HESTON, LAST.replace(function=interrupting), scheme=scheme, h=1, paths=10**9, threads=2)
    finally:
        signal.signal(signal.SIGINT, before)
    for thread in alive():
        thread.join()
    assert len(calls) < 500  # a chunk has 1,024 blocks


@pytest.mark.parametrize("count", [0, -1, 1.5, True, "all", 10**6])
def test_a_bad_number_of_threads_is_refused(count):
    with pytest.raises(ss.InputError, match=r"^threads: must be"):
        ss.price(HESTON, CALL, paths=10, threads=count)


V1 = {"cpu,cpuacct/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        (None, {}, 8),
        ("0::/", {"cpu.max": "max 100000\n"}, 8),
        ("0::/", {"cpu.max": "50000 100000\n"}, 1),
        ("0::/", {"cpu.max": "6400000 100000\n"}, 8),
        ("0::/job/step", {"job/cpu.max": "250000 100000\n", "job/step/cpu.max": "max 100000\n"}, 3),
        ("3:cpuset:/\n2:cpu,cpuacct:/docker/1", V1 | {"cpu,cpuacct/cpu.cfs_quota_us": "200000\n"}, 2),
        ("2:cpu,cpuacct:/", V1 | {"cpu,cpuacct/cpu.cfs_quota_us": "-1\n"}, 8),
    ],
)
def test_the_cores_are_within_the_affinity_and_the_quota(tmp_path, monkeypatch, membership, files, cores):
    for name, text in (files | ({"membership": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    monkeypatch.setattr(threads, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(threads, "_CGROUPS", tmp_path)
    assert threads.available_cores() == cores
