"""The built-in configs, and the printed figures that they carry."""

import math
from pathlib import Path

import pytest

from splitsim.errors import InputError
from splitsim.sweep.config import Config
from splitsim.sweep.plan import make_plan
from splitsim.sweep.published import Published, rounding
from splitsim.sweep.reading import read_file, validated
from tests.cases import CASES

PAPER, QUICK = (
    validated(Config, read_file(Path(__file__).parents[1] / "config" / f"{name}.yaml"), name)
    for name in ("paper", "quick")
)
TABLE = {"title": "T", "paths": 10, "replications": 5, "units": {"bias": 1}, "figures": {"euler": {1: "0.5"}}}


def test_quick_is_the_paper_at_a_smaller_size():
    assert list(QUICK.experiments) == list(PAPER.experiments)
    for name, quick in QUICK.experiments.items():
        paper = PAPER.experiments[name]
        assert list(quick.schemes) == list(paper.schemes)
        assert quick.replace(schemes=paper.schemes) == paper


@pytest.mark.parametrize("config", [PAPER, QUICK], ids=["paper", "quick"])
def test_every_printed_figure_and_claim_has_its_cells(config):
    cells = make_plan(config).cells
    for name, experiment in config.experiments.items():
        published, own = experiment.published, [cell for cell in cells if cell.experiment == name]
        for table in published.tables:
            run = {(cell.scheme, cell.h) for cell in own if config is QUICK or cell.paths == table.paths}
            assert {(scheme, h) for scheme, rows in table.figures.items() for h in rows} <= run
        named = {*published.orders, *(scheme for win in published.wins for scheme in (win.scheme, *win.against))}
        assert named | {scheme for reason in published.reasons for scheme in reason.schemes} <= set(experiment.schemes)


def test_stated_references_are_the_best_known():
    known = {(case.model, case.contract): case.value for case in CASES.values()}
    stated = [experiment for experiment in PAPER.experiments.values() if experiment.reference]
    assert len(stated) == 4
    for experiment in stated:
        assert experiment.reference == (known[experiment.model, experiment.contract],)


def test_the_misprinted_constants_are_those_of_the_corollary():
    share = -math.expm1(-0.5 * 30 / 365) / (0.5 * 30 / 365)
    alpha = beta = 2
    printed = (1 - share) * alpha / beta / 0.5 + 2 * alpha * 10**2 / (beta * (beta - 1))
    assert PAPER.experiments["vix_gamma_ou_misprint"].contract.offset == pytest.approx(printed, abs=1e-6)
    right = PAPER.experiments["vix_ts_ou"]
    without_lambda = right.contract.coefficients(right.model)[1] / right.model.lam
    assert PAPER.experiments["vix_ts_ou_misprint"].contract.offset == pytest.approx(without_lambda, abs=1e-6)


def test_printed_digits_survive_storage():
    published = PAPER.experiments["three_halves_barrier"].published
    assert Published.model_validate_json(published.model_dump_json()).benchmarks[0].value == "1.9580"
    assert [rounding(text) for text in ("1.9580", "5.87e-4", "12")] == pytest.approx([5e-5, 5e-7, 0.5])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("paper/heston_asain", "did you mean 'paper/heston_asian'"),
        ({"benchmarks": {"value": "nan"}}, "decimal number"),
        ({"benchmarks": {"value": "1e999"}}, "decimal number"),
        ({"benchmarks": {"value": "1,5"}}, "decimal number"),
        ({"benchmarks": {"scheme": "euler"}}, "either `value`, or `scheme` and `h`"),
        ({"tables": TABLE | {"units": {"bais": 1}}}, "did you mean 'bias'"),
        ({"tables": TABLE | {"units": {"bias": 1, "stdev": 1}}}, "one figure for each of bias, stdev"),
        ({"tables": TABLE | {"units": {"cpu_seconds": 1}, "figures": {"euler": {1: "0.0"}}}}, "greater than 0"),
        ({"tables": TABLE | {"figures": {}}}, "at least one"),
        ({"order": {"euler": 1}}, "did you mean 'orders'"),
    ],
)
def test_bad_entries_are_named(given, words):
    with pytest.raises(InputError, match=words):
        validated(Published, given, "config")
