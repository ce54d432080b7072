"""What a sweep computes, reuses and reports. The tasks run in this process; test_resume.py has the real ones."""

import json
import math

import numpy as np
import pytest
import xarray as xr
from distributed import KilledWorker

import splitsim as ss
from splitsim.errors import InputError
from splitsim.report.findings import Findings
from splitsim.report.study import read_studies
from splitsim.sweep import driver, journal, machine, plan, store, work
from splitsim.sweep.backlog import Backlog
from splitsim.sweep.variables import VARIABLES
from tests.sweeps import (
    CALL,
    HESTON,
    InlineClient,
    begin,
    bump_numerics,
    computed,
    config,
    experiment,
    invoke,
    run_inline,
    run_whole,
)

ASIAN = {"type": "asian", "strike": 100, "maturity": 1, "fixings": 4}
BNS = {
    "type": "bns",
    "s0": 100,
    "v0": 0.04,
    "lam": 2,
    "rho": -1,
    "driver": {"type": "gamma_ou", "alpha": 1, "beta": 20},
}
MODEL = ss.Heston(**HESTON)


@pytest.fixture
def small_chunks(monkeypatch):
    """Chunks of 256 paths, one to a task."""
    monkeypatch.setattr(plan, "_CHUNK_WORK", 1)
    monkeypatch.setattr(driver, "task_seconds", lambda *_: 0)


def grid(**changes):
    return {"euler": {"h": 0.25, "paths": 500} | changes}


def test_the_dataset_agrees_with_exact_values(tmp_path, small_chunks):
    data = config(8, contract=CALL | {"strike": [90, 110]}, schemes={"splitting": {"h": 0.5, "paths": 20_000}})
    results = run_inline(data, tmp_path)
    call = ss.European(strike=[90, 110], maturity=1)
    exact, expected = ss.reference_price(MODEL, call), ss.reference_price(MODEL, call, scheme="splitting", h=0.5)

    assert results.complete.all()
    assert list(results.strike) == [90, 110]
    np.testing.assert_allclose(results.reference, exact, atol=1e-7)
    np.testing.assert_allclose(results.exact_bias, expected - exact, atol=1e-7)
    assert (abs(results.bias - results.exact_bias) < 4.5 * results.bias_stderr).all()
    np.testing.assert_allclose(results.stdev, results.price.std("replication", ddof=1))
    np.testing.assert_allclose(results.rmse**2, results.stdev**2 + (results.price.mean("replication") - exact) ** 2)
    np.testing.assert_allclose(results.stderr**2 * 20_000, results.payoff_variance)
    ratio = results.stdev / results.stderr.mean("replication")
    assert ((ratio > 0.3) & (ratio < 2.2)).all(), "chunks and replications must be independent"
    np.testing.assert_allclose(results.discounted_spot.mean(), 100, atol=0.3)
    np.testing.assert_array_equal(*results.discounted_spot, err_msg="the strikes must share their paths")


def test_the_store_opens_with_plain_xarray(tmp_path):
    results = run_inline(config(1, vary={"model.rho": [0, "-1/2"], "contract.kind": ["Put"]}), tmp_path)
    store.rebuild(tmp_path)
    opened = xr.open_zarr(tmp_path / "results.zarr").load()
    assert set(opened.variables) == {*VARIABLES, "model.rho", "contract.kind"}
    assert all(variable.attrs["description"] and variable.attrs["units"] for variable in opened.variables.values())
    assert list(opened["model.rho"]) == [0, -0.5]
    assert list(opened.variant.values) == ["model.rho=0, contract.kind=put", "model.rho=-0.5, contract.kind=put"]
    put = ss.European(strike=100, maturity=1, kind="put")
    np.testing.assert_allclose(opened.reference, [ss.reference_price(MODEL.replace(rho=r), put) for r in (0, -0.5)])
    np.testing.assert_array_equal(opened.stdev, opened.stderr[:, 0])

    (tmp_path / "results.zarr").rename(tmp_path / "copy.zarr")
    xr.testing.assert_identical(ss.open_results(tmp_path / "copy.zarr"), results)


def test_an_interrupted_sweep_is_evenly_deep_and_resumes_to_the_same_bits(tmp_path, small_chunks):
    data = config(4, schemes=grid(h=[0.25, 0.5], paths=700))
    partial = run_inline(data, tmp_path / "a", InlineClient(tasks=3 + 14))
    assert list(partial.completed) == [2, 2]
    np.testing.assert_array_equal(partial.price.isnull(), ~partial.complete)
    assert np.isfinite(partial.rmse).all()

    xr.testing.assert_equal(run_inline(data, tmp_path / "a").price, run_inline(data, tmp_path / "b").price)
    assert set(computed(tmp_path / "a").values()) == {1}


