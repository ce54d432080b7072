"""Checks that runs of the same experiments give no opposite verdicts, whatever their seeds and sizes.

python -m benchmarks.verdicts results/paper results/quick1 results/quick2 results/quick3
"""

import sys
from collections.abc import Iterator
from itertools import combinations

import splitsim as ss
from splitsim.report.findings import Findings
from splitsim.report.slopes import NO_POWER_LAW
from splitsim.report.study import read_studies
from splitsim.report.verdicts import UNRESOLVED


def outcomes(folder: str) -> Iterator[tuple[tuple[str, ...], str]]:
    """What each verdict is about, and the verdict."""
    for findings in map(Findings, read_studies(ss.open_results(folder))):
        name = findings.study.name
        for case, first, rival, race in findings.duels:
            yield ("race", name, case.label, first.label, rival.label), race.outcome
        for order in findings.orders:
            outcome = "an order" if order.slope else NO_POWER_LAW if order.note == NO_POWER_LAW else UNRESOLVED
            yield ("order", name, order.case.label, order.series.label), outcome
        for verdict in findings.verdicts:
            yield ("published", name, verdict.case, verdict.subject), verdict.verdict


if __name__ == "__main__":
    runs = {folder: dict(outcomes(folder)) for folder in sys.argv[1:]}
    settled = {folder: {about for about, word in run.items() if word != UNRESOLVED} for folder, run in runs.items()}
    for folder, run in runs.items():
        print(f"{folder}: {len(settled[folder])} of {len(run)} verdicts are resolved")
    opposite = {
        about for a, b in combinations(runs, 2) for about in settled[a] & settled[b] if runs[a][about] != runs[b][about]
    }
    for about in sorted(opposite):
        print(", ".join(filter(None, about)), "->", "; ".join(run.get(about, "") for run in runs.values()))
    print(f"{len(opposite)} are opposite")
    sys.exit(bool(opposite))
