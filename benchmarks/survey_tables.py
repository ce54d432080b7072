"""Prints the tables of docs/survey.md from the results of `splitsim run survey`.

python -m benchmarks.survey_tables results/survey
"""

import math
import sys
from collections.abc import Iterable, Sequence

import splitsim as ss
from splitsim.report.findings import Findings
from splitsim.report.ranking import TOO_BIASED, Entry, Ranking
from splitsim.report.study import read_studies
from splitsim.report.text import number

HESTON = {"heston": "Paper", "andersen1": "I", "andersen2": "II", "andersen3": "III"}
OTHERS = {"three_halves": "3/2", "schobel_zhu": "Schöbel-Zhu", "sabr": "SABR"}
CONTRACTS = {"european": "European", "asian": "Asian"}


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(
        ["| " + " | ".join(header) + " |", "|" + "---|" * len(header), *(f"| {' | '.join(r)} |" for r in rows)]
    )


def ratio(ranking: Ranking, entry: Entry) -> str:
    if note := entry.costs[-1].note:
        return "biased" if note == TOO_BIASED else "?"
    return "**1**" if entry is ranking.entries[0] else number(ranking.ratio(entry), 2)


def fastest(ranking: Ranking) -> str:
    return number(ranking.entries[0].costs[-1].seconds, 2)


def heston(rankings: dict[str, Ranking]) -> str:
    """The schemes are in the order of their median ratio."""
    columns = {f"{name}, {kind}": rankings[f"{m}_{c}"] for c, kind in CONTRACTS.items() for m, name in HESTON.items()}
    cells: dict[str, dict[str, str]] = {}
    ratios: dict[str, list[float]] = {}
    for column, ranking in columns.items():
        for entry in ranking.entries:
            cells.setdefault(entry.series.scheme, {})[column] = ratio(ranking, entry)
            ratios.setdefault(entry.series.scheme, []).append(
                math.inf if entry.costs[-1].note else ranking.ratio(entry)
            )
    schemes = sorted(cells, key=lambda scheme: (sorted(ratios[scheme])[len(ratios[scheme]) // 2], min(ratios[scheme])))
    rows = [
        ["RMSE", *(f"{ranking.errors[-1]:g}" for ranking in columns.values())],
        ["Fastest, in seconds", *map(fastest, columns.values())],
        *([f"`{scheme}`", *(cells[scheme].get(column, "refuses") for column in columns)] for scheme in schemes),
    ]
    return table(["", *columns], rows)


def others(rankings: dict[str, Ranking]) -> str:
    rows = []
    for model, name in OTHERS.items():
        for contract, kind in CONTRACTS.items():
            ranking = rankings[f"{model}_{contract}"]
            order = ", ".join(f"`{entry.series.scheme}` {ratio(ranking, entry)}" for entry in ranking.entries)
            rows.append([f"{name}, {kind}", f"{ranking.errors[-1]:g}", fastest(ranking), order])
    return table(["", "RMSE", "Fastest, in seconds", "Ratios"], rows)


def claims(everything: list[Findings]) -> str:
    rows = (
        [f"`{findings.study.name}`", v.subject, f"{v.finding} (± {number(v.stderr, 1) or '?'})", v.verdict]
        for findings in everything
        for v in findings.statements
    )
    return table(["Experiment", "Claim", "Found", "Verdict"], rows)


if __name__ == "__main__":
    results = ss.open_results(sys.argv[1])
    everything = [Findings(study) for study in read_studies(results)]
    rankings = {findings.study.name: findings.rankings[0] for findings in everything}
    seconds = sum(findings.cpu_seconds for findings in everything)
    machine = f"{seconds:.0f} CPU seconds on {results.attrs['cpu_model']}"
    print(heston(rankings), others(rankings), claims(everything), machine, sep="\n\n")
