"""Plug-ins: the example in a sweep, what a subclass does not inherit, and the messages for a faulty step."""

import pickle
import re
import subprocess
import sys
import textwrap
from typing import Annotated

import numpy as np
import pytest

import splitsim as ss
from splitsim import extend, plugins
from splitsim.fields import ADDED
from splitsim.pricing import make_job
from splitsim.sweep.reading import read_file
from tests.cases import HESTON, MODELS
from tests.checks import assert_near
from tests.sweeps import ROOT, SNAKEMAKE, call, computed, config, invoke, run_inline, write

EXAMPLE = ROOT / "examples" / "plugin.py"
CALL = ss.European(strike=100, maturity=1)
FELLER = ss.Heston(s0=100, v0=0.04, kappa=3, theta=0.04, sigma=0.4, rho=-0.7)

EULER = """\
import math
import numpy as np
import splitsim as ss
from splitsim.extend import *

def helper(v):
    return at_least(v, 0.0)

@inlined
def step(c, state, variates):
    h, kappa, theta, sigma, rho = c
    x, cond_var, v = state
    area = at_least(v, 0.0) * h
    noise = sqrt(area) * variates[0]
    return x - area / 2 + rho * noise, cond_var + (1 - rho**2) * area, v + kappa * (theta * h - area) + sigma * noise

def build(m, h):
    return Step(step, (h, m.kappa, m.theta, m.sigma, m.rho), (NORMAL,))

register_scheme(ss.Heston, Scheme("mine", build, order=1))
"""


def forget():
    for plugin in plugins.in_force():
        plugins.withdraw(plugin)


@pytest.fixture(autouse=True)
def _forgetting():
    yield
    forget()


def saved(folder, text, name="my.py"):
    (path := folder / name).write_text(text)
    return path


def small_example():
    data = read_file(EXAMPLE.with_suffix(".yaml")) | {"replications": 2}
    for experiment in data["experiments"].values():
        experiment["schemes"] = {name: {"h": [0.5, 0.25], "paths": 500} for name in experiment["schemes"]}
    return data


def test_the_example_is_short_and_its_schemes_conform():
    assert sum(len(path.read_text().splitlines()) for path in EXAMPLE.parent.glob("plugin.*")) < 150
    example = extend.load(EXAMPLE)
    assert "deterministic" in extend.check_scheme(FELLER, "implicit_milstein")["convergent"]
    scott = example.Scott(s0=100, v0=0.09, kappa=2, theta=0.04, xi=1, rho=-0.6, r=0.03)
    assert "forward" in extend.check_scheme(scott, "log_euler")["convergent"]
    variance = ss.simulate(scott, [1], paths=10**5, h=0.25, seed=1).variance.values
    assert np.log(variance).mean() == pytest.approx(
        np.log(0.04) + np.exp(-2) * np.log(0.09 / 0.04), abs=4.5 * 0.5 / 316
    )

    flat, black = scott.replace(xi=0, v0=0.04), FELLER.replace(sigma=0, r=0.03)
    assert_near(ss.price(flat, CALL, tolerance=0.02, seed=1), ss.reference_price(black, CALL))
    spread = ss.reference_price(black, CALL.replace(strike=[100, 110])) @ [0.01, -0.01]
    assert_near(ss.price(flat, example.Cliquet(cap=0.1, maturity=1, fixings=1), seed=1), spread)
    with pytest.raises(ss.NoReference, match="under scott"):
        ss.reference_price(scott, CALL)
    with pytest.raises(ss.InputError, match="no martingale under this scott"):
        ss.price(scott.replace(rho=0.5), CALL)
    assert ss.price(scott.replace(rho=0.5), CALL.replace(kind="put"), tolerance=0.2, seed=1).value > 5


