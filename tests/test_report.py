"""The report's files and page."""

import csv
import io
import json
import math
import os
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image
from rich.console import Console

from splitsim.report import summary_table, write_experiment, write_page
from splitsim.report.style import DASHES, looks
from splitsim.report.text import like, measured, number
from splitsim.sweep.names import slug
from tests.synthetic import Law, dataset

ODD = '=1+1 <script>alert("x")</script> [/b] $\\frac{ $ é/../ {{ 7*7 }}'
LAWS = Law("splitting", 0.1, 2, known=True), Law("euler", 0.5, 1), Law("qe", 0.01, 2, deviation=0.2)
PUBLISHED = {
    "note": ODD,
    "benchmarks": {"value": "10.01"},
    "orders": {"splitting": 2},
    "wins": {"scheme": "splitting", "against": "euler"},
    "tables": {
        "title": ODD,
        "paths": 10**4,
        "replications": 50,
        "units": {"bias": 1e-2, "cpu_seconds": 1},
        "figures": {"splitting": {1: ["10.00", "1.0"], 1 / 2: ["2.50", "2.0"]}, "euler": {1 / 4: ["99.00", "4.0"]}},
    },
    "reasons": {"about": "benchmark", "text": ODD},
}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.tags if attribute in attributes]


def write(results, out):
    write_experiment(results, str(results.experiment.values[0]), out)
    write_page(results, out)
    return Page((out / "report.html").read_text(encoding="utf-8"))


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def on_terminal(results):
    console = Console(file=io.StringIO(), width=300)
    console.print(summary_table(results))
    return console.file.getvalue()


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    out, results = tmp_path_factory.mktemp("report"), dataset(*LAWS, name=ODD, published=PUBLISHED)
    return out, results, write(results, out)


def test_the_page_says_that_a_bermudan_is_a_lower_bound(report, tmp_path):
    bermudan = {"type": "bermudan", "strike": 100, "maturity": 1, "fixings": 1}
    results = dataset(LAWS[0])
    config = json.loads(results.attrs["config"])
    config["experiments"]["test"]["contract"] = bermudan
    write_page(results.assign_attrs(config=json.dumps(config)), tmp_path)
    assert "Each simulated price is a lower bound" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "lower bound" not in report[2].text


def test_the_page_needs_nothing_else_and_its_links_lead_somewhere(report):
    out, _, page = report
    assert [source[:22] for source in page.values("src")] == ["data:image/png;base64,"] * 2
    for link in page.values("href"):
        assert link[1:] in page.values("id") if link.startswith("#") else (out / link).is_file()
    assert (out / "figures" / f"{slug(ODD)}.rmse.pdf").read_bytes().startswith(b"%PDF")


def test_the_summary_says_where_splitting_loses(report):
    out, _, page = report
    assert "splitting wins 1 of 2 comparisons, loses 1" in page.text
    assert "splitting loses to qe" in page.text
    (summary,) = rows(out / "tables" / "summary.csv")
    counts = [summary[f"figures: {name}"] for name in ("agrees", "differs for a known reason", "differs")]
    assert counts == ["2", "1", "1"]


def test_names_stay_text(report):
    out, results, page = report
    assert ODD in page.text
    assert "script" not in {tag for tag, _ in page.tags}
    assert all(word in on_terminal(results) for word in ODD.split())
    for name in slug(ODD), "summary", "summary.verdicts":
        assert {row["experiment"] for row in rows(out / "tables" / f"{name}.csv")} == {f"'{ODD}"}
    assert {path.parent.name for path in out.rglob("*.*")} == {out.name, "tables", "figures"}


def test_the_tables_hold_the_numbers_of_the_dataset(report):
    out, results, _ = report
    cells = rows(out / "tables" / f"{slug(ODD)}.csv")
    assert [float(row["rmse"]) for row in cells] == results.rmse.values.tolist()
    first, second = rows(out / "tables" / f"{slug(ODD)}.printed1.csv")
    assert float(first["euler bias / 0.01"]) == pytest.approx(12.5, abs=0.2)
    assert (first["euler h"], first["euler bias / 0.01 printed"], second["euler h"]) == ("0.25", "99.0", "")


