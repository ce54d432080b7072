"""The report as one HTML page that needs no other file and no network."""

import base64
import json
import math
from collections import Counter
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from splitsim.progress import duration
from splitsim.report import sheets, text
from splitsim.report.claims import ORDER_SLACK
from splitsim.report.findings import KINDS, Findings, kind
from splitsim.report.plots import MAX_PANELS, PLOTS, cases_to_plot
from splitsim.report.printed import CPU_FACTOR
from splitsim.report.races import LEVEL
from splitsim.report.ranking import LEADERS, RESOLVED
from splitsim.report.slopes import BEND, CLEAR, FEWEST, LEAST_ORDER, MOST
from splitsim.report.study import Study
from splitsim.report.timing import DRIFT
from splitsim.report.verdicts import KNOWN, VERDICTS
from splitsim.sweep.cells import step_text
from splitsim.sweep.names import slug

MAX_ROWS = 400  # of one table on the page; its CSV has them all
_STRAY = 4.5  # standard errors between a cell and its exact expectation


class Picture(NamedTuple):
    plot: str
    data: str
    width: int
    left_out: int


def _pictures(study: Study, out: Path) -> list[Picture]:
    pictures = []
    for plot in PLOTS:
        path, panels = out / "figures" / f"{slug(study.name)}.{plot}.png", len(cases_to_plot(study, plot))
        if panels and path.is_file():
            png = path.read_bytes()
            width = round(int.from_bytes(png[16:20]) * 0.6)
            pictures.append(Picture(plot, base64.b64encode(png).decode(), width, max(panels - MAX_PANELS, 0)))
    return pictures


def _losses(everything: list[Findings]) -> dict[tuple[str, str], list[Findings]]:
    """For each first scheme and a rival that beats it, where."""
    losses: dict[tuple[str, str], dict[str, Findings]] = {}
    for findings in everything:
        for duel in findings.duels:
            if duel.race.outcome == "loses":
                losses.setdefault((duel.first.label, duel.rival.label), {})[findings.study.name] = findings
    return {pair: list(where.values()) for pair, where in losses.items()}


def _self_check(everything: list[Findings]) -> tuple[int, int]:
    """How many cells have an exact expectation to be checked against, and how many miss it."""
    scores = [
        abs(point.mean - (0 if findings.study.coupled else point.exact_price) - point.exact_bias) / point.mean_stderr
        for findings in everything
        for point in findings.study.points
        if point.mean_stderr > 0
    ]
    known = [score for score in scores if math.isfinite(score)]
    return len(known), sum(score > _STRAY for score in known)


@cache
def _template() -> Template:
    pages = Environment(
        loader=PackageLoader("splitsim.report"),
        autoescape=True,
        undefined=StrictUndefined,
        lstrip_blocks=True,
    )
    filters = text.number, text.measured, text.like, text.unit, duration, text.described, step_text, slug, kind
    pages.filters |= {function.__name__: function for function in filters}
    pages.tests["known"] = math.isfinite
    pages.globals |= {"layout": sheets.layout, "VERDICTS": VERDICTS, "KINDS": KINDS, "MAX_ROWS": MAX_ROWS}
    return pages.get_template("page.html")


def render(everything: list[Findings], attributes: Mapping[str, Any], out: Path) -> str:
    verdicts = [verdict for findings in everything for verdict in findings.verdicts]
    return _template().render(
        title=json.loads(attributes["config"]).get("title") or "Sweep report",
        attributes=attributes,
        versions=json.loads(attributes["versions"]),
        everything=everything,
        pictures={findings.study.name: _pictures(findings.study, out) for findings in everything},
        totals={which: Counter(v.verdict for v in verdicts if kind(v) == which) for which in KINDS} if verdicts else {},
        reasons=Counter(verdict.reason for verdict in verdicts if verdict.verdict == KNOWN),
        outcomes=Counter(duel.race.outcome for findings in everything for duel in findings.duels),
        losses=_losses(everything),
        self_check=_self_check(everything),
        rules={
            "errors": CLEAR,
            "fewest": FEWEST,
            "most": MOST,
            "bend": BEND,
            "least_order": LEAST_ORDER,
            "level": LEVEL,
            "drift": DRIFT,
            "cpu": CPU_FACTOR,
            "order": ORDER_SLACK,
            "stray": _STRAY,
            "leaders": LEADERS,
            "resolved": RESOLVED,
        },
    )
