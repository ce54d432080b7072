import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import splitsim as ss
from splitsim.fields import to_number
from splitsim.schemes.grid import time_grid
from tests.cases import FOUR_HALVES, HESTON, HULL_WHITE, LIFTED, MODELS, ROUGH, THREE_HALVES
from tests.checks import seeded
from tests.sweeps import config

CALL = ss.European(strike=100, maturity=1)
ASIAN = ss.Asian(strike=100, maturity=1, fixings=4)
VIX = ss.VixOption(strike=0.2, maturity=0.25)
BNS = MODELS["bns (gamma_ou)"]


@pytest.mark.parametrize(
    ("text", "value"),
    [("1/12", 1 / 12), ("5e4", 5e4), ("50_000", 5e4), ("5*10^4", 5e4), (" -.5 ", -0.5), ("3 * 10**-2", 0.03)],
)
def test_numbers_as_people_type_them(text, value):
    assert to_number(text) == value


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_survives_as_text(value):
    assert to_number(repr(value)) == value


@pytest.mark.parametrize("given", ["0,5", "1/0", "9^9^9", "9^99999", "len('a')", "", True, None, np.nan, np.inf, 1j])
def test_what_is_not_a_finite_number_is_refused(given):
    with pytest.raises(ValueError, match="v0"):
        HESTON.replace(v0=given)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: HESTON.replace(rho=1.5), "rho: must be between -1 and 1, got 1.5"),
        (lambda: HESTON.replace(kapa=1), "unknown field 'kapa' .did you mean 'kappa'"),
        (lambda: ss.Heston(s0=1, v0=1, kappa=1, theta=1, sigma=1), "rho: is required"),
        (lambda: FOUR_HALVES.replace(sigma=1), "Feller"),
        (lambda: FOUR_HALVES.replace(v0=0), "v0 must be greater than 0"),
        (lambda: LIFTED.replace(nodes=[1, 2]), "equally long"),
        (lambda: LIFTED.replace(nodes=[1] * 200, weights=[1] * 200), "between 1 and 128"),
        (lambda: CALL.replace(strike=[100, -1]), "strike: must be at least 0"),
        (lambda: CALL.replace(kind="cal"), "did you mean 'call'"),
        (lambda: ss.Asian(strike=1, maturity=1, fixings=[0.5, 0.25]), "increasing"),
        (lambda: ss.Asian(strike=1, maturity=1, fixings=[0.5, 2]), "later than the maturity"),
        (lambda: ss.Asian(strike=1, maturity=1, fixings=0), "at least one date"),
        (lambda: ss.Barrier(strike=1, maturity=1, fixings=4), "lower, upper or both"),
        (lambda: ss.Barrier(strike=1, maturity=1, fixings=4, lower=2, upper=1), "less than upper"),
        (lambda: ss.price(CALL, HESTON), "model: must be a model"),
        (lambda: ss.price(HESTON, CALL, scheme="eular"), "did you mean 'euler'"),
        (lambda: ss.price(HESTON, CALL, paths=1), "paths: must be between 2 and"),
        (lambda: ss.price(HESTON, CALL, paths=10.5), "paths: must be a whole number"),
        (lambda: ss.price(HESTON, CALL, paths=10, h=0), "h: must be greater than 0"),
        (lambda: ss.price(HESTON, CALL, paths=10, h=1e-9), "steps per path"),
        (lambda: ss.price(HESTON, CALL, paths=10, seed=-1), "seed: must be at least 0"),
        (lambda: ss.price(HESTON, CALL, paths=10, engine="gpu"), "allowed: compiled, numpy"),
        (lambda: ss.price(HESTON, CALL, paths=10, tolerance=0.1), "not both"),
        (lambda: ss.price(HESTON, CALL, tolerance=0), "tolerance: must be greater than 0"),
        (lambda: ss.price(HESTON, CALL, max_cpu_seconds="soon"), "max_cpu_seconds: must be a number"),
        (lambda: ss.price(HULL_WHITE, ss.VixOption(strike=0.2, maturity=1)), "heston and bns have, but not"),
    ],
)
def test_bad_input_names_the_field_and_what_is_allowed(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("record", "hints"),
    [
        *(
            (model, "xi:sigma vov:sigma nu:sigma eta:sigma lambda:kappa mr:kappa spot:s0 S0:s0 V0:v0 sigam:sigma")
            for model in (HESTON, FOUR_HALVES, THREE_HALVES, LIFTED, ROUGH)
        ),
        (HESTON, "H: T: strike: beta: sigma0: vol: mu: seed: k:kappa rate:r div:q vol-of-vol:sigma"),
        (ROUGH, "H:hurst alpha: xi0:"),
        (HULL_WHITE, "sigma:xi eta:xi nu:xi vov:xi kappa: lambda: mr: theta:"),
        (BNS, "lambda:lam kappa:lam mr:lam eta: sigma: xi:"),
        (BNS.driver, "a:alpha b:beta eta:"),
        (MODELS["bns (ou_ts)"].driver, "eta: b:"),
        (CALL, "K:strike T:maturity expiry:maturity strikes:strike tenor:maturity spot: r: H:"),
        (ASIAN, "K:strike dates:fixings fixing:fixings past:past_fixings"),
        (VIX, "tau:tenor T:maturity"),
        (ss.VarianceSwap(maturity=1, fixings=1), "K: T:maturity"),
    ],
)
def test_hints_know_other_names_and_do_not_mislead(record, hints):
    for name, meant in (hint.split(":") for hint in hints.split()):
        hint = rf" \(did you mean '{meant}'\?\)" if meant else ""
        with pytest.raises(ss.InputError, match=f"unknown field '{name}'{hint}; allowed"):
            record.replace(**{name: 1})


def test_a_name_with_two_meanings_points_to_what_is_missing():
    with pytest.raises(ss.InputError, match=r"did you mean 'theta'\?"):
        ss.Heston(s0=100, v0=0.04, kappa=1, eta=0.04, sigma=0.5, rho=0)
    with pytest.raises(ss.InputError, match="did you mean 'lower' or 'upper'"):
        ss.Barrier(strike=100, maturity=1, fixings=4, barrier=90)


def test_a_varied_field_gets_the_same_hints(tmp_path):
    with pytest.raises(ss.InputError, match=r"'model.eta' \(did you mean 'model.sigma'"):
        ss.run(config(vary={"model.eta": [1]}), tmp_path, dry_run=True)


def test_records_are_immutable_hashable_and_picklable():
    with pytest.raises(ValueError, match="frozen"):
        HESTON.rho = 0
    assert hash(LIFTED.replace(nodes=np.array(LIFTED.nodes))) == hash(LIFTED)
    assert pickle.loads(pickle.dumps(LIFTED)) == LIFTED


@seeded
@given(st.integers(1, 300), st.integers(1, 50), st.floats(0.01, 30))
def test_a_step_that_divides_the_interval_is_kept(fixings, steps, maturity):
    dates = ss.VarianceSwap(maturity=maturity, fixings=fixings).dates
    (interval,) = set(time_grid(dates, maturity / fixings / steps))
    assert interval.steps == steps


def test_h_is_an_upper_bound():
    assert [steps for steps, _ in time_grid([0.1, 0.35, 1.0], 0.25)] == [1, 1, 3]


def test_pricing_loads_none_of_the_pipeline():
    heavy = "{'snakemake', 'distributed', 'matplotlib', 'xarray', 'zarr'}"
    code = f"import sys, splitsim; splitsim.price; splitsim.reference_price; print({heavy} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
