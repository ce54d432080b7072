"""Which plots an experiment has. Deciding needs no matplotlib."""

import math

from splitsim.report.ranking import rank
from splitsim.report.slopes import exact_biases, simulated_biases
from splitsim.report.study import Case, Series, Study

PLOTS = "ranking", "rmse", "bias"
MAX_PANELS = 12


def bias_series(case: Case) -> list[Series]:
    """The inexact schemes with something to show at two steps or more."""
    return [
        series
        for series in case.series
        if not math.isnan(series.points[0].order)
        and len({b.h for b in simulated_biases(series.points) + exact_biases(series.points) if b.value}) > 1
    ]


def cases_to_plot(study: Study, plot: str) -> list[Case]:
    if plot == "bias":
        return [case for case in study.compared if bias_series(case)]
    if plot == "ranking" or study.target_errors:
        rankings = filter(None, (rank(study, case) for case in study.compared))
        return [each.case for each in rankings if not all(cost.note for cost in each.entries[0].costs)]
    return [case for case in study.compared if not study.coupled and sum(len(s.curve) for s in case.series) > 1]