def test_each_result_names_the_cpu_types_and_libraries_that_computed_it(tmp_path, small_chunks, monkeypatch, capsys):
    data = config(3, schemes=grid(h=[0.25, 0.5]))
    monkeypatch.setattr(driver, "TASKS_PER_WORKER", 1)
    for cpu, tasks in ("Old", 3 + 4 + 1), ("New", None):  # the exact values, a replication of each cell, and a chunk
        monkeypatch.setattr(machine, "cpu_type", lambda cpu=cpu: cpu)
        results = run_inline(data, tmp_path, InlineClient(tasks))
    assert sorted(results.cpu_type.values.tolist()) == [["Old", "New", "New"], ["Old", "New; Old", "New"]]
    assert results.attrs["cpu_model"] == "New; Old"
    assert all(f"numpy {np.__version__}," in text for text in results.libraries.values.ravel())
    for options, rows in (["--each-replication", "--where=cpu_type=New"], 3), (["--where=cpu_type=New; Old"], 2):
        assert len(json.loads(invoke(capsys, "query", tmp_path, "--format=json", *options)[1])) == rows


def test_a_lost_result_is_concluded_from_its_chunks_without_a_cluster(tmp_path, small_chunks):
    before = run_inline(config(), tmp_path)
    (path,) = journal.files(tmp_path)
    path.write_text(
        "".join(line[:40] + "\n" if '"result"' in line else line for line in path.read_text().splitlines(True))
    )
    assert not ss.open_results(tmp_path).complete.any()
    xr.testing.assert_equal(run_inline(config(), tmp_path, InlineClient(tasks=0)).price, before.price)


EXTENSIONS = {
    "replications": (config(5), 3),
    "step": (config(schemes=grid(h=[0.5, 0.25])), 2),
    "paths": (config(schemes=grid(paths=[500, 600])), 2),
    "strike": (config(contract=CALL | {"strike": [90, 100]}), 2),
    "estimator": (config(estimators=["richardson", "plain"]), 2),
    "variant": (config(vary={"model.rho": [0, -0.7]}), 2),
    "name, title and reference": ({"replications": 2, "experiments": {"b": experiment(title="B", reference=7)}}, 0),
    "experiment": (
        {"replications": 2, "experiments": {"b": experiment(contract=CALL | {"kind": "put"}), "a": experiment()}},
        2,
    ),
}


@pytest.mark.parametrize("name", EXTENSIONS)
def test_an_extension_computes_only_what_is_new(tmp_path, name):
    data, new = EXTENSIONS[name]
    run_inline(config(), tmp_path / "a")
    extended = run_inline(data, tmp_path / "a")
    assert computed(tmp_path / "a").total() == 2 + new
    xr.testing.assert_equal(extended.price, run_inline(data, tmp_path / "b").price)


@pytest.mark.parametrize("change", ["parameter", "seed", "numerics"])
def test_a_change_reuses_nothing_and_deletes_nothing(tmp_path, monkeypatch, change):
    before = run_inline(config(), tmp_path)
    with monkeypatch.context() as patch:
        if change == "numerics":
            bump_numerics(patch)
        data = config(model=HESTON | {"sigma": 0.5 + 1e-12 * (change == "parameter")}) | {
            "seed": 1 + (change == "seed")
        }
        after = run_inline(data, tmp_path)
    assert after.complete.all()
    assert not np.isin(after.price, before.price).any()
    xr.testing.assert_equal(run_inline(config(), tmp_path, InlineClient(tasks=0)).price, before.price)


def test_a_worker_with_other_numerics_refuses_the_cell(tmp_path, monkeypatch):
    begin(config(), tmp_path)
    state = journal.Journal(tmp_path)
    piece, *_ = Backlog(state.plan().cells, state, values=False).take(1)
    bump_numerics(monkeypatch)
    work._unpack.cache_clear()
    assert "other numerics" in work._attempt(piece)[0]["message"]


def test_rivals_take_turns_in_a_new_order_in_each_round(tmp_path):
    schemes = {name: {"h": 0.5, "paths": 300} for name in ("splitting", "euler", "qe")}
    begin(config(30, schemes=schemes), tmp_path)
    state = journal.Journal(tmp_path)
    pieces = Backlog(state.plan().cells, state, values=False).take(math.inf)
    assert [piece.replication for piece in pieces] == [turn for turn in range(30) for _ in schemes]
    assert len({piece.stream for piece in pieces[::3]}) == 3


