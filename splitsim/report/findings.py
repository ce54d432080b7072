"""All that is computed about one experiment, for the files, the page and the terminal to show."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from splitsim.report.claims import judge_claims
from splitsim.report.printed import Judged, judge_benchmarks, judge_tables
from splitsim.report.races import Race, race
from splitsim.report.ranking import Ranking, leaders, rank
from splitsim.report.slopes import Slope, observed_order, why_no_order
from splitsim.report.study import Case, Series, Study, grouped
from splitsim.report.verdicts import Verdict
from splitsim.sweep.machine import SEPARATOR, joined
from splitsim.sweep.published import CLAIMS

KINDS = "figures", "claims", "CPU ratios"
_OUTCOMES = {"wins": "beats", "loses": "loses to", "level": "is level with", "not resolved": "is unresolved against"}


class Order(NamedTuple):
    case: Case
    series: Series
    slope: Slope | None

    @property
    def note(self) -> str:
        """What is known instead, if there is no slope."""
        return "" if self.slope else why_no_order(self.series.points)


class Duel(NamedTuple):
    case: Case
    first: Series
    rival: Series
    race: Race


def kind(verdict: Verdict) -> str:
    if verdict.about in CLAIMS:
        return "claims"
    return "CPU ratios" if verdict.about == "cpu_seconds" else "figures"


@dataclass(frozen=True)
class Findings:
    study: Study

    @cached_property
    def orders(self) -> list[Order]:
        """Of each inexact scheme that was run at more than one step."""
        return [
            Order(case, series, observed_order(series.points))
            for case in self.study.compared
            for series in case.series
            if not math.isnan(series.points[0].order) and len({point.step for point in series.points}) > 1
        ]

    @cached_property
    def duels(self) -> list[Duel]:
        """The config's first scheme against each other, unless it asks for a ranking. A coupled study has none."""
        return [
            Duel(case, case.series[0], rival, race(case.series[0], rival))
            for case in self.study.compared
            for rival in case.series[1:]
            if not (self.study.coupled or self.study.target_errors)
        ]

    @cached_property
    def rankings(self) -> list[Ranking]:
        return [ranking for case in self.study.compared if (ranking := rank(self.study, case))]

    @cached_property
    def tables(self) -> list[Judged]:
        return list(judge_tables(self.study))

    @cached_property
    def statements(self) -> list[Verdict]:
        """The verdicts that are in no table."""
        return [*judge_benchmarks(self.study), *judge_claims(self.study)]

    @cached_property
    def verdicts(self) -> list[Verdict]:
        return [*self.statements, *(verdict for table in self.tables for verdict in table.verdicts)]

    def count(self, which: str) -> Counter[str]:
        return Counter(verdict.verdict for verdict in self.verdicts if kind(verdict) == which)

    @cached_property
    def trouble(self) -> str:
        """Such as "3 of 20 cells unfinished"; empty if nothing is amiss."""
        states = Counter(point.state.replace("no ", "with no ") for point in self.study.points)
        return ", ".join(f"{count} of {states.total()} cells {state}" for state, count in states.items() if state)

    @cached_property
    def cpu_note(self) -> str:
        """How CPU times were compared; empty if one CPU type computed everything."""
        points = [point for point in self.study.points if point.completed]
        if SEPARATOR not in (types := joined(point.all_cpu_types for point in points)):
            return ""
        used = joined(point.cpu_type for point in points if point.comparable)
        if not used:
            return f"CPU times could not be compared: every replication ran on several CPU types ({types})."
        note = f"Several CPU types ran this ({types}). Times are compared only within one: {used}"
        note += ", by case." if SEPARATOR in used else "."
        if left_out := sum(not point.comparable for point in points):
            note += f" {left_out} of {len(points)} cells have no time there, and could not be compared."
        return note

    @property
    def cpu_seconds(self) -> float:
        """Cells that share their paths count once: the strikes, and all the grids of a coupled study."""
        coupled, done = self.study.coupled, (point for point in self.study.points if point.completed)
        runs = grouped(done, lambda p: (p.variant, p.paths, None if coupled else (p.scheme, p.estimator, p.h)))
        return sum(max(point.all_cpu_seconds for point in run) for run in runs.values())

    @cached_property
    def standings(self) -> dict[str, list[str]]:
        """The rivals, by how the first scheme does against them. Cases are named where a rival's outcome varies."""
        by_rival: dict[str, dict[str, list[str]]] = {}
        for duel in self.duels:
            by_rival.setdefault(duel.rival.label, {}).setdefault(duel.race.outcome, []).append(duel.case.label)
        standings: dict[str, list[str]] = {outcome: [] for outcome in _OUTCOMES}
        for rival, outcomes in by_rival.items():
            for outcome, cases in outcomes.items():
                named = "; ".join(cases)
                where = named if len(named) < 18 else f"{len(cases)} of {len(self.study.cases)}"
                standings[outcome].append(f"{rival} ({where})" if len(outcomes) > 1 else rival)
        return standings

    def ranking_text(self) -> str:
        if len(self.rankings) == 1:
            return str(self.rankings[0])
        firsts = Counter(r.entries[0].series.label for r in self.rankings if not r.entries[0].costs[-1].note)
        return "; ".join(f"{label} leads in {n} of {len(self.rankings)} cases" for label, n in firsts.most_common())

    def race_text(self) -> str:
        parts = [f"{_OUTCOMES[outcome]} {', '.join(rivals)}" for outcome, rivals in self.standings.items() if rivals]
        return f"{self.duels[0].first.label} {'; '.join(parts)}" if parts else self.ranking_text()

    def order_text(self) -> str:
        """The leaders' resolved slopes, as a range where there are several cases."""
        shown = {series.label for case in self.study.compared for series in leaders(self.study, case, case.series)}
        slopes: dict[str, list[float]] = {}
        for order in self.orders:
            if order.slope and order.series.label in shown:
                slopes.setdefault(order.series.label, []).append(order.slope.value)
        ranges = {label: dict.fromkeys(f"{end(own):.1f}" for end in (min, max)) for label, own in slopes.items()}
        text = "; ".join(f"{label} {' to '.join(ends)}" for label, ends in ranges.items())
        return text or ("not resolved" if self.orders else "")
