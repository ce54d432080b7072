"""Numbers and lists as people bring them, from NumPy, pandas, xarray and Dask."""

import datetime
import itertools
import json
from collections import deque
from decimal import Decimal
from fractions import Fraction

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import splitsim as ss
from tests.cases import FOUR_HALVES, HESTON, LIFTED, ROUGH
from tests.checks import seeded

CALL = ss.European(strike=100, maturity=1)
ASIAN = ss.Asian(strike=100, maturity=1, fixings=4)
BARRIER = ss.Barrier(strike=100, maturity=1, fixings=4, lower=90)
VIX = ss.VixOption(strike=0.2, maturity=0.25)
QUICK = {"paths": 10, "seed": 1, "engine": "numpy"}


SCALARS = [
    np.array,
    np.ma.array,
    np.float32,
    xr.DataArray,
    dask.array.asarray,
    lambda x: xr.DataArray(dask.array.asarray(x)),
    lambda x: np.array(x, dtype=object),
    Decimal,
    Fraction,
]


@pytest.mark.parametrize("wrap", SCALARS)
def test_a_number_may_come_in_any_wrapping(wrap):
    model = ss.RoughHeston(
        s0=100, v0=0.0625, r=0.03125, kappa=2, theta=0.125, sigma=0.5, rho=-0.75, hurst=0.25, factors=3
    )
    for record in model, BARRIER, VIX.replace(strike=0.25, tenor=0.125):
        numbers = {name: wrap(value) for name, value in record if isinstance(value, int | float)}
        assert json.dumps(record.replace(**numbers).stored()) == json.dumps(record.stored())
    options = {"paths": 10, "seed": 1, "h": 0.25}
    wrapped = {name: wrap(value) for name, value in options.items()}
    assert ss.price(HESTON, CALL, **wrapped, engine="numpy").value == ss.price(HESTON, CALL, **QUICK, h=0.25).value
    assert (
        ss.simulate(HESTON, wrap(1), **wrapped, engine="numpy").attrs == ss.simulate(HESTON, 1, **QUICK, h=0.25).attrs
    )


def test_a_model_may_start_from_a_simulated_state():
    state = ss.simulate(HESTON, [0, 0.5], **QUICK).isel(path=3, time=1)
    model, call = HESTON.replace(s0=state.spot, v0=state.variance), CALL.replace(maturity=1 - state.time)
    assert (model.s0, model.v0, call.maturity) == (float(state.spot), float(state.variance), 0.5)


SEQUENCES = [
    tuple,
    deque,
    iter,
    np.array,
    np.ma.array,
    pd.Index,
    xr.DataArray,
    dask.array.asarray,
    lambda x: (Decimal(each) for each in x),
    lambda x: dict(enumerate(x)).values(),
    lambda x: [np.array(each) for each in x],
    lambda x: np.array(x, np.float32),
    lambda x: np.array([x]),
    lambda x: np.array([x]).T,
    lambda x: pd.Series(x, index=[7, 5, 3], dtype="Float64"),
    lambda x: pd.DataFrame([x]),
    lambda x: pd.DataFrame([x], columns=[1, 2, 3]),
    lambda x: pd.DataFrame({"column": x}),
]
LISTS = {
    "strike": lambda x: CALL.replace(strike=x).strike,
    "fixings": lambda x: ASIAN.replace(fixings=x).fixings,
    "past_fixings": lambda x: ASIAN.replace(past_fixings=x).past_fixings,
    "nodes": lambda x: LIFTED.replace(nodes=x).nodes,
    "times": lambda x: tuple(ss.simulate(HESTON, x, **QUICK).time.values),
}


@pytest.mark.parametrize("field", LISTS)
def test_a_list_may_come_in_any_container(field):
    assert {LISTS[field](container([0.25, 0.5, 1.0])) for container in SEQUENCES} == {(0.25, 0.5, 1.0)}


@pytest.mark.parametrize("field", LISTS)
@pytest.mark.parametrize(
    ("given", "message"),
    [
        (np.ones((2, 3)), r"one row or one column, got a table of shape \(2, 3\)"),
        (pd.DataFrame({0.25: [1, 2], 0.5: [3, 4]}), "one row or one column"),
        ({0.25: 1, 0.5: 2}, "mapping|a list of prices"),
        (xr.Dataset({"a": 1}), "mapping|a list of prices"),
        (np.ma.array([0.25, 0.5, 1], mask=[0, 1, 0]), "is masked"),
        (pd.Series([0.25, None, 1], dtype="Float64"), "number"),
        (np.array([False, True, True]), "must be a number"),
        ([[0.25, 0.5, 1]], "must be a single number"),
        (np.array([1, 2, 3], "m8[ns]"), "duration"),
        (pd.to_timedelta([1, 2, 3], unit="D"), "duration"),
        (pd.date_range("2030-01-01", periods=3, tz="UTC"), "date"),
        (xr.DataArray(np.array([1, 2, 3], "M8[ns]")), "date"),
    ],
)
def test_what_is_no_list_of_numbers_is_refused(field, given, message):
    with pytest.raises(ss.InputError, match=f"{field}.*({message})"):
        LISTS[field](given)


def test_a_set_is_refused_where_order_matters():
    assert sorted(ASIAN.replace(past_fixings={99, 101}).past_fixings) == [99, 101]
    for field in LISTS.keys() - {"past_fixings"}:
        with pytest.raises(ss.InputError, match=f"{field}.*give sorted"):
            LISTS[field]({0.25, 0.5, 1.0})


