"""Configs as people type them, and what is said about wrong ones."""

import csv
import io
import json
import re
import sys

import jsonschema
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from splitsim.cli.launch import prepare
from splitsim.errors import InputError
from splitsim.sweep.clusters import Existing, Local, Queue
from splitsim.sweep.config import Config, Experiment, Grid
from splitsim.sweep.names import csv_text, slug
from splitsim.sweep.plan import make_plan
from splitsim.sweep.reading import read_text, validated
from splitsim.sweep.schema import _without_example
from tests.sweeps import ROOT, call, invoke

CLEAN = """\
seed: 7
replications: 3
experiments:
  café:
    model: {type: heston, s0: 100, v0: 0.04, kappa: 2, theta: 0.04, sigma: 0.5, rho: -0.7}
    contract: {type: european, strike: [90, 110], maturity: 1}
    schemes:
      euler: {h: [0.08333333333333333, 0.001], paths: 50000}
"""


def plan_of(tmp_path, content):
    (path := tmp_path / "sweep.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return prepare(path, out=tmp_path / "out").plan


SPELLINGS = {
    "fraction": CLEAN.replace("0.08333333333333333", "1/12"),
    "exponent": CLEAN.replace("50000", "5e4").replace("0.001", "1e-3"),
    "underscore": CLEAN.replace("50000", "50_000"),
    "power": CLEAN.replace("50000", "5*10^4"),
    "leading zero": CLEAN.replace("s0: 100", "s0: 0100"),
    "case": CLEAN.replace("euler", "EULER").replace("heston", "Heston").replace("european", "EuroPean"),
    "tight list": CLEAN.replace("[90, 110]", "[90,110]"),
    "points": CLEAN.replace(
        "{h: [0.08333333333333333, 0.001], paths: 50000}", "[{h: 1/12, paths: 5e4}, {h: [1e-3, 1/12], paths: 5e4}]"
    ),
    "merge": CLEAN.replace("{type: heston,", "{<<: {rho: 0.5, type: heston},"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "no-break space": CLEAN.replace("seed: ", "seed:\u00a0"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_plan_of_the_clean_file(tmp_path, name):
    expected = plan_of(tmp_path, CLEAN).cells
    assert len(expected) == 4
    assert {cell.key: cell for cell in plan_of(tmp_path, SPELLINGS[name]).cells} == {c.key: c for c in expected}


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 10)}]\n" for i in range(1, 12)
)
HUNDREDS = f"[{', '.join(map(str, range(2, 300)))}]"

MISTAKES = [
    (CLEAN + "seed: 8\n", "line 9: 'seed' is already set on line 1"),
    (CLEAN.replace("-0.7", "-0,7"), "line 5: '-0,7' has a comma"),
    (CLEAN.replace("0.001", "0,001"), "line 8: '0,001' has a comma"),
    (CLEAN.replace("[90, 110]", "[99,5, 110]"), "line 6: '99,5' has a comma"),
    (CLEAN.replace("50000", "[50,000]"), "line 8: '50,000' has a comma"),
    (CLEAN.replace("replications: 3", "replications: 1,000"), "replications: '1,000' has a comma"),
    (CLEAN.replace("kappa", "kapa"), r"café.model: unknown field 'kapa' \(did you mean 'kappa'"),
    (CLEAN.replace("replications", "replication"), "did you mean 'replications'"),
    (CLEAN.replace("euler", "eular"), "schemes.eular: .*did you mean 'euler'.*allowed: splitting"),
    (CLEAN.replace("heston", "hestn"), "did you mean 'heston'"),
    (CLEAN.replace("-0.7", "-1.7"), "model.rho: must be between -1 and 1, got -1.7"),
    (CLEAN.replace("50000", "1"), "paths.*between 2 and"),
    (CLEAN.replace("h: [0.08333333333333333, 0.001], ", ""), "schemes.euler: h is required"),
    (CLEAN + "    estimators: [controll]\n", "did you mean 'control'"),
    (CLEAN + "    reference: 5\n", r"one number for each strike \(2\)"),
    (CLEAN + "    reference: [5, 6]\n    vary: {model.rho: 0}\n", "exclude each other"),
    (CLEAN + "    vary: {model.roh: [0]}\n", "vary: .*did you mean 'model.rho'"),
    (CLEAN + "    vary: {model.rho: [0, 2]}\n", "vary: model.rho: must be between -1 and 1"),
    (CLEAN + "    benchmark_steps: 240\n", "makes 1000 steps per date, which must divide 240"),
    (CLEAN.replace("  café", "\tcafé"), "line 4: .*spaces, not tabs"),
    (CLEAN.replace("café", '"a\\e[31m"'), "printable"),
    (CLEAN.encode("cp1252"), "line 4: .*save the file as UTF-8"),
    (CLEAN + "---\nseed: 1\n", "line 10: a second document"),
    (CLEAN.replace("7", "!!python/object/apply:os.getpid []", 1), "line 1: tags .* not allowed"),
    (CLEAN.replace("7", "__import__('os').getpid()", 1), "seed: must be a number"),
    ("", "experiments: is required"),
    ("- 1", "must be a mapping"),
    ("a: &a [*a]", r"\*a needs a complete &a"),
    (BOMB, "limit of 1,000,000 values"),
    ("[" * 50, "limit of 32 levels"),
    ("#" * 4_000_001, "limit of 4,000,000 bytes"),
    (CLEAN + f"    vary: {{model.s0: {HUNDREDS}, model.kappa: {HUNDREDS}}}\n", "355,216 cells.*limit is 50,000"),
    (CLEAN + f"    vary: {{contract.strike: [{', '.join([HUNDREDS] * 101)}]}}\n", "60,196 cells.*limit is 50,000"),
    (CLEAN.replace("0.001", "1e-9"), "steps per path.*limit is 10,000,000"),
    (CLEAN.replace("50000", "1e13").replace("replications: 3", "replications: 99"), "chunks.*limit is 100,000,000"),
]