def test_an_edit_computes_its_own_cells_again_and_results_need_no_plugin(tmp_path, capsys):
    folder, data, example = tmp_path / "out", small_example(), saved(tmp_path, EXAMPLE.read_text(), "example.py")
    data["experiments"]["race"]["schemes"]["mine"] = {"h": 0.25, "paths": 500}
    first = run_inline(data, folder, plugin=[example, mine := saved(tmp_path, EULER)])
    assert np.isfinite(first.rmse).all()
    assert set(first.reference_source.values) == {"deterministic", "simulated"}

    before = set(computed(folder))
    second = run_inline(data, folder, plugin=[example, saved(tmp_path, EULER.replace("area / 2", "0.5001 * area"))])
    moved = (first.price != second.price).any("replication")
    assert list(second.scheme.values[moved]) == ["mine"]
    np.testing.assert_allclose(second.price, first.price, rtol=1e-3)  # on the same random numbers
    assert len(set(computed(folder)) - before) == 2
    assert set(computed(folder).values()) == {1}

    forget()
    example.unlink(), mine.unlink()
    assert invoke(capsys, "report", folder)[0] == 0
    assert "implicit_milstein" in (folder / "report.html").read_text()
    assert "cliquet" in invoke(capsys, "query", folder, "--where", "model=scott")[1]
    for changes in {}, {"plugin": str(EXAMPLE)}:
        status, _, error = invoke(capsys, "run", write(tmp_path, data | changes), "--out", folder)
        assert (status, "--plugin" in error, plugins.in_force()) == (2, True, [])


def test_a_job_carries_its_plugin_to_a_process_without_the_file(tmp_path):
    example = extend.load(path := saved(tmp_path, EXAMPLE.read_text()))
    scott = example.Scott(s0=100, v0=0.04, kappa=2, theta=0.04, xi=1, rho=-0.6)
    sent = pickle.dumps(make_job(scott, example.Cliquet(cap=0.1, maturity=1, fixings=2), "log_euler", 0.25))
    path.unlink()
    code = "import pickle, sys; job = pickle.load(sys.stdin.buffer); print(job.model, job.contract.cap, job.steps)"
    done = subprocess.run([sys.executable, "-c", code], input=sent, capture_output=True, check=False)
    assert done.stdout.decode().strip() == f"{scott} 0.1 4", done.stderr


def test_a_worker_returns_to_an_earlier_version(tmp_path):
    sent = {}
    for order in 1, 2:
        extend.load(saved(tmp_path, EULER.replace("order=1", f"order={order}")))
        sent[order] = pickle.dumps(make_job(HESTON, CALL, "mine", 0.25))
    assert [pickle.loads(sent[order]).scheme.order for order in (1, 2, 1)] == [1, 2, 1]


def test_snakemake_takes_a_plugin_from_its_command_line_only(tmp_path):
    saved(tmp_path, EULER + "open('ran', 'w').close()\n")
    data = config(schemes={"mine": {"h": 0.25, "paths": 500}})
    dry = [*SNAKEMAKE, "--cores", 1, "--dry-run", "--configfile"]
    done = call(*dry, write(tmp_path, data | {"plugin": "my.py"}), cwd=tmp_path)
    assert (done.returncode, "never runs code" in done.stderr, (tmp_path / "ran").exists()) == (2, True, False)
    done = call(*dry, write(tmp_path, data), "--config", "plugin=my.py", cwd=tmp_path)
    assert (done.returncode, (tmp_path / "ran").exists()) == (0, True), done.stderr


def test_an_entry_point_is_loaded_when_its_name_is_asked_for(tmp_path, monkeypatch):
    (package := tmp_path / "my_schemes").mkdir()
    saved(package, EULER, "__init__.py")
    (record := tmp_path / "my_schemes-1.dist-info").mkdir()
    saved(record, "Metadata-Version: 2.1\nName: my-schemes\nVersion: 1\n", "METADATA")
    saved(record, "[splitsim.plugins]\nmine = my_schemes\n", "entry_points.txt")
    monkeypatch.syspath_prepend(tmp_path)
    plugins.load_installed.cache_clear()
    origins = make_job(HESTON, CALL, "mine", 0.25).origins
    assert [(part, plugin.module, plugin.source) for part, plugin in origins.items()] == [
        ("scheme", "my_schemes", None)
    ]
    del sys.modules["my_schemes"]