def test_each_replication_times_the_tables_anew(tmp_path):
    results = run_inline(config(3, schemes={"hilbert": {"h": 1, "paths": 300}}), tmp_path)
    assert len(set(results.setup_seconds.values[0])) == 3
    assert (results.setup_seconds > results.cpu_seconds).all()


def test_only_keeps_the_other_experiments_as_they_were(tmp_path):
    data = {
        "replications": 3,
        "experiments": {name: experiment(schemes=grid(paths=n)) for name, n in {"a": 300, "b": 400, "c": 500}.items()},
    }
    assert list(run_inline(data, tmp_path, only=["c"]).experiment.values) == ["c"]
    results = run_inline(data, tmp_path, only=["a"], replications=1)
    assert list(zip(results.experiment.values, results.completed.values, strict=True)) == [("a", 1), ("c", 3)]
    assert list(json.loads(results.attrs["config"])["experiments"]) == ["a", "c"]
    with pytest.raises(InputError, match="seed 1, not 2"):
        begin(data | {"seed": 2}, tmp_path, only=["a"])


def test_the_command_line_never_raises_a_grids_own_replications(tmp_path):
    schemes = {"euler": [{"h": 0.5, "paths": 9}, *({"h": 0.5, "paths": n, "replications": n} for n in (2, 7))]}
    begin(config(3, schemes=schemes), tmp_path, replications=5)
    assert list(ss.open_results(tmp_path).replications) == [5, 2, 5]


def test_a_cell_that_raises_is_named_and_spares_the_others(tmp_path, monkeypatch, capsys):
    def fussy(jobs, paths, seed, run=work.run_chunk):
        if any(job.contract.strike == 90 for job in jobs):
            raise ZeroDivisionError("no")
        return run(jobs, paths, seed)

    data = config(contract=CALL | {"strike": [90, 100]})
    with monkeypatch.context() as patch:
        patch.setattr(work, "run_chunk", fussy)
        with pytest.raises(RuntimeError, match="ZeroDivisionError: no\n1 of 2 cells are incomplete"):
            run_whole(data, tmp_path)
    results = ss.open_results(tmp_path)
    assert list(results.completed) == [0, 2]
    assert list(results.failure.values) == ["ZeroDivisionError: no", ""]
    assert "Failed: call (strike=90, euler, h=1/4, paths=500): ZeroDivisionError: no" in capsys.readouterr().out
    assert invoke(capsys, "status", tmp_path)[1].splitlines()[2].split()[:6] == ["call", "2", "1", "1", "0", "2/4"]

    assert run_whole(data, tmp_path).complete.all()


def test_a_chunk_that_kills_its_workers_fails_alone(tmp_path):
    class Fragile(InlineClient):
        def submit(self, function, payload, key):
            future = super().submit(function, payload, key)
            if any(entry.get("paths") == 666 for entry in future.result()):
                future.status, future.exception = "error", lambda: RuntimeError(KilledWorker.__name__)
            return future

    results = run_inline(config(3, schemes=grid(paths=[500, 666, 700])), tmp_path, Fragile())
    assert list(results.completed) == [3, 0, 3]
    assert "KilledWorker" in results.failure.values[1]


def test_tasks_in_flight_are_bounded_and_small_cells_are_packed(tmp_path, monkeypatch):
    flying, collect = [], driver.Driver._collect
    monkeypatch.setattr(driver.Driver, "_collect", lambda self, b: flying.append(len(self.running)) or collect(self, b))
    assert run_inline(config(1500, schemes=grid(paths=4)), tmp_path).complete.all()
    assert max(flying) == driver.TASKS_PER_WORKER
    assert sum(entry["kind"] == "task" for entry in journal.entries(tmp_path)) < 20


def test_a_simulated_reference_is_right_more_accurate_and_computed_once(tmp_path, monkeypatch):
    def no_method(*_):
        raise work.NoReference("pretend")

    monkeypatch.setattr(work, "solve", no_method)
    data = config(schemes={"splitting": {"h": [0.5, 0.25], "paths": 20_000}})
    results = run_inline(data, tmp_path)
    assert set(results.reference_source.values) == {"simulated"}
    error = float(results.reference_error[0])
    assert 0 < error < results.stderr.min() / 5
    assert abs(results.reference[0] - ss.reference_price(MODEL, ss.European(**CALL))) < 4.5 * error

    lines = sum(1 for _ in journal.entries(tmp_path))
    xr.testing.assert_equal(run_inline(data, tmp_path, InlineClient(tasks=0)), results)
    assert sum(1 for _ in journal.entries(tmp_path)) == lines + 2, "the run and its end"


