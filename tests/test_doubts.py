"""Input that is legal but almost surely a mistake is warned of, on every route."""

import json

import numpy as np
import pytest

import splitsim as ss
from splitsim.cli.pipeline import config_path
from splitsim.contracts.doubts import warn_of_doubts
from splitsim.sweep.config import Config
from splitsim.sweep.reading import read_file, validated
from tests.cases import HESTON, THREE_HALVES
from tests.sweeps import config, invoke, run_inline, write

CALL = ss.European(strike=100, maturity=1)
BARRIER = ss.Barrier(strike=100, maturity=1, fixings=4, lower=90)
VIX = ss.VixOption(strike=0.2, maturity=0.25)
QUICK = {"paths": 10, "seed": 1, "engine": "numpy"}

pytestmark = pytest.mark.filterwarnings("error")

DOUBTFUL = [
    (HESTON, VIX.replace(strike=[0.2, 20, 25]), "strike: .* for 25 points write 0.25"),
    (HESTON, VIX.replace(tenor=30), "tenor: .* write 30/365"),
    (HESTON.replace(r=5), CALL, "r: 5 is 500% a year; for 5% write 0.05"),
    (THREE_HALVES.replace(q=5), CALL, "q: 5 is 500%"),
    (HESTON, BARRIER.replace(lower=100, fixings=1), "lower: the spot 100 is already at or below"),
    (HESTON, BARRIER.replace(upper=95, fixings=1), "upper: the spot 100 is already at or above"),
]


@pytest.mark.parametrize(("model", "contract", "message"), DOUBTFUL)
@pytest.mark.parametrize(
    "route", [lambda *given: ss.price(*given, **QUICK).value, lambda *given: ss.reference_price(*given)]
)
def test_a_likely_mistake_is_warned_of_once_at_the_callers_line(route, model, contract, message):
    with pytest.warns(ss.InputWarning, match=message) as caught:
        assert np.isfinite(route(model, contract)).all()
    assert [warning.filename for warning in caught] == [__file__]


def test_simulate_warns_when_it_is_called_and_not_when_it_is_computed():
    with pytest.warns(ss.InputWarning, match="r: 5 is") as caught:
        paths = ss.simulate(HESTON.replace(r=5), [1], **QUICK)
    assert [warning.filename for warning in caught] == [__file__]
    assert (paths.spot > 1000).all()


def test_a_warning_may_point_into_a_snakefile():
    names = {"__name__": None, "ss": ss, "model": HESTON.replace(r=5), "call": CALL}  # as Snakemake has it
    with pytest.warns(ss.InputWarning) as caught:
        exec(compile("ss.reference_price(model, call)", "Snakefile", "exec"), names)
    assert caught[0].filename == "Snakefile"


def test_the_command_shows_a_warning_as_a_plain_line(capsys):
    model, contract = json.dumps(HESTON.replace(r=5).stored()), json.dumps(CALL.stored())
    status, out, err = invoke(capsys, "price", "--model", model, "--contract", contract, "--paths", 10)
    assert (status, err) == (0, "Warning: r: 5 is 500% a year; for 5% write 0.05\n")
    assert "stderr" in out


def test_a_sweep_warns_once_as_it_is_planned_and_its_workers_never(tmp_path, capsys):
    data = config(vary={"model.r": [0.05, 4, 5]})
    status, _, err = invoke(capsys, "run", write(tmp_path, data), "--out", tmp_path / "out", "--dry-run")
    assert (status, err.count("\n")) == (0, 1)
    assert err.startswith("Warning: ") and "r: 4 is 400%" in err
    with pytest.warns(ss.InputWarning, match="experiments.*r: 4 is") as caught:
        ss.run(data, tmp_path / "out", dry_run=True)
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(ss.InputWarning) as caught:
        assert run_inline(data, tmp_path / "out").complete.all()
    assert len(caught) == 1


def test_ordinary_input_and_the_built_in_configs_raise_no_doubt():
    for contract in VIX.replace(strike=1.5, tenor=1), BARRIER.replace(lower=99.9, upper=100.1):
        warn_of_doubts((HESTON.replace(r=0.5, q=-0.5), contract))
    for name in "quick", "paper", "survey":
        for experiment in validated(Config, read_file(config_path(name)), name).experiments.values():
            warn_of_doubts(*((each.model, each.contract) for each in experiment.variants()))
