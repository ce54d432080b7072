"""Judges an article's printed numbers: its benchmarks and its tables."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from splitsim.report.slopes import CLEAR
from splitsim.report.study import Case, Point, Study, same_name
from splitsim.report.timing import DRIFT, NOT_COMPARABLE
from splitsim.report.verdicts import AGREES, DIFFERS, UNRESOLVED, Verdict, within
from splitsim.sweep.cells import step_text
from splitsim.sweep.published import Benchmark, Table, rounding

CPU_FACTOR = 1.5  # by which ratios of CPU times may differ between two sound implementations


class Judged(NamedTuple):
    """A printed table, with a verdict on each figure."""

    table: Table
    case: str
    verdicts: list[Verdict]
    seconds: dict[tuple[str, float], float]
    """Our CPU time for a run of the article's size, by scheme and h. It is shown, but only ratios are judged."""


class _Measure(NamedTuple):
    ours: float = math.nan
    stderr: float = math.nan
    exact: float = math.nan
    noise: float = math.nan
    """The standard error that the article's own figure has."""


def _benchmark_run(benchmark: Benchmark, case: Case) -> Point | None:
    return next(iter(case.at(benchmark.scheme, benchmark.h)), None) if benchmark.scheme and benchmark.h else None


def _repeated_benchmark(benchmark: Benchmark, case: Case) -> Verdict:
    subject = f"benchmark run: {benchmark.scheme}, h = {step_text(benchmark.h or 0)}"
    verdict = Verdict(about="benchmark", case=case.label, subject=subject, scheme=benchmark.scheme or "")
    run = _benchmark_run(benchmark, case)
    if run is None or math.isnan(run.bias):
        return verdict
    # The article's run has no printed value and no stated error, so ours can refute it but never confirm it.
    return replace(
        verdict,
        ours=run.mean,
        stderr=run.mean_stderr,
        exact=run.exact_price,
        allowance=CLEAR * run.bias_stderr,
        finding=f"{run.bias:+.2g} from the reference, {run.reference:.7g}",
        verdict=DIFFERS if abs(run.bias) > CLEAR * run.bias_stderr else UNRESOLVED,
    )


def _printed_benchmark(printed: str, error: float, case: Case) -> Verdict:
    """Against the deterministic price, or else our best cell: a stated reference may be this very number."""
    exact = case.points[0].exact_price
    verdict = Verdict(about="benchmark", case=case.label, subject="benchmark price", printed=printed, exact=exact)
    if math.isnan(exact) and (done := [point for point in case.points if point.completed]):
        unbiased = [point for point in done if math.isnan(point.order)]
        finest = max(done, key=lambda point: (point.steps**point.order, point.total_paths))
        best = min(unbiased, key=lambda point: point.mean_stderr, default=finest)
        finding = f"from {best.scheme} at h = {step_text(best.h)}"
        verdict = replace(verdict, ours=best.mean, stderr=best.mean_stderr, finding=finding)
    return verdict.compared(float(printed), error, rounding(printed))


def judge_benchmarks(study: Study) -> Iterator[Verdict]:
    for benchmark in study.published.benchmarks:
        for case in (case for case in study.cases if case.has_strike(benchmark.strike)):
            if benchmark.value is None:
                yield _repeated_benchmark(benchmark, case).explained(study.published)
            else:
                yield _printed_benchmark(benchmark.value, benchmark.error, case).explained(study.published)


def _measure(quantity: str, point: Point, table: Table, run: Point | None) -> _Measure:
    """The figure for runs of the article's size. Errors are from its benchmark run, if the experiment repeats one."""
    scale = math.sqrt(point.paths / table.paths)
    stdev, stdev_stderr = point.noise * scale, point.noise_stderr * scale
    bias_noise, stdev_noise = stdev / math.sqrt(table.replications), stdev / math.sqrt(2 * (table.replications - 1))
    bias = _Measure(point.bias, point.bias_stderr, point.exact_bias, bias_noise)
    if run:
        bias = _Measure(point.mean - run.mean, math.hypot(point.mean_stderr, run.mean_stderr), math.nan, bias_noise)
    if quantity == "bias":
        return bias
    if quantity == "stdev":
        return _Measure(stdev, stdev_stderr, math.nan, stdev_noise)
    if quantity == "relative_error":
        return _Measure(*(value / (abs(point.reference) or math.nan) for value in bias))
    rmse = math.hypot(stdev, bias.ours) or math.nan
    stderr = math.hypot(stdev * stdev_stderr, bias.ours * bias.stderr, bias.stderr**2) / rmse
    return _Measure(rmse, stderr, math.nan, math.hypot(stdev * stdev_noise, bias.ours * bias_noise) / rmse)