def test_a_failed_reference_loses_no_cell(tmp_path, monkeypatch):
    def no_reference(jobs, paths, seed, run=work.run_chunk):
        if jobs[0].estimator.extrapolates:
            raise InputError("overflow")
        return run(jobs, paths, seed)

    monkeypatch.setattr(work, "run_chunk", no_reference)
    data = config(model=BNS, contract=ASIAN)
    results = run_inline(data, tmp_path)
    assert results.complete.all()
    assert math.isnan(results.reference[0])
    assert results.failure.values[0] == "its simulated reference: overflow"

    monkeypatch.undo()
    assert math.isfinite(run_inline(data, tmp_path).reference[0]), "the next run tries it again"


def test_steps_that_are_not_simulated_give_the_order(tmp_path, capsys):
    steps = {"h": [1 / 16, 1 / 32, 1 / 64], "simulate": False}
    data = config(contract=ASIAN, schemes={"splitting": [{"h": 0.25, "paths": 500}, steps]})
    results = run_whole(data, tmp_path)
    assert list(results.paths) == [500, 0, 0, 0]
    assert list(results.completed) == [2, 0, 0, 0]
    assert set(results.reference_source.values) == {"deterministic"}
    asian = ss.Asian(**ASIAN)
    bias = ss.reference_price(MODEL, asian, scheme="splitting", h=1 / 16) - ss.reference_price(MODEL, asian)
    assert results.exact_bias[1] == pytest.approx(bias, rel=0.01)
    assert (results.exact_bias_error < abs(results.exact_bias) / 10).all()
    (order,) = Findings(read_studies(results)[0]).orders
    assert (order.slope.exact, round(order.slope.value, 1)) == (True, 2)
    assert "Unfinished" not in invoke(capsys, "status", tmp_path)[1]
    xr.testing.assert_equal(run_inline(data, tmp_path, InlineClient(tasks=0)).exact_bias, results.exact_bias)


def test_a_sweep_that_simulates_nothing_fails_only_where_there_is_no_method(tmp_path):
    steps = {"h": 0.25, "simulate": False}
    data = config(schemes={"splitting": steps, "euler": steps}, estimators=["richardson", "control"])
    results = run_inline(data, tmp_path)
    store.rebuild(tmp_path)
    call = ss.European(**CALL)
    coarse, fine = (ss.reference_price(MODEL, call, scheme="splitting", h=h) for h in (0.25, 0.125))
    assert results.exact_bias[0] == pytest.approx((4 * fine - coarse) / 3 - ss.reference_price(MODEL, call), rel=0.01)
    assert results.failure.values[0] == ""
    assert results.failure.values[1].startswith("its exact bias: no deterministic method")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"schemes": grid(simulate=False)}, "neither paths nor replications"),
        ({"schemes": {"splitting": {"simulate": False}}}, "give h"),
        ({"schemes": {"hilbert": {"h": 1, "simulate": False}}}, "an exact scheme has no bias"),
        ({"schemes": {"splitting": {"h": 1, "simulate": False}}, "estimators": "control"}, "without controls"),
    ],
)
def test_steps_that_could_give_no_bias_are_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        run_inline(config(**changes), tmp_path)


def test_stated_references_leave_the_exact_bias_exact(tmp_path):
    data = config(contract=CALL | {"strike": [90, 100]}, schemes={"splitting": {"h": 0.5, "paths": 500}})
    free = run_inline(data, tmp_path)
    data["experiments"]["call"] |= {"reference": [14, 7], "reference_error": 0.5}
    stated = run_inline(data, tmp_path)
    np.testing.assert_allclose(stated.bias, stated["mean"] - [14, 7])
    np.testing.assert_allclose(stated.bias_stderr**2, free.bias_stderr**2 + 0.25)
    np.testing.assert_array_equal(stated.exact_bias, free.exact_bias)


def test_a_coupled_study_shares_its_increments_and_extends(tmp_path, small_chunks):
    driver_ = {"type": "gamma_ou", "alpha": 1.4, "beta": 12}
    model = {"type": "bns", "s0": 100, "v0": 0.04, "lam": 1.7, "rho": -4.5, "driver": driver_}

    def study(*steps):
        return config(
            1, model=model, contract=ASIAN, benchmark_steps=8, schemes={"splitting": {"h": steps, "paths": 2000}}
        )

    first = run_inline(study(1 / 4), tmp_path)
    results = run_inline(study(1 / 4, 1 / 8, 1 / 32), tmp_path)
    assert results.price[0] == first.price[0]
    assert set(computed(tmp_path).values()) == {1}
    assert (results.reference == 0).all()
    assert results.stderr[0] > results.stderr[1] > 0
    assert abs(results.price[2]) < 1e-12, "at the benchmark's own step the paths must be the benchmark's"
