"""The ranking by CPU time to a given error, on datasets whose laws give each time in closed form."""

import csv
import math

import pytest

import splitsim as ss
from splitsim.cli.pipeline import config_path
from splitsim.dynamics import TABLE
from splitsim.report import summary_table, write_experiment, write_page
from splitsim.report.findings import Findings
from splitsim.report.ranking import LEADERS, leaders
from splitsim.report.study import read_studies
from splitsim.sweep.config import Config
from splitsim.sweep.folder import _is_signed, tables_and_figures
from splitsim.sweep.plan import make_plan
from splitsim.sweep.reading import read_file, validated
from tests.synthetic import PRICE, Law, dataset

STEPS = [(1 / n, 10**6) for n in (1, 2, 4, 8, 16)]
SECOND = Law("splitting", 0.1, 2, points=STEPS, known=True)
FIRST = Law("euler", 0.1, 1, cost=5e-9, points=STEPS)
EXACT = Law("hilbert", cost=1e-6, points=STEPS[:1])


def findings(*laws, errors=(0.02, 0.004), **experiment):
    return Findings(*read_studies(dataset(*laws, listed=False, target_errors=errors, **experiment)))


def costs(*laws, **options):
    return {entry.series.scheme: entry.costs for entry in findings(*laws, **options).rankings[0].entries}


def test_each_scheme_takes_its_best_step_and_the_paths_that_its_bias_leaves_room_for():
    found = costs(FIRST, EXACT, SECOND)
    assert list(found) == ["splitting", "hilbert", "euler"]
    for cost, error, steps in zip(found["splitting"], (0.02, 0.004), (4, 8), strict=True):
        paths = 1 / (error**2 - (0.1 / steps**2) ** 2)
        assert (cost.h, cost.paths, cost.seconds) == pytest.approx((1 / steps, paths, 1e-8 * steps * paths), rel=0.01)
    assert found["hilbert"][1].seconds == pytest.approx(1e-6 / 0.004**2, rel=0.01)
    reached, missed = found["euler"]
    assert reached.seconds == pytest.approx(8 * 5e-9 / (0.02**2 - 0.0125**2), abs=4.5 * reached.stderr)
    assert (missed.note, missed.at_least) == ("too biased", pytest.approx(16 * 5e-9 / 0.004**2, rel=0.01))


def test_set_up_is_paid_once():
    (_, cost) = costs(EXACT._replace(cell={"setup_seconds": [0.5] * 50}))["hilbert"]
    assert cost.seconds == pytest.approx(0.5 + 1e-6 / 0.004**2, rel=0.01)


def test_a_bias_that_the_paths_cannot_resolve_earns_no_rank_unless_it_is_exact():
    few = [(h, 1000) for h, _ in STEPS]
    found = costs(SECOND._replace(points=few), SECOND._replace(scheme="qe", points=few, known=False))
    assert [cost.note for cost in found["splitting"] + found["qe"]] == ["", "", "", "not resolved"]


def test_a_lucky_zero_of_the_bias_earns_nothing():
    data = dataset(SECOND, listed=False, target_errors=0.004)
    data["exact_bias"][0] = 1e-5
    assert Findings(*read_studies(data)).rankings[0].entries[0].costs[0].h == 1 / 8


def test_an_exact_scheme_is_not_believed_against_its_own_results():
    assert costs(EXACT._replace(cell={"mean": PRICE + 0.01, "bias": 0.01}))["hilbert"][1].note == "too biased"


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ({"scheme": "splitting"}, "agrees"),
        ({"scheme": "hilbert"}, "differs"),
        ({"scheme": "splitting", "against": "hilbert", "factor": 8}, "agrees"),
        ({"scheme": "splitting", "against": "hilbert", "factor": 10.5}, "not resolved"),
        ({"scheme": "splitting", "against": "hilbert", "factor": 200}, "differs"),
        ({"scheme": "splitting", "against": "euler"}, "not resolved"),
        ({"scheme": "splitting", "against": "absent"}, "not resolved"),
    ],
)
def test_a_claimed_speedup(claim, verdict):
    (found,) = findings(SECOND, FIRST, EXACT, published={"speedups": claim}).verdicts
    assert found.verdict == verdict


def test_the_fastest_is_not_declared_while_a_rival_that_may_be_faster_is_unresolved():
    noisy = Law("qe", 0.01, 2, points=[(h, 1000) for h, _ in STEPS])
    (found,) = findings(SECOND, EXACT, noisy, published={"speedups": {"scheme": "splitting"}}).verdicts
    assert (found.verdict, found.finding) == ("not resolved", "qe is not resolved")


@pytest.mark.parametrize("errors", [(), (0.02, 0.004)])
def test_a_report_of_twenty_schemes_shows_its_leaders(errors, tmp_path):
    rivals = [SECOND._replace(scheme=f"<b>{i}", cost=1e-8 / i) for i in range(1, 20)]
    data = dataset(SECOND._replace(cost=1e-7), *rivals, listed=False, target_errors=errors)
    (study,) = read_studies(data)
    shown = [series.scheme for series in leaders(study, study.cases[0], study.cases[0].series)]
    assert shown == ["splitting", *(f"<b>{i}" for i in range(21 - LEADERS, 20))]
    assert bool(Findings(study).duels) != bool(errors)

    write_experiment(data, "test", tmp_path)
    write_page(data, tmp_path)
    ours = tables_and_figures(tmp_path, ["test", "summary"])
    assert set(tmp_path.glob("*/*")) == set(ours) >= {tmp_path / "figures" / "test.ranking.png"}
    assert all(_is_signed(path, unsigned_figures=False) for path in ours)
    rows = list(csv.DictReader((tmp_path / "tables" / "test.ranking.csv").read_text().splitlines()))
    assert (rows[0]["scheme"], float(rows[0]["ratio"]), rows[-1]["scheme"]) == ("<b>19", 1, "splitting")
    page = (tmp_path / "report.html").read_text()
    assert "CPU time to a given error" in page
    assert "<b>19" not in page


def test_an_unfinished_or_hopeless_experiment_still_has_its_report(tmp_path):
    data = dataset(FIRST, EXACT._replace(done=0), listed=False, target_errors=1e-5)
    write_experiment(data, "test", tmp_path)
    write_page(data, tmp_path)
    assert summary_table(data).row_count == 1
    assert "none is known to reach 1e-05" in (tmp_path / "report.html").read_text()
    assert all(math.isinf(entry.costs[0].seconds) for entry in Findings(*read_studies(data)).rankings[0].entries)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"target_errors": 0}, "greater than 0"),
        ({"target_errors": [1, 2, 3, 4, 5]}, "at most 4"),
        ({"target_errors": 1, "benchmark_steps": 8}, "exclude each other"),
        ({"published": {"speedups": {"scheme": "euler"}}}, "needs `target_errors`"),
    ],
)
def test_bad_configs(keys, message):
    with pytest.raises(ss.InputError, match=message):
        dataset(FIRST, **keys)


def test_the_survey_races_every_scheme_that_takes_its_models():
    config = validated(Config, read_file(config_path("survey")), "survey")
    for name, experiment in config.experiments.items():
        left_out = TABLE[experiment.model.family].keys() - experiment.schemes.keys()
        assert left_out == ({"ninomiya_victoir"} if name.startswith("andersen") else set())
    assert len(make_plan(config).cells) > 400
