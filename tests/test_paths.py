import math

import dask.array
import numpy as np
import pytest
import xarray
from distributed import Client, LocalCluster

import splitsim as ss
from splitsim.pricing import paths, sample
from tests.cases import HESTON
from tests.checks import SIGMAS


def assert_mean(values, expected):
    assert abs(values.mean() - expected) < SIGMAS * values.std() / math.sqrt(values.size)


def test_paths_are_lazy_at_any_size():
    dataset = ss.simulate(HESTON, times=[0.5, 1], h=1 / 48, paths=10**10, seed=1)
    assert isinstance(dataset.spot.data, dask.array.Array)
    assert dataset.spot.dims == ("path", "time")
    assert dataset.spot[-3:].compute().shape == (3, 2)


def test_paths_have_the_schemes_law():
    dataset = ss.simulate(HESTON, times=[0, 0.5, 1], h=0.25, paths=300_000, seed=1).compute()
    assert (dataset.spot.sel(time=0) == 100).all()
    assert_mean(dataset.variance.sel(time=0.5).values, HESTON.mean_variance(0.5))
    call = ss.reference_price(HESTON, ss.European(strike=100, maturity=1), scheme="splitting", h=0.25)
    assert_mean(math.exp(-HESTON.r) * np.maximum(dataset.spot.sel(time=1).values - 100, 0), call)


def test_the_three_halves_variance_is_its_own_and_not_the_reciprocal():
    model = ss.ThreeHalves(s0=1, v0=0.09, kappa=10, theta=0.04, sigma=2, rho=-0.5)
    reciprocal = 1 / ss.simulate(model, times=[1], h=1 / 32, paths=100_000, seed=1).variance.values
    assert_mean(reciprocal, 35 + (1 / 0.09 - 35) * math.exp(-0.4))


def test_paths_go_to_zarr_chunk_by_chunk(tmp_path, monkeypatch):
    monkeypatch.setattr(paths, "_CHUNK_VALUES", 1000)
    dataset = ss.simulate(HESTON, times=[0.5, 1], paths=1700, seed=1)
    dataset.to_zarr(tmp_path / "paths.zarr", zarr_format=2)
    stored = xarray.open_zarr(tmp_path / "paths.zarr").compute()
    xarray.testing.assert_identical(stored, dataset.compute())
    assert len(np.unique(stored.spot)) == 3400


@pytest.mark.parametrize("times", [[], [0], [1, 0.5], [-1, 1], [0.5, float("nan")]])
def test_bad_times_are_refused(times):
    with pytest.raises(ValueError, match="times"):
        ss.simulate(HESTON, times=times, paths=10)


def test_a_cluster_gives_the_price_that_one_thread_gives(monkeypatch):
    monkeypatch.setattr(sample, "_CHUNK_STEPS", 10_000)
    lookback = ss.Payoff(function=lambda spot: spot.max(axis=1) - spot[:, -1], maturity=1, fixings=4)
    runs = [(ss.European(strike=[90, 100], maturity=1), {"paths": 100_000, "h": 0.1}), (lookback, {"tolerance": 0.1})]
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster, Client(cluster) as client:
        for contract, size in runs:
            spread = ss.price(HESTON, contract, seed=1, client=client, **size)
            assert np.array_equal(spread.value, ss.price(HESTON, contract, seed=1, **size).value)
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
