"""Slopes, races and verdicts, on datasets whose answers are known."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from splitsim.report.findings import Findings
from splitsim.report.races import CROSSING
from splitsim.report.slopes import NO_POWER_LAW, Bias, fit_slope
from splitsim.report.study import read_studies
from splitsim.report.verdicts import AGREES, DIFFERS, KNOWN, UNRESOLVED
from tests.synthetic import LADDER, PRICE, Law, dataset

STEPS = [1, 1 / 2, 1 / 4, 1 / 8]
SPLITTING, EULER = Law("splitting", 0.1, 2), Law("euler", 0.5, 1)
FLAT = [(1, paths) for _, paths in LADDER]


def findings(*laws, **options):
    return Findings(*read_studies(dataset(*laws, **options)))


def outcomes(*laws, **options):
    return [verdict.verdict for verdict in findings(*laws, **options).verdicts]


def table(units, figures, paths=10**4):
    return {"title": "T", "paths": paths, "replications": 50, "units": units, "figures": figures}


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.floats(0.3, 4), st.floats(1e-8, 1e3), st.sampled_from([-1, 1]))
def test_exact_biases_give_their_order(order, constant, sign):
    slope = fit_slope(Bias(h, sign * constant * h**order) for h in STEPS)
    assert slope.exact
    assert slope.value == pytest.approx(order, abs=1e-8)
    assert slope.margin < 1e-6


def test_the_interval_covers_the_order_about_95_times_in_100():
    rng = np.random.default_rng(0)
    slopes = [fit_slope(Bias(h, h**2 + 1e-3 * rng.standard_normal(), 1e-3) for h in STEPS) for _ in range(1000)]
    assert 0.93 < np.mean([slope is not None and abs(slope.value - 2) < slope.margin for slope in slopes]) < 0.99


def test_only_the_finest_clear_biases_of_one_sign_are_fitted():
    clear = [Bias(h, h**2, 1e-4) for h in STEPS]
    assert fit_slope([*clear, Bias(1 / 64, 2e-4, 1e-4), Bias(2, 1.0, 1e-4)]).value == pytest.approx(2)
    assert fit_slope([*clear[1:], Bias(1, -5.0, 1e-4)]).value == pytest.approx(2)
    assert fit_slope([*clear[2:], Bias(1 / 2, -0.3, 1e-4), Bias(1, -1.0, 1e-4)]) is None
    assert fit_slope(clear[:2]) is None
    assert fit_slope([Bias(1, 1.0), Bias(1 / 2, 1e-3), Bias(1 / 4, 1e-3)]) is None


@pytest.mark.parametrize(
    "values",
    [
        (0.83, 0.94, 0.081),
        (0.5, 0.5, 0.5, 0.5),
        (0.1, 0.2, 0.4, 0.8),
        (1, 0.25, 0.03, 0.015),
        (1, 0.5, 0.25, 0.0),
        (1, 0.95, 0.8),
    ],
    ids=["hump", "flat", "growing", "bent", "vanishing", "setting in"],
)
def test_biases_that_follow_no_power_law_have_no_order(values):
    assert fit_slope(Bias(h, value, 1e-3) for h, value in zip(STEPS, values, strict=False)) is None


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (Law("euler", 0.5, 0), NO_POWER_LAW),
        (Law("euler", 0.5, 0, known=True), NO_POWER_LAW),
        (Law("euler", 0, 1), "bias below 0.00"),
        (Law("euler", 0.5, 1, points=LADDER[:2]), "too few steps"),
    ],
)
def test_the_report_says_why_there_is_no_order(law, words):
    (order,) = findings(law).orders
    assert order.slope is None
    assert order.note.startswith(words)


def test_noise_that_would_hide_a_bend_gives_no_order():
    bent = {1 / 500: 7.1e-3, 1 / 650: 7.25e-3, 1 / 5000: 4.3e-3, 1 / 10000: 3e-3}
    assert all(fit_slope(Bias(h, value, stderr) for h, value in bent.items()) is None for stderr in (3e-5, 6e-4))


def test_pure_noise_has_no_slope():
    assert all(findings(Law("splitting", 0, 2), seed=seed).orders[0].slope is None for seed in range(20))


def test_slopes_use_the_step_that_the_fixings_leave():
    # With four fixings, h = 1, 1/2 and 1/4 are one and the same grid.
    points = findings(SPLITTING, fixings=4).study.points
    assert [point.step for point in points] == [1 / 4, 1 / 4, 1 / 4, 1 / 8]
    assert findings(SPLITTING, fixings=4).orders[0].slope is None


def test_slopes_ignore_the_steps_of_a_coupled_benchmark():
    coupled = dataset(EULER, benchmark_steps=240)
    coupled["steps"] += 240
    assert Findings(*read_studies(coupled)).orders[0].slope.value == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (SPLITTING, AGREES),
        (Law("splitting", 0.1, 1), DIFFERS),
        (Law("splitting", 1e-4, 2), UNRESOLVED),
        (Law("splitting", 1e-4, 2, known=True), AGREES),
        (Law("splitting", 1e-4, 1.65, known=True), DIFFERS),
        (Law("splitting", 0.1, 2, done=0), UNRESOLVED),
        (EULER, UNRESOLVED),
    ],
)
def test_a_claimed_order(law, expected):
    assert outcomes(law, published={"orders": {"Splitting": 2}}) == [expected]


@pytest.mark.parametrize(("cost", "outcome"), [(4, "wins"), (1 / 4, "loses"), (1, "level"), (1e4, "wins")])
def test_without_bias_the_rmse_ratio_is_the_root_of_the_cost_ratio(cost, outcome):
    laws = Law("qu", points=FLAT, known=True), Law("james", points=FLAT, known=True, cost=cost * 1e-8)
    race = findings(*laws).duels[0].race
    assert race.outcome == outcome
    assert race.ratio == pytest.approx(math.sqrt(cost), rel=0.01)


def test_more_paths_do_not_rescue_a_cheap_biased_scheme():
    cheap = Law("euler", 0.5, 1, points=FLAT, cost=1e-12)
    race = findings(cheap, Law("qu", points=FLAT, known=True)).duels[0].race
    assert race.outcome == "loses"
    assert (race.highest, race.lowest) == pytest.approx((0.01 / 0.5, 0.005 / 0.5), rel=0.01)


def test_a_dear_scheme_is_not_judged_by_its_coarsest_point_alone():
    fine = Law("euler", 0.03, 8, deviation=1e-3, points=[(1 / n, 10**6) for n in (1, 2, 4)], known=True)
    race = findings(Law("qu", points=FLAT[:1], known=True), fine).duels[0].race
    assert race.ratio < 1 < race.highest
    assert race.note == CROSSING


def test_curves_that_cross_are_said_to():
    biased = Law("euler", 0.004, 1, deviation=0.3, points=FLAT, known=True)
    race = findings(biased, Law("qu", points=FLAT, known=True)).duels[0].race
    assert (race.mixed, race.outcome) == (True, "not resolved")
    assert race.lowest < 1 < race.highest


def close_race(cost, seed=0, **options):
    laws = Law("qu", points=FLAT, known=True), Law("james", points=FLAT, known=True, cost=cost * 1e-8, **options)
    return findings(*laws, seed=seed, replications=10).duels[0].race


@pytest.mark.parametrize("cost", [1.05, 1.15, 1.21, 1.3, 1.4])
def test_runs_on_a_machine_that_drifts_give_no_opposite_verdicts(cost):
    drifts = np.exp(0.05 * np.array([-1.5, -0.5, 0.5, 1.5]))
    races = [close_race(cost * drift, seed) for seed, drift in enumerate(drifts)]
    assert len({race.outcome for race in races} - {"not resolved"}) <= 1
    assert all(race.interval[0] < math.sqrt(cost) < race.interval[1] for race in races)


def test_a_table_that_was_timed_once_widens_the_interval():
    """A fifth of the set-up adds an error of 0.030 to the 0.033 of the drift, and so 35% to the interval."""
    rng = np.random.default_rng(0)
    once, anew = ({"setup_seconds": 4e-4 * (1 + noise * rng.standard_normal(10))} for noise in (0, 0.01))
    assert close_race(1, cell=once).stderr / close_race(1, cell=anew).stderr == pytest.approx(1.35, abs=0.1)


def test_times_that_drift_are_less_certain_than_times_that_scatter():
    times = np.linspace(1, 2, 50)
    drifting, scattered = (
        findings(Law("qu", cell={"cpu_seconds": each})).study.points[0].cpu_stderr
        for each in (times, np.random.default_rng(0).permutation(times))
    )
    assert drifting > 2 * scattered


def test_claimed_wins_and_added_rivals():
    better = Law("qe", 0.01, 2, deviation=0.2)
    found = findings(SPLITTING, EULER, better, published={"wins": {"scheme": "splitting", "against": ["euler", "qu"]}})
    assert [(verdict.subject, verdict.verdict) for verdict in found.verdicts] == [
        ("splitting beats euler", AGREES),
        ("splitting beats qu", UNRESOLVED),
        ("splitting beats qe (an added rival)", DIFFERS),
    ]
    assert found.race_text() == "splitting beats euler; loses to qe"


def test_an_experiment_for_numbers_only_has_no_races_or_slopes():
    found = findings(SPLITTING, EULER, published={"numbers_only": "true", "benchmarks": {"value": "10.0"}})
    assert (found.duels, found.orders, len(found.verdicts)) == ([], [], 1)


def test_one_short_run_settles_no_close_race():
    laws = Law("splitting", 0, 2, points=FLAT[:1]), Law("euler", 0, 1, cost=1.5e-8, points=FLAT[:1])
    assert findings(*laws, replications=1).duels[0].race.outcome == "not resolved"


# At h = 1, SPLITTING has bias 0.1, and a deviation of 0.01 in the article's runs: noise of 0.0014 in their mean.
@pytest.mark.parametrize(
    ("units", "printed", "expected"),
    [
        ({"bias": 1}, "0.1030", AGREES),
        ({"bias": 1}, "0.1050", DIFFERS),
        ({"bias": 1e-2}, "10.30", AGREES),
        ({"bias": 1}, "-0.1000", DIFFERS),
        ({"relative_error": 1e-2}, "1.030", AGREES),
        ({"relative_error": 1e-2}, "1.050", DIFFERS),
        ({"stdev": 1e-2}, "1.25", AGREES),
        ({"stdev": 1e-2}, "1.35", DIFFERS),
        ({"rmse": 1}, "0.1010", AGREES),
        ({"rmse": 1}, "0.1200", DIFFERS),
    ],
)
def test_a_printed_figure_is_allowed_its_own_noise(units, printed, expected):
    law = SPLITTING._replace(known=True, points=[(1, 10**6)])  # not the article's number of paths
    assert outcomes(law, published={"tables": table(units, {"splitting": {1: printed}})}) == [expected]


def test_rounding_is_read_from_the_printed_digits():
    law = Law("splitting", 0.13, 2, known=True)
    for printed, expected in ("0.1", AGREES), ("0.100", DIFFERS):
        assert outcomes(law, published={"tables": table({"bias": 1}, {"splitting": {1: printed}})}) == [expected]


@pytest.mark.parametrize("change", [{"points": [(1, 4)]}, {"done": 0}, {"points": [(1 / 2, 10**4)]}, {"deviation": 0}])
def test_too_little_data_never_agrees(change):
    published = {"tables": table({"bias": 1}, {"splitting": {1: "0.1000"}})}
    assert outcomes(SPLITTING._replace(**change), published=published) == [UNRESOLVED]


def test_sound_figures_seldom_differ():
    """Our own noise leaves about two of the 160 unresolved."""
    rng = np.random.default_rng(1)
    found = []
    for seed in range(40):
        rows = {h: f"{0.1 * h**2 + 0.01 / math.sqrt(50) * rng.standard_normal():.6f}" for h in STEPS}
        found += outcomes(SPLITTING, seed=seed, published={"tables": table({"bias": 1}, {"splitting": rows})})
    assert found.count(DIFFERS) <= 1
    assert found.count(AGREES) >= 152


def test_a_reason_applies_only_where_it_fits_and_the_numbers_differ():
    figures = {"splitting": {1: ["0.1000", "0.0300"], 1 / 2: ["0.9000", "0.0100"]}, "euler": {1: ["0.9000", "0.0100"]}}
    reason = {"about": "bias", "schemes": "splitting", "text": "A misprint."}
    found = findings(SPLITTING, EULER, published={"tables": table({"bias": 1, "stdev": 1}, figures), "reasons": reason})
    assert [verdict.verdict for verdict in found.verdicts] == [AGREES, DIFFERS, KNOWN, AGREES, DIFFERS, AGREES]
    assert [verdict.reason for verdict in found.verdicts if verdict.reason] == ["A misprint."]


@pytest.mark.parametrize(("cost", "expected"), [(3, AGREES), (4, AGREES), (6, DIFFERS), (1, DIFFERS)])
@pytest.mark.parametrize("speed", [1, 1000])
def test_cpu_times_count_as_ratios_only(cost, expected, speed):
    laws = SPLITTING._replace(cost=speed * 1e-8), EULER._replace(cost=speed * cost * 1e-8)
    published = {"tables": table({"cpu_seconds": 1}, {"splitting": {1: "2.00"}, "euler": {1: "6.00"}})}
    (verdict,) = findings(*laws, published=published).verdicts
    assert (verdict.verdict, verdict.printed) == (expected, "3.00")
    assert verdict.ours == pytest.approx(cost, rel=0.01)


def test_a_printed_benchmark_meets_the_deterministic_price():
    for value, expected in ("10.00", AGREES), ("10.0001", DIFFERS):
        assert outcomes(SPLITTING, published={"benchmarks": {"value": value}}) == [expected]


def test_a_stated_reference_does_not_vouch_for_itself():
    published = {"benchmarks": {"value": "10.5000", "error": 1e-4}}
    law = Law("qu", cell={"reference": 10.5, "exact_price": math.nan, "reference_source": "stated"})
    (verdict,) = findings(law, published=published).verdicts
    assert verdict.verdict == DIFFERS
    assert verdict.ours == pytest.approx(PRICE, abs=1e-3)


def test_a_benchmark_run_is_the_origin_of_printed_errors_and_no_part_of_a_curve():
    euler = EULER._replace(points=[*LADDER, (1 / 10, 10**8)])
    published = {
        "benchmarks": {"scheme": "euler", "h": 1 / 10},
        "tables": table({"bias": 1}, {"euler": {1: "0.4500"}}),
    }
    found = findings(euler, published=published)
    assert [verdict.verdict for verdict in found.verdicts] == [DIFFERS, AGREES]
    assert [point.h for point in found.study.cases[0].series[0].curve] == STEPS


@pytest.mark.parametrize(("below", "expected"), [(0.2, AGREES), (0.05, DIFFERS), (0.1, UNRESOLVED)])
def test_a_claimed_bound_on_the_bias(below, expected):
    assert outcomes(SPLITTING, published={"small_bias": {"schemes": "splitting", "h": STEPS, "below": below}}) == [
        expected
    ]


def test_a_full_grid_is_drawn_along_its_frontier():
    law = EULER._replace(points=[(h, paths) for h in STEPS for paths in (10**4, 10**6)])
    curve = findings(law, listed=False).study.cases[0].series[0].curve
    assert [(point.h, point.paths) for point in curve[:4]] == [(h, 10**4) for h in STEPS]
    assert all(point.h == 1 / 8 for point in curve[4:])


CPU_TABLE = {"tables": [table({"cpu_seconds": 1}, {"splitting": {"1": ["1.0"]}, "euler": {"1": ["1.0"]}})]}


def test_cpu_times_are_compared_within_one_cpu_type():
    alone = findings(SPLITTING, EULER, published=CPU_TABLE)
    mostly_slow = SPLITTING._replace(cpus=("slow", "slow", "slow", "A CPU"))
    mixed = findings(mostly_slow, EULER._replace(cpus=("A CPU", "A CPU; slow")), published=CPU_TABLE)
    assert mixed.duels[0].race.ratio == pytest.approx(alone.duels[0].race.ratio, rel=0.01)
    assert mixed.verdicts[0].ours == pytest.approx(1, rel=0.02)
    assert mixed.cpu_seconds > 2 * alone.cpu_seconds
    assert (alone.cpu_note, mixed.cpu_note.endswith("only within one: A CPU.")) == ("", True)


@pytest.mark.parametrize("cpus", [("slow", "A CPU"), ("A CPU; slow", "A CPU; slow"), ("", "A CPU")])
def test_schemes_that_share_no_cpu_type_are_not_compared_and_the_report_says_so(cpus):
    found = findings(SPLITTING._replace(cpus=cpus[:1]), EULER._replace(cpus=cpus[1:]), published=CPU_TABLE)
    assert str(found.duels[0].race) == "not resolved: not both timed on the chosen CPU type"
    assert (found.verdicts[0].verdict, found.verdicts[0].finding) == (UNRESOLVED, found.duels[0].race.note)
    assert "could not be compared" in found.cpu_note
    assert all(order.slope for order in found.orders if order.series.scheme == "euler")