def _point(case: Case, table: Table, scheme: str, h: float) -> Point | None:
    """The one with the article's number of paths, or else the most precise."""
    return max(case.at(scheme, h), key=lambda point: point.paths == table.paths, default=None)


def _seconds(point: Point | None, table: Table) -> float:
    if point is None:
        return math.nan
    return point.setup_seconds + (point.mean_cpu_seconds - point.setup_seconds) * table.paths / point.paths


def _figure(verdict: Verdict, table: Table, case: Case, run: Point | None) -> Verdict:
    point = _point(case, table, verdict.scheme, verdict.h)
    measure = _measure(verdict.about, point, table, run) if point else _Measure()
    ours, stderr, exact, noise = (value / verdict.unit for value in measure)
    printed = float(verdict.printed)
    verdict = replace(verdict, ours=ours, stderr=stderr, exact=exact)
    # With no spread in our paths (a payoff that they never reached), the article's noise is unknown.
    return verdict.compared(printed, noise or math.nan, rounding(verdict.printed))


def _cpu_ratio(verdict: Verdict, table: Table, case: Case) -> Verdict:
    """As a multiple of the first scheme's time, at its nearest printed step."""
    first, rows = next(iter(table.figures.items()))
    h = min(rows, key=lambda step: abs(math.log(step / verdict.h)))
    base_text = rows[h][list(table.units).index("cpu_seconds")]
    printed = float(verdict.printed) / float(base_text)
    slack = math.log(CPU_FACTOR) + sum(rounding(text) / float(text) for text in (verdict.printed, base_text))
    subject = f"{verdict.subject}, over {first} at h = {step_text(h)}"
    verdict = replace(verdict, subject=subject, printed=f"{printed:.2f}", unit=1.0)
    point, base = _point(case, table, verdict.scheme, verdict.h), _point(case, table, first, h)
    if not (point and base and point.mean_cpu_seconds > 0 and base.mean_cpu_seconds > 0):
        return verdict
    if not (point.comparable and base.comparable):
        return replace(verdict, finding=NOT_COMPARABLE)
    ratio = _seconds(point, table) / _seconds(base, table)
    spread = math.hypot(DRIFT, *(each.cpu_stderr / each.mean_cpu_seconds for each in (point, base)))
    gap = abs(math.log(ratio / printed))
    outcome = within(gap, slack, CLEAR * spread)
    finding = "" if outcome == AGREES else f"{ratio / printed:.2g} times the printed ratio"
    return replace(verdict, ours=ratio, stderr=ratio * spread, finding=finding, verdict=outcome)


def _judge_table(study: Study, table: Table, case: Case) -> Iterator[Verdict]:
    runs = (_benchmark_run(each, case) for each in study.published.benchmarks if case.has_strike(each.strike))
    run = next(filter(None, runs), None)
    for scheme, rows in table.figures.items():
        for h, row in rows.items():
            for (quantity, unit), text in zip(table.units.items(), row, strict=True):
                subject = f"{quantity.replace('_', ' ')} of {scheme} at h = {step_text(h)}"
                verdict = Verdict(
                    about=quantity, case=case.label, subject=subject, scheme=scheme, h=h, printed=text, unit=unit
                )
                if quantity != "cpu_seconds":
                    yield _figure(verdict, table, case, run).explained(study.published)
                elif not same_name(scheme, next(iter(table.figures))):
                    yield _cpu_ratio(verdict, table, case).explained(study.published)


def judge_tables(study: Study) -> Iterator[Judged]:
    for table in study.published.tables:
        # A table for a strike that was not run is still shown, unresolved.
        for case in [case for case in study.cases if case.has_strike(table.strike)] or [Case("", [])]:
            points = {(name, h): _point(case, table, name, h) for name, rows in table.figures.items() for h in rows}
            seconds = {place: _seconds(point, table) for place, point in points.items()}
            yield Judged(table, case.label, list(_judge_table(study, table, case)), seconds)
