"""The manual's examples and links, and the order of the layers."""

import ast
import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from splitsim import plugins
from splitsim.contracts import CONTRACTS
from splitsim.dynamics import DYNAMICS, TABLE
from splitsim.estimators import ESTIMATORS
from tests import capabilities

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "config" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LAYERS = [
    *("errors", "arrays", "fields", "plugins", "registry", "progress", "models", "contracts", "simd", "sampling"),
    *(
        "schemes",
        "engine",
        "transforms",
        "dynamics",
        "reference",
        "estimators",
        "pricing",
        "market",
        "extend",
        "sweep",
        "report",
        "cli",
    ),
]


NUMBER = r"-?\d[\d.]*(?:e-?\d+)?"
CLAIM = re.compile(rf"  # ({NUMBER}(?:(?:, | and ){NUMBER})*)")


def python_in(page):
    return "".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.S))


@pytest.mark.parametrize("page", [page for page in PAGES if CLAIM.search(python_in(page))], ids=lambda page: page.name)
def test_the_examples_give_the_figures_in_their_comments(page, tmp_path, monkeypatch):
    """Each must be right to its last digit, give or take one."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    code, names = python_in(page), {"__name__": "example", "print": lambda value: value}
    try:
        for statement in ast.parse(code).body:
            claim = CLAIM.search(code.splitlines()[statement.end_lineno - 1])
            if not (claim and isinstance(statement, ast.Expr)):
                exec(ast.unparse(statement), names)
                continue
            figures, values = re.findall(NUMBER, claim[1]), np.ravel(eval(ast.unparse(statement), names))
            for figure, value in zip(figures, values[: len(figures)], strict=True):
                assert abs(value - float(figure)) <= 1.5 * 10.0 ** Decimal(figure).as_tuple().exponent, value
    finally:
        for plugin in plugins.in_force():
            plugins.withdraw(plugin)


def test_the_table_of_what_each_model_supports_is_the_codes():
    assert capabilities.table(seconds=0) in capabilities.PAGE.read_text(), "run python -m tests.capabilities"
    contracts = capabilities.contracts(100).values()
    built_in = {model for model in DYNAMICS if not plugins.origin(model)}
    assert {type(model) for model in capabilities.ROWS.values()} == built_in
    assert {contract.type for contract in contracts} == set(CONTRACTS.members)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    assert all((page.parent / picture).is_file() for picture in re.findall(r'<img src="(.*?)"', page.read_text()))
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def sources(layer):
    return [*ROOT.glob(f"splitsim/{layer}.py"), *ROOT.glob(f"splitsim/{layer}/**/*.py")]


def imported(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_before_it(layer):
    modules = {module for file in sources(layer) for module in imported(file)}
    used = {module.split(".")[1] for module in modules if module.startswith("splitsim.")}
    assert sources(layer)
    assert used <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_every_module_is_in_a_layer():
    loose = set(ROOT.glob("splitsim/**/*.py")) - {file for layer in LAYERS for file in sources(layer)}
    assert {file.name for file in loose} == {"__init__.py", "__main__.py"}


MODELS = {model.__name__ for model in DYNAMICS} | {"GammaOU", "OUGamma", "OUTS", "TSOU"}
CLASSES = MODELS | {contract.__name__ for contract in CONTRACTS.members.values()} | {"Payoff", "Option", "Monitored"}
NAMES = {name for schemes in TABLE.values() for name in schemes} | {*ESTIMATORS, *TABLE, "bns", *CONTRACTS.members}
OWN_FILES = {"dynamics/bns.py", "schemes/bns.py", "transforms/bns.py"}
"""BN-S tells its own drivers and schemes apart."""


def identity_checks(tree):
    """The nodes that ask what class something has, or what it is called."""

    def mentions(node):
        found = [n.id for n in ast.walk(node) if isinstance(n, ast.Name) and n.id in CLASSES]
        return found + [n.value for n in ast.walk(node) if isinstance(n, ast.Constant) and n.value in NAMES]

    for node in ast.walk(tree):
        called = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
        asks = called in ("isinstance", "issubclass") or called.endswith(("startswith", "endswith"))
        compares = isinstance(node, ast.Compare | ast.MatchClass | ast.MatchValue)
        probes = called in ("getattr", "hasattr") and re.search("model|contract", ast.unparse(node.args[0]))
        if probes or ((asks or compares) and mentions(node)):
            yield node


@pytest.mark.parametrize(
    "code",
    [
        "isinstance(model, Heston | BNS)",
        "type(contract) is Asian",
        "match model:\n case HullWhite(): pass",
        "job.scheme in ('splitting', 'euler')",
        "name.endswith('richardson')",
        "getattr(job.contract, 'strike', None)",
    ],
)
def test_a_test_of_identity_is_recognised(code):
    assert list(identity_checks(ast.parse(code)))


def test_outside_its_own_files_nothing_asks_what_a_model_contract_scheme_or_estimator_is():
    package = ROOT / "splitsim"
    found = [
        f"{file}:{node.lineno}: {ast.unparse(node)}"
        for file in package.rglob("*.py")
        if file.relative_to(package).as_posix() not in OWN_FILES
        for node in identity_checks(ast.parse(file.read_text()))
    ]
    assert not found
