"""Prints the figures of docs/replication.md from the results of `splitsim run paper`.

python -m benchmarks.replication results/paper
"""

import json
import math
import sys
from collections import Counter

import numpy as np
import xarray as xr

import splitsim as ss
from benchmarks.survey_tables import table
from splitsim.report.findings import KINDS, Findings
from splitsim.report.study import read_studies
from splitsim.report.text import number
from splitsim.report.verdicts import VERDICTS
from splitsim.sweep.cells import step_text

VIX = "vix_ou_gamma", "vix_gamma_ou", "vix_ou_ts", "vix_ts_ou"


def counts(everything: list[Findings]) -> str:
    totals = {which: sum((findings.count(which) for findings in everything), Counter()) for which in KINDS}
    return table(["", *VERDICTS], ([which, *(str(own[each]) for each in VERDICTS)] for which, own in totals.items()))


def benchmarks(everything: list[Findings]) -> str:
    rows = (
        [findings.study.name, v.case, v.printed, number(v.exact, 7), v.finding, v.verdict]
        for findings in everything
        for v in findings.statements
        if v.about == "benchmark"
    )
    return table(["Experiment", "Case", "Printed", "Exact", "Found", "Verdict"], rows)


def races(everything: list[Findings]) -> str:
    rows = ([f.study.name, duel.case.label, duel.rival.label, str(duel.race)] for f in everything for duel in f.duels)
    return table(["Experiment", "Case", "Rival", "Splitting"], rows)


def orders(everything: list[Findings]) -> str:
    rows = []
    for findings in everything:
        for order in findings.orders:
            found = order.note
            if slope := order.slope:
                steps = " to ".join(step_text(slope.biases[end].h) for end in (-1, 0))
                found = f"{slope}, {'exact' if slope.exact else 'simulated'}, {steps}"
            rows.append([findings.study.name, order.case.label, order.series.label, found])
    return table(["Experiment", "Case", "Scheme", "Order"], rows)


def mean_variance(results: xr.Dataset) -> str:
    """Proposition 5. Splitting's bias in E V(1), as a percentage of the part of that mean which jumps bring."""
    configs, steps = json.loads(results.attrs["config"])["experiments"], [1, 1 / 2, 1 / 4, 1 / 8, 1 / 16]
    lam = configs[VIX[0]]["model"]["lam"]
    rows = [["Exact", *(f"{100 * (lam * h / 2 / math.sinh(lam * h / 2) - 1):.3f}" for h in steps)]]
    for name in VIX:
        model = ss.BNS(**configs[name]["model"])
        mean = model.mean_variance(1)
        percent, row = (mean - model.v0 * math.exp(-lam)) / 100, [name]
        for h in steps:
            own = results.isel(cell=(results.experiment == name) & (results.scheme == "splitting") & (results.h == h))
            means, shares = own.terminal_variance.values, own.paths.values / own.paths.values.sum()
            runs = (shares @ means - mean) / percent
            row.append(f"{runs.mean():.3f} ± {np.std(runs, ddof=1) / math.sqrt(len(runs)):.3f}")
        rows.append(row)
    return table(["", *(f"h = {step_text(h)}" for h in steps)], rows)


if __name__ == "__main__":
    results = ss.open_results(sys.argv[1]).load()
    everything = [Findings(study) for study in read_studies(results)]
    hours = sum(findings.cpu_seconds for findings in everything) / 3600
    print(f"{results.sizes['cell']} cells, {hours:.2f} CPU hours on {results.attrs['cpu_model']}")
    print(*(each(everything) for each in (counts, benchmarks, races, orders)), mean_variance(results), sep="\n\n")