def test_what_a_notebook_defines_is_refused_in_a_sweep(tmp_path):
    for _ in range(2):  # a cell may be run again
        exec(EULER, {"__name__": "__main__"})
    with pytest.raises(ss.InputError, match="move it to a file"):
        run_inline(config(schemes={"mine": {"h": 0.25, "paths": 500}}), tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("at_least(v, 0.0) * h", "at_least(w, 0.0) * h", r"my.py, line 13: NameError"),
        ("at_least(v, 0.0) * h", "(v if v > 0 else 0.0) * h", r"my.py, line 13: .* on arrays.*select"),
        ("at_least(v, 0.0) * h", "helper(v) * h", r"my.py, line 13: the step cannot be compiled .*helper.*@inlined"),
        ("sqrt(area) *", "np.exp(np.log(area + 1e-30) / 2) *", r"not vectorised.*line 14: np.exp.*line 14: np.log"),
        ("sqrt(area) *", "area**0.499 *", r"not vectorised.*line 14: a power"),
        ("+ sigma * noise", "+ sigma * noise, v, v, v", r"line 9: the step must return a tuple of 3"),
        ("m.sigma", "m.xi", r"my.py, line 18: AttributeError.*xi"),
        ("(NORMAL,)", "NORMAL", r"variates must be a tuple"),
        ("sqrt(area) *", "sqrt(v - 1) *", r"x is not finite"),
        ("cond_var + (1", "cond_var - (1", r"cond_var falls"),
        ("+ rho * noise", "- rho * noise", r"look for a wrong sign"),
        ("x - area / 2", "x", r"look for a wrong sign"),
    ],
)
def test_a_faulty_step_is_explained(tmp_path, old, new, message):
    extend.load(saved(tmp_path, EULER.replace(old, new)))
    with pytest.raises(ss.InputError, match=re.compile(message, re.S)):
        extend.check_scheme(FELLER, "mine")


def test_a_step_needs_no_decorator(tmp_path):
    prices = []
    for text in EULER, EULER.replace("@inlined", ""):
        extend.load(saved(tmp_path, text))
        prices.append(ss.price(FELLER, CALL, scheme="mine", h=0.25, paths=100, seed=1).value)
    assert prices[0] == prices[1]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("yield paths.spot[-1].mean()", r"one real number per path, of shape \(100,\).*shape \(\)"),
        ("yield paths.spot", r"got float64 of shape \(1, 100\)"),
        ("return paths.spot[-1]", r"must yield 1 array of shape \(100,\); write `yield`"),
        ("yield from [paths.spot[-1]] * 2", r"yields more"),
        ("yield np.log(paths.spot[-1] - 100)", r"payoff of Mine is NaN"),
        ("yield np.ma.log(paths.spot[-1] - 100)", r"payoff of Mine has masked values"),
    ],
)
def test_a_faulty_payoff_is_explained(code, message):
    names = {"np": np, "extend": extend}
    exec(f"class Mine(extend.Contract):\n type: str = 'mine'\n def payoffs(self, paths): {code}", names)
    with pytest.raises(ss.InputError, match=message):
        ss.price(FELLER, names["Mine"](maturity=1), paths=100, seed=1)