def test_chromium_shows_the_page_and_its_figures_offline(report, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("no chromium on PATH")
    alone = shutil.copy(report[0] / "report.html", tmp_path)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--enable-logging=stderr", "--window-size=1200,1600"]
    command = [browser, *flags, f"--screenshot={tmp_path / 'page.png'}", f"file://{alone}"]
    run = subprocess.run(command, capture_output=True, text=True, timeout=180, check=True)
    assert "CONSOLE" not in run.stderr  # where a blocked request would be reported
    with Image.open(tmp_path / "page.png") as image:
        pixels = np.asarray(image.convert("RGB"), dtype=int)
    for law in LAWS:
        colour = list(bytes.fromhex(looks([law.scheme])[law.scheme].colour[1:]))
        assert (abs(pixels - colour).max(axis=2) < 25).sum() > 300  # a curve, and not just the dots in the tables


NO_REFERENCE = dict.fromkeys(("reference", "reference_error", "exact_price", "bias", "bias_stderr", "rmse"), math.nan)
STRIKES = [LAWS[1]._replace(cell={"strike": strike}) for strike in (90.0, 110.0)]


@pytest.mark.parametrize(
    ("laws", "options", "figures", "words"),
    [
        ([law._replace(done=0, known=False) for law in LAWS], {"published": PUBLISHED}, 0, "12 of 12 cells unfinished"),
        ([LAWS[0], LAWS[1]._replace(done=3)], {}, 2, "3 of 50"),
        ([Law("euler", 1, 1, done=0, cell={"failure": "<b>overflow"})], {}, 0, "<b>overflow"),
        ([Law("euler", 1, 1, cell=NO_REFERENCE)], {"published": PUBLISHED}, 0, "4 of 4 cells with no reference"),
        ([Law("euler", 1, 1, points=[(1, 100)])], {"replications": 1}, 0, "1 experiment,"),
        ([Law("euler", 1, 1, points=[(1, 100), (1, 400)])], {"replications": 1, "name": "\u671f\u6743"}, 1, "\u671f"),
        ([Law("euler", 0, 1, deviation=0), Law("qu", deviation=0)], {"published": PUBLISHED}, 0, "not resolved"),
        ([Law("euler", 1, 1, cell={"strike": math.nan})], {"published": PUBLISHED, "benchmark_steps": 8}, 1, "8 steps"),
        ([LAWS[1], LAWS[1]._replace(estimator="control", deviation=0.01)], {}, 2, "euler + control"),
        (STRIKES, {}, 2, "K = 110"),
    ],
    ids=[
        "empty",
        "unfinished",
        "failed",
        "unreferenced",
        "one-cell",
        "one-h",
        "constant",
        "coupled",
        "estimators",
        "strikes",
    ],
)
def test_any_sweep_has_a_report(laws, options, figures, words, tmp_path):
    results = dataset(*laws, **options)
    page = write(results, tmp_path)
    assert words in page.text
    assert " nan" not in page.text.lower()
    assert len(page.values("src")) == figures
    assert ("incomplete" in page.text) == bool((results.completed < results.replications).any() or "no ref" in words)
    assert results.experiment.values[0] in on_terminal(results)


def test_a_large_sweep_is_cut_short_on_the_page_only(tmp_path):
    laws = [LAWS[1]._replace(cell={"variant": f"model.rho={i / 200}"}) for i in range(110)]
    write_page(dataset(*laws, replications=2), tmp_path)
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "The first 400 of 440 rows" in page.text
    assert "rho=0.545" in page.text


def test_files_that_no_longer_apply_are_removed_and_others_kept(report, tmp_path):
    out = shutil.copytree(report[0], tmp_path / "out")
    (out / "figures" / "mine.png").touch()
    write(dataset(Law("euler", 1, 1, points=[(1, 100)]), name=ODD), out)
    assert {path.name for path in out.glob("*/*")} == {"mine.png", f"{slug(ODD)}.csv", "summary.csv"}


def test_the_schemes_of_a_model_differ_in_both_colour_and_marker():
    from splitsim.dynamics import TABLE
    from splitsim.estimators import ESTIMATORS

    for schemes in TABLE.values():
        names = [*schemes, *(f"mine_{i}" for i in range(100))]
        colours, markers, _ = zip(*looks(names).values(), strict=True)
        assert len(set(colours)) == len(set(markers)) == len(names)
    assert len({DASHES[estimator] for estimator in ESTIMATORS}) == len(ESTIMATORS)


def test_numbers_are_shown_to_the_digits_that_mean_something():
    assert [number(0.0996, 1), number(-1.234e-5), number(math.nan), number(-0.0)] == ["0.1", "-1.23e-5", "", "0"]
    assert [measured(3.566512, 2.1e-4), like(-1e-6, "0.0252")] == ["3.56651", "0.0000"]


def test_only_drawing_loads_matplotlib():
    code = "import sys, splitsim.report.slopes; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
