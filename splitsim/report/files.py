"""The files of a report. A slug has no dot, so no experiment's files can take the name of another's."""

from pathlib import Path

import xarray as xr

from splitsim.report import sheets
from splitsim.report.findings import Findings
from splitsim.report.page import render
from splitsim.report.plots import PLOTS, cases_to_plot
from splitsim.report.study import read_studies
from splitsim.sweep.folder import PAGE, tables_and_figures
from splitsim.sweep.names import slug


def write_experiment(dataset: xr.Dataset, name: str, out: Path) -> None:
    """Writes tables/SLUG.csv, and what applies of tables/SLUG.*.csv and figures/SLUG.PLOT.{pdf,png}."""
    (study,) = read_studies(dataset, name)
    findings, stem, tables = Findings(study), slug(name), out / "tables"
    for stale in tables_and_figures(out, [stem]).keys() - {tables / f"{stem}.csv"}:  # a running Snakemake needs that
        stale.unlink(missing_ok=True)
    for plot in PLOTS:
        if cases_to_plot(study, plot):
            from splitsim.report.figures import draw

            (out / "figures").mkdir(parents=True, exist_ok=True)
            draw(study, plot, out / "figures" / f"{stem}.{plot}")
    for i, judged in enumerate(findings.tables, 1):
        sheets.write_csv(tables / f"{stem}.printed{i}.csv", sheets.printed_table(judged))
    sheets.write_csv(tables / f"{stem}.orders.csv", sheets.orders(findings))
    sheets.write_csv(tables / f"{stem}.races.csv", sheets.races(findings))
    sheets.write_csv(tables / f"{stem}.ranking.csv", sheets.rankings(findings))
    sheets.write_csv(tables / f"{stem}.verdicts.csv", sheets.verdicts(findings))
    sheets.write_csv(tables / f"{stem}.csv", sheets.cells(study))


def write_page(dataset: xr.Dataset, out: Path) -> None:
    """Writes tables/summary.csv, tables/summary.verdicts.csv and report.html, with the figures that are in `out`."""
    everything = [Findings(study) for study in read_studies(dataset)]
    sheets.write_csv(out / "tables" / "summary.csv", sheets.summary(everything))
    verdicts = [row for findings in everything for row in sheets.verdicts(findings)]
    sheets.write_csv(out / "tables" / "summary.verdicts.csv", verdicts)
    (out / PAGE).write_text(render(everything, dataset.attrs, out), encoding="utf-8")
