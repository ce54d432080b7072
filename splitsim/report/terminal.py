"""The summary for a terminal."""

import xarray as xr
from rich import box
from rich.table import Table
from rich.text import Text

from splitsim.report.findings import Findings
from splitsim.report.study import read_studies
from splitsim.report.verdicts import AGREES, DIFFERS, KNOWN, UNRESOLVED

_COLUMNS = ("Experiment", 32), ("At equal CPU time", 44), ("Observed order", 26), ("Published", 26)
_WORDS = {
    AGREES: ("agree", "green"),
    KNOWN: ("explained", "yellow"),
    DIFFERS: ("differ", "red"),
    UNRESOLVED: ("unresolved", "dim"),
}


def _best(findings: Findings) -> str:
    study = findings.study
    points = [point for series in study.cases[0].series for point in series.curve]
    if len(study.compared) != 1 or study.coupled or not points:
        return ""
    best = min(points, key=lambda point: point.rmse)
    return f"lowest RMSE {best.rmse:.2g}, by {best.scheme} in {best.mean_cpu_seconds:.2g} s"


def summary_table(dataset: xr.Dataset) -> Table:
    everything = [Findings(study) for study in read_studies(dataset)]
    judged = any(findings.verdicts for findings in everything)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for heading, width in _COLUMNS[: 3 + judged]:
        table.add_column(heading, max_width=width, overflow="fold")
    for findings in everything:
        counts = findings.count("figures") + findings.count("claims")
        verdicts = [Text(f"{counts[key]} {word}", style) for key, (word, style) in _WORDS.items() if counts[key]]
        name = Text.assemble(findings.study.name, (f"\n{findings.trouble}" if findings.trouble else "", "red"))
        races = Text(findings.race_text() or _best(findings))
        races.append(f"\n{findings.cpu_note}" if findings.cpu_note else "", "yellow")
        row = name, races, Text(findings.order_text())
        table.add_row(*row, *[Text(", ").join(verdicts)] * judged)
    return table