@pytest.mark.parametrize("endless", [itertools.count(1), range(1, 10**15), dask.array.ones(10**12, chunks=10**11)])
def test_an_endless_list_is_refused_at_once(endless):
    with pytest.raises(ss.InputError, match="at most 10,000 strikes"):
        CALL.replace(strike=endless)


TIMES = {
    "maturity": lambda t: CALL.replace(maturity=t).maturity,
    "fixings": lambda t: ASIAN.replace(maturity=5, fixings=[t]).fixings[0],
    "tenor": lambda t: VIX.replace(tenor=t).tenor,
    "resolution": lambda t: ROUGH.replace(resolution=t).resolution,
    "h": lambda t: ss.price(HESTON, CALL, h=t, **QUICK).h,
    "times": lambda t: ss.simulate(HESTON, [0, t], **QUICK).time.item(1),
}
DURATIONS = [
    *(np.timedelta64(6, unit) for unit in ("M", "W", "D", "h", "s", "ns", "2Y")),
    *(np.array(6, "m8[ns]"), np.timedelta64("NaT", "Y"), pd.Timedelta(days=6), datetime.timedelta(6), "6M", "30 days"),
]
DATES = [
    np.datetime64("2030"),
    np.datetime64(1, "ns"),
    pd.Timestamp(2030, 1, 1),
    datetime.date(2030, 1, 1),
    "2030-01-01",
]


@pytest.mark.parametrize("field", TIMES)
def test_no_day_count_is_guessed(field):
    assert TIMES[field](np.timedelta64(2, "Y")) == 2
    for duration in DURATIONS:
        with pytest.raises(ss.InputError, match=f"{field}: must be a number of years, got the duration.*days / 365"):
            TIMES[field](duration)
    for date in DATES:
        with pytest.raises(ss.InputError, match=rf"{field}: .* got the date.*\(date - today\).days / 365"):
            TIMES[field](date)


@pytest.mark.parametrize(
    "given", [np.timedelta64(6, "M"), np.timedelta64(6, "Y"), np.True_, np.array(True), np.ma.masked]
)
@pytest.mark.parametrize(
    ("field", "read"),
    [
        ("kappa", lambda x: HESTON.replace(kappa=x)),
        ("strike", lambda x: CALL.replace(strike=x)),
        ("fixings", lambda x: ASIAN.replace(fixings=x)),
        ("paths", lambda x: ss.price(HESTON, CALL, paths=x)),
        ("seed", lambda x: ss.simulate(HESTON, 1, paths=1, seed=x)),
        ("max_cpu_seconds", lambda x: ss.price(HESTON, CALL, max_cpu_seconds=x)),
    ],
)
def test_what_numpy_counts_as_a_number_need_not_be_one(field, read, given):
    with pytest.raises(ss.InputError, match=f"{field}: (must be a (plain )?number|is masked)"):
        read(given)


def test_flags_and_names_may_come_from_arrays():
    for wrap in np.array, lambda x: np.array([x])[0], xr.DataArray:
        assert ASIAN.replace(include_spot=wrap(True), kind=wrap("put")) == ASIAN.replace(include_spot=True, kind="put")


def test_a_payoff_may_not_return_masked_values():
    payoff = ss.Payoff(function=lambda s: np.ma.log(s[:, 0] - 100), maturity=1, fixings=1)
    with pytest.raises(ss.InputError, match="masked"):
        ss.price(HESTON, payoff, **QUICK)


@seeded
@given(st.floats(0.01, 30), st.integers(1, 2000))
def test_fixings_in_single_precision_end_at_the_maturity(maturity, count):
    exact = np.linspace(0, maturity, count + 1)[1:]
    summed = np.cumsum(np.full(count, maturity / count, np.float32))
    for end, times in (maturity, exact.astype(np.float32)), (maturity, summed), (np.float32(maturity), exact):
        barrier = BARRIER.replace(maturity=end, fixings=times)
        assert (len(barrier.dates), barrier.fixing_times[-1]) == (count, float(end))
        assert barrier.stored()["fixings"] == times.tolist()  # and so the keys are what they were


def test_a_fixing_that_is_just_off_the_maturity_stays_there():
    assert BARRIER.replace(fixings=[0.5, 1 - 1e-7]).dates == (0.5, 1 - 1e-7, 1)
    with pytest.raises(ss.InputError, match=r"later than the maturity 1, got 1\.0000001"):
        BARRIER.replace(fixings=[0.5, 1 + 1e-7])


def test_single_precision_may_round_across_a_bound():
    assert ROUGH.replace(hurst=np.float32(-0.4)).hurst == -0.4
    kappa, theta, sigma = np.float32([2, 0.04, 0.4])
    assert 2 * float(kappa) * float(theta) < float(sigma) ** 2
    model = FOUR_HALVES.replace(kappa=kappa, theta=theta, sigma=-sigma)
    assert (model.feller, model.sigma) == (True, pytest.approx(-0.4))


@pytest.mark.parametrize(
    ("contract", "advice"),
    [
        (ASIAN, "include_spot=True"),
        (BARRIER, "s0 is not monitored"),
        (ss.VarianceSwap(maturity=1, fixings=1), "from s0"),
    ],
)
def test_a_fixing_at_0_is_told_what_to_write(contract, advice):
    with pytest.raises(ss.InputError, match=f"fixings: .*leave out the first: .*{advice}"):
        contract.replace(fixings=np.linspace(0, 1, 13))