def test_a_new_models_first_scheme_must_keep_the_forward(tmp_path):
    example = extend.load(saved(tmp_path, EXAMPLE.read_text().replace("variates[0] - integrated / 2", "variates[0]")))
    with pytest.raises(ss.InputError, match=r"spot's mean is 102.*forward 100"):
        extend.check_scheme(example.Scott(s0=100, v0=0.04, kappa=2, theta=0.04, xi=0.5, rho=-0.6), "log_euler")


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def (", r"my.py.*line 21"),
        ("1 / 0", r"my.py, line 21: ZeroDivisionError"),
        ("register_scheme(ss.Heston, Scheme('euler', build, 1))", r"line 21: the name 'euler' is taken by splitsim"),
        ("register_scheme(ss.Heston, Scheme('poissontd', build, 1))", r"reads the same as 'poisson_td'"),
        ("register_scheme(ss.Heston, Scheme('<b>', build, 1))", r"small letters"),
        ("register_scheme(ss.Heston, Scheme('other', build, '1'))", r"order must be a number"),
        ("register_scheme('heston', Scheme('other', build, 1))", r"takes a model's class"),
        ("class A(ss.Heston): pass\nregister_model(A, Dynamics)", r"A needs a name of its own"),
        ("class A(Model): type: str = 'a'\nregister_model(A, Dynamics)", r"must define fastest_rate, is_martingale"),
        ("class A(Option):\n type: str = 'a'\n def payoff_grouth(s): 0\nregister_contract(A)", "mean 'payoff_growth'"),
        ("class A(Option): type: str = 'a'\nregister_contract(A)", r"must define `payoffs`"),
    ],
)
def test_a_faulty_file_is_explained_and_leaves_nothing_behind(tmp_path, code, message):
    with pytest.raises(ss.InputError, match=message):
        extend.load(saved(tmp_path, EULER + textwrap.dedent(code)))
    with pytest.raises(ss.InputError, match="unknown heston scheme 'mine'"):
        make_job(HESTON, CALL, "mine", 0.25)


def test_a_file_that_is_missing_or_registers_nothing_is_refused(tmp_path, capsys):
    assert "plug-in: cannot read" in invoke(capsys, "schemes", "--plugin", tmp_path / "none.py")[2]
    assert "calls none of" in invoke(capsys, "schemes", "--plugin", saved(tmp_path, "x = 1"))[2]
    assert re.search(r"heston +mine +1", invoke(capsys, "schemes", "--plugin", saved(tmp_path, EULER))[1])


def test_a_subclass_of_a_model_inherits_no_price():
    class Bates(ss.Heston):
        intensity: float = 1.0

    model = Bates(**dict(HESTON))
    for route in ss.price, ss.reference_price, lambda model, _: ss.simulate(model, [1], paths=2):
        with pytest.raises(ss.InputError, match="Bates has no dynamics of its own"):
            route(model, CALL)


def test_a_subclass_of_a_contract_inherits_no_formula():
    class Digital(ss.European):
        def payoffs(self, paths):
            return (1.0 * (payoff > 0) for payoff in super().payoffs(paths))

    digital = Digital(strike=100, maturity=1)
    slope = ss.reference_price(HESTON, CALL.replace(strike=[99.99, 100.01])) @ [50, -50]
    assert_near(ss.price(HESTON, digital, tolerance=2e-3, seed=1), slope, slack=6e-4)
    with pytest.raises(ss.NoReference, match="Digital"):
        ss.reference_price(HESTON, digital)
    with pytest.raises(ss.InputError, match="needs a payoff with a closed form"):
        ss.price(HESTON, digital, paths=10, estimator="conditional")


def test_a_users_bns_scheme_does_not_get_splittings_exact_bias():
    model = MODELS["bns (gamma_ou)"]
    build = make_job(model, CALL, "euler", 0.25).scheme.build
    extend.register_scheme(ss.BNS, extend.Scheme("mine", build, order=1))
    for contract in CALL, ss.VixOption(strike=0.2, maturity=1):
        with pytest.raises(ss.NoReference, match="the mine scheme"):
            ss.reference_price(model, contract, scheme="mine", h=0.25)


def test_a_field_that_is_added_later_keeps_the_keys_while_it_is_unset():
    class Later(ss.Heston):
        jumps: Annotated[extend.NonNegative, ADDED] = 0.0

    assert Later(**dict(HESTON)).stored() == HESTON.stored()
    assert Later(**dict(HESTON), jumps=1).stored() == HESTON.stored() | {"jumps": 1}
