"""The commands that read a sweep, `price` and `schemes`, and the examples of docs/querying.md."""

import csv
import inspect
import io
import json
import re
import shlex
from types import SimpleNamespace

import numpy as np
import pytest

import splitsim as ss
from splitsim.cli import process
from splitsim.sweep import store
from splitsim.sweep.reading import read_text
from splitsim.sweep.variables import VARIABLES
from tests.sweeps import CALL, HESTON, ROOT, InlineClient, config, experiment, invoke, run_inline, write

PAGE = (ROOT / "docs" / "querying.md").read_text()


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs") / "results" / "demo"
    run_inline(read_text(blocks("yaml")[0], "docs"), folder)
    store.rebuild(folder)
    return folder


def query(capsys, folder, *conditions):
    status, out, error = invoke(capsys, "query", folder, "--format=JSON", *(f"--where={c}" for c in conditions))
    assert status == 0, error
    return json.loads(out)


def test_the_python_examples_answer_their_questions(demo, monkeypatch):
    monkeypatch.chdir(demo.parents[1])
    names = {}
    exec("\n".join(blocks("python")), names)
    assert list(names["euler"].paths) == [2000, 100_000]
    assert set(names["soonest"].scheme) == {"splitting", "euler"}
    assert (names["soonest"].rmse <= 1e-3).all()
    assert 0.8 < names["orders"]["euler"] < 2
    assert names["exact_order"] == pytest.approx(2, abs=0.05)
    assert list(names["by_rho"].index) == [-0.9, -0.5, 0]
    assert names["unfinished"].empty
    assert (names["model"]["rho"], names["config"]["replications"]) == (-0.7, 5)
    assert [name for name in VARIABLES if f"| `{name}` |" not in PAGE] == []


def test_the_shell_examples_run(demo, monkeypatch, capsys):
    monkeypatch.chdir(demo.parents[1])
    outcomes = [invoke(capsys, *shlex.split(line)[1:]) for line in blocks("sh")[0].splitlines()]
    assert [status for status, _, _ in outcomes] == [0] * 5
    status, table, _, by_rho, each = (out for _, out, _ in outcomes)
    assert status.endswith("Finished.\n")
    assert [line.split()[:4] for line in table.splitlines()[2:]] == [
        ["call", "euler", "1/96", n] for n in ("2000", "100000")
    ]
    assert [row["model.rho"] for row in csv.DictReader(io.StringIO(by_rho))] == ["-0.9", "-0.5", "0.0"]
    prices = ss.open_results(demo).query(cell="scheme == 'splitting' and h == 1/4").price
    assert [row["price"] for row in json.loads(each)] == list(prices.values.ravel())


@pytest.mark.parametrize(
    ("conditions", "count"),
    [
        ([], 17),
        (["Scheme = EULER", "h=0.0104167"], 2),
        (["h=1/4", "h=1/8", "paths=1e5", "experiment=call"], 4),
        (["h<1/16"], 2),
        (["h<=1/16", "scheme!=euler"], 2),
        (["rho>-0.7"], 2),
        (["h=1/5"], 0),
        (["scheme=qe"], 0),
        (["model!=bns"], 17),
        (["failure!="], 0),
    ],
)
def test_where_selects(demo, capsys, conditions, count):
    assert len(query(capsys, demo, *conditions)) == count


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("sceme=euler", "did you mean 'scheme'"),
        ("scheme=eular", "did you mean 'euler'"),
        ("h=0,25", "has a comma"),
        ("h=__import__('os')", "must be a number"),
        ("scheme<euler", "is text"),
        ("euler", "write FIELD=VALUE"),
    ],
)
def test_a_wrong_condition_is_refused(demo, capsys, condition, message):
    status, out, error = invoke(capsys, "query", demo, "--where", condition)
    assert (status, out, message in error) == (2, "", True), error


def test_a_single_row_still_says_which_cell_it_is(demo, capsys):
    row = invoke(capsys, "query", demo, "--where", "rho=0")[1].splitlines()[2]
    assert row.split()[:2] == ["correlation", "model.rho=0"]


def test_version(capsys):
    assert invoke(capsys, "--version")[1].startswith("splitsim 0.")


@pytest.mark.parametrize(("command", "function"), [("price", ss.price), ("greeks", ss.greeks)])
def test_a_command_has_an_option_for_each_argument_of_its_function(capsys, command, function):
    names = inspect.signature(function).parameters.keys() - {"client", "progress"}
    options = re.findall(r"^  --([\w-]+)", invoke(capsys, command, "--help")[1], re.MULTILINE)
    assert names <= {option.replace("-", "_") for option in options}


