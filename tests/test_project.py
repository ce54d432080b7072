"""The manual's examples and links, and the order of the rooms."""

import ast
import re
from pathlib import Path

import pytest

import splitsim as ss
from splitsim.schemes.table import TABLE
from tests.cases import HESTON
from tests.checks import assert_near

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "config" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LAYERS = [
    "fields",
    "models",
    "contracts",
    "sampling",
    "schemes",
    "engine",
    "reference",
    "pricing",
    "sweep",
    "report",
    "cli",
]


def run_examples(page):
    names = {"__name__": "example"}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.S):
        exec(code, names)
    return names


@pytest.mark.parametrize("page", ["README.md", "docs/pricing.md", "docs/reference.md", "docs/rivals.md", "docs/bns.md"])
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_examples(page)["ss"] is ss


def test_the_scheme_that_the_architecture_page_adds_works(monkeypatch):
    monkeypatch.setitem(TABLE, "heston", (run_examples("docs/architecture.md")["REFLECTED"],))
    model, call = HESTON.replace(sigma=0.2), ss.European(strike=100, maturity=1)
    assert_near(
        ss.price(model, call, scheme="reflected", h=1 / 200, paths=10**5, seed=1), ss.reference_price(model, call)
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("room", LAYERS)
def test_a_room_imports_only_from_those_above_it(room):
    files = [*ROOT.glob(f"splitsim/{room}.py"), *ROOT.glob(f"splitsim/{room}/*.py")]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text()))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    used = {module.split(".")[1] for module in modules if module.startswith("splitsim.")}
    assert files
    assert used <= set(LAYERS[: LAYERS.index(room) + 1])