@pytest.mark.parametrize(("content", "message"), MISTAKES, ids=[message for _, message in MISTAKES])
def test_a_mistake_gets_one_message_and_nothing_is_written(tmp_path, capsys, content, message):
    (path := tmp_path / "sweep.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    status, out, error = invoke(capsys, "run", path, "--out", tmp_path / "out")
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert re.search(message, error), error
    assert not (tmp_path / "out").exists()


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.integers(0, len(CLEAN)), st.integers(0, 12), st.text("{}[]:,-&*!|>'\"#%?\n\t 0a<\0", max_size=4))
def test_a_slip_of_the_hand_never_raises_anything_else(start, length, typed):
    try:
        data = read_text(CLEAN[:start] + typed + CLEAN[start + length :], "config")
        assert make_plan(validated(Config, data, "config")).cells
    except InputError as error:
        assert str(error)


NAMES = ["a b", "a_b", "A_B", "a/b", "../../up", "é", "e", "日本", "<script>", "=1+1", 'it\'s "so"', "summary", "$(id)"]


def test_names_get_distinct_harmless_file_stems():
    stems = [slug(name) for name in NAMES]
    assert len(set(stems)) == len(NAMES)
    assert all(re.fullmatch(r"[a-z0-9][a-z0-9_-]*", stem) for stem in stems)
    assert "summary" not in stems
    assert slug("heston_asian") == "heston_asian"


@pytest.mark.parametrize("text", ["=1+1", "+x", "-x", "@x", " =x", "\tx"])
def test_csv_text_is_never_a_formula(text):
    csv.writer(file := io.StringIO()).writerow([csv_text(text), csv_text("plain")])
    assert next(csv.reader(io.StringIO(file.getvalue()))) == ["'" + text, "plain"]


@pytest.mark.parametrize("page", ["docs/config.md", "config/README.md"])
def test_the_documented_configs_are_valid(page):
    blocks = re.findall(r"```yaml\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    for block in blocks:
        assert make_plan(validated(Config, read_text(block, page), page)).cells


@pytest.mark.parametrize(
    ("page", "records"), [("config", (Config, Experiment, Grid)), ("clusters", (Local, Queue, Existing))]
)
def test_every_key_is_documented(page, records):
    text = (ROOT / "docs" / f"{page}.md").read_text()
    assert [name for record in records for name in record.model_fields if f"`{name}`" not in text] == []


SCHEMA = ROOT / "config" / "schema.json"


def schema_errors(text):
    """As an editor finds them: YAML's own reading of the text, with keys as text."""
    data = json.loads(json.dumps(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))))
    return list(jsonschema.Draft202012Validator(json.loads(SCHEMA.read_text())).iter_errors(data))


def test_the_shipped_schema_is_the_generated_one():
    generated = json.loads(call(sys.executable, "-m", "splitsim.sweep.schema").stdout)  # apart from any plug-in
    jsonschema.Draft202012Validator.check_schema(generated)
    assert json.loads(SCHEMA.read_text()) == generated, "run `make schema`"
    assert ">>>" not in json.dumps(generated)


@pytest.mark.parametrize("lead_in", ["\n", "\n\n", "\n\n    ", "\n\nFor example:\n", "\n\nA call:\n\n    "])
def test_a_description_in_the_schema_stops_before_the_example(lead_in):
    text = "A model:\n\ndS/S = r dt + sqrt(V) dZ"
    assert _without_example(f"{text}{lead_in}>>> 1 + 1\n2\n\nAnd:\n>>> 3\n3") == _without_example(text) == text


def test_the_schema_accepts_what_people_type():
    texts = [path.read_text() for path in ROOT.glob("config/*.yaml")]
    texts += re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / "config.md").read_text(), re.DOTALL)
    texts += [text for name, text in SPELLINGS.items() if isinstance(text, str) and name != "no-break space"]
    assert [error.message for text in texts for error in schema_errors(text)] == []


@pytest.mark.parametrize(
    "slip",
    [
        ("kappa", "kapa"),
        ("heston", "hestn"),
        ("type: european, ", ""),
        ("-0.7", "-1.7"),
        ("50000", "many"),
        ("50000", "1"),
        ("paths", "path"),
        ("    schemes", "    estimators: controll\n    schemes"),
    ],
    ids=str,
)
def test_the_schema_marks_a_slip(slip):
    assert schema_errors(CLEAN.replace(*slip))