def test_the_help_cuts_no_summary_short_and_its_example_runs(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    assert "..." not in invoke(capsys, "--help")[1].partition("Commands:")[2]
    example = re.search(r"^ +splitsim (price .*?')$", invoke(capsys, "price", "--help")[1], re.MULTILINE | re.DOTALL)
    status, out, _ = invoke(capsys, *shlex.split(example[1].replace("\\\n", "")))
    assert (status, out.split()[:2]) == (0, ["strike", "price"])


def test_names_stay_text_in_every_format(tmp_path, capsys):
    name = '=HYPERLINK("x", "[bold]é[/bold] :smile:")'
    run_inline({"replications": 1, "experiments": {name: experiment(), "b": experiment()}}, tmp_path)
    assert [row["experiment"] for row in query(capsys, tmp_path, f"experiment=={name}")] == [name]
    assert (
        next(csv.DictReader(io.StringIO(invoke(capsys, "query", tmp_path, "--format=csv")[1])))["experiment"]
        == f"'{name}"
    )
    assert name in invoke(capsys, "query", tmp_path)[1]
    assert name in invoke(capsys, "status", tmp_path)[1]


def test_an_unfinished_sweep_has_a_status_a_report_and_a_dry_run(tmp_path, capsys):
    data = config(1000, contract=CALL | {"strike": [90, 100]}, schemes={"euler": {"h": 1 / 100, "paths": 10**5}})
    results = run_inline(data, folder := tmp_path / "out", InlineClient(tasks=4))
    done = int(results.completed.sum())
    assert 0 < done < 200

    status = invoke(capsys, "status", folder)[1]
    assert status.splitlines()[2].split()[:6] == ["call", "2", "0", "0", "2", f"{done}/2,000"]
    assert re.search(r"Unfinished, with about \d.* of CPU time remaining", status)

    code, out, _ = invoke(capsys, "report", folder)
    assert (code, "2 of 2 cells are incomplete" in out) == (0, True)
    assert (folder / "report.html").exists()
    np.testing.assert_array_equal(store.read(folder / "results.zarr").complete, results.complete)

    code, out, _ = invoke(capsys, "run", write(tmp_path, data), "--out", tmp_path / "new", "--dry-run")
    assert out.splitlines()[2].split()[:4] == ["call", "2", "2,000", "1.00e+10"]  # the strikes share their paths
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("command", ["status", "report", "query"])
def test_a_folder_without_a_sweep_is_refused_and_left_empty(tmp_path, capsys, command):
    status, _, error = invoke(capsys, command, tmp_path)
    assert (status, "holds no sweep" in error, list(tmp_path.iterdir())) == (2, True, [])


def test_price_gives_what_the_library_gives(tmp_path, capsys):
    contract = CALL | {"strike": [90, 100]}
    expected = ss.price(ss.Heston(**HESTON), ss.European(**contract), scheme="euler", h=1 / 8, paths=20_000, seed=3)
    options = "--scheme", "Euler", "--h", "1/8", "--paths", "2e4", "--seed", 3
    file = write(tmp_path, {"model": HESTON, "contract": contract})
    assert json.loads(invoke(capsys, "price", file, *options, "--format=json")[1])["value"] == list(expected.value)

    inline = "--model", write(tmp_path, HESTON, "model.yaml"), "--contract", "type: european, strike: 100, maturity: 1"
    assert f"{expected.value[1]:.8g}" in invoke(capsys, "price", *inline, *options)[1]

    answer = json.loads(invoke(capsys, "price", *inline, "--tolerance=0.01", "--seed=1", "--format=json")[1])
    assert answer["value"] == pytest.approx(ss.reference_price(ss.Heston(**HESTON), ss.European(**CALL)), abs=0.045)
    assert invoke(capsys, "price", *inline, "--paths=0")[0] == invoke(capsys, "price", *inline[:2])[0] == 2


@pytest.mark.parametrize("command", ["price", "greeks"])
def test_a_mistake_in_an_option_is_not_blamed_on_the_file(tmp_path, capsys, command):
    file = write(tmp_path, {"model": HESTON, "contract": CALL})
    for option, wrong in ("--model", HESTON | {"rho": 2}), ("--contract", CALL | {"maturity": -1}):
        status, _, error = invoke(capsys, command, file, option, json.dumps(wrong))
        assert (status, error.startswith(f"Error: {option}: ")) == (2, True), error


def test_price_gives_the_reference_and_a_schemes_exact_bias(tmp_path, capsys):
    contract = CALL | {"strike": [90, 100]}
    problem = ss.Heston(**HESTON), ss.European(**contract)
    exact, mean = ss.reference_price(*problem), ss.reference_price(*problem, scheme="splitting", h=1 / 8)
    command = "price", write(tmp_path, {"model": HESTON, "contract": contract}), "--reference"
    assert f"{exact[1]:.8g}" in invoke(capsys, *command)[1]
    answer = json.loads(invoke(capsys, *command, "--scheme=Splitting", "--h=1/8", "--format=json")[1])
    numbers = {"strike": [90, 100], "value": list(mean), "bias": list(mean - exact)}
    assert answer == {**numbers, "scheme": "splitting", "h": 1 / 8}
    for wrong in ["--paths=100"], ["--h=1/8"], ["--scheme=euler", "--h=1/8"]:
        assert invoke(capsys, *command, *wrong)[0] == 2


def test_schemes_lists_orders_and_sources(capsys):
    out = invoke(capsys, "schemes")[1]
    assert re.search(r"heston +splitting +2 +Hu, He, Kwok and Zhang", out)
    assert re.search(r"bns \(gamma_ou\) +qu +exact", out)


@pytest.mark.parametrize(("version", "is_hidden"), [("2025.1.2", True), ("2026.12.0", False), ("2027.1.0.dev3", False)])
def test_dask_is_hidden_only_from_an_xarray_that_bears_it(version, is_hidden, monkeypatch):
    monkeypatch.setattr("importlib.metadata.version", lambda _: version)
    monkeypatch.setattr(process, "sys", system := SimpleNamespace(modules={}))
    process.hide_dask()
    assert ("dask" in system.modules) == is_hidden
