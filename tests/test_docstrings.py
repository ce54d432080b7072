"""Every public name has a docstring with an example, and the examples print what they say."""

import doctest
import re
from types import FunctionType

import numpy as np
import pytest

import splitsim as ss
from splitsim import extend, plugins

MODULES = {"ss": ss, "extend": extend}
CONSTANTS = ["Correlation", "NonNegative", "Number", "Positive", "EXPONENTIAL", "NORMAL", "UNIFORM"]
"""They cannot hold a docstring, so that of `extend` shows them."""
PUBLIC = [
    *MODULES,
    *(f"{prefix}.{name}" for prefix, module in MODULES.items() for name in module.__all__ if name not in CONSTANTS),
]
NEED_A_SWEEP = {"ss.run", "ss.open_results"}
PARSER = doctest.DocTestParser()


def named(path):
    prefix, _, name = path.partition(".")
    return getattr(MODULES[prefix], name) if name else MODULES[prefix]


def docstrings(thing):
    """Its own, and those of the methods that a class defines. Unlike `inspect.getdoc`, `__doc__` inherits nothing."""
    members = vars(thing).values() if isinstance(thing, type) else ()
    methods = [member for member in members if isinstance(member, FunctionType | classmethod | property)]
    return [each.__doc__ for each in (thing, *methods) if each.__doc__]


def failures(docstring, name):
    """What doctest has to report. Each docstring starts with these names alone, and leaves no plug-in behind."""
    test, report = PARSER.get_doctest(docstring, {"__name__": "example", "np": np, **MODULES}, name, None, 0), []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    try:
        runner.run(test, out=report.append)
    finally:
        for plugin in plugins.in_force():
            plugins.withdraw(plugin)
    return "".join(report)


@pytest.mark.parametrize("path", PUBLIC)
def test_a_public_name_has_its_own_description_and_example(path):
    docstring = named(path).__doc__ or ""
    examples = PARSER.get_examples(docstring)
    assert docstring.partition(">>>")[0].strip(), "it has no description"
    assert examples, "it has no example"
    assert path in NEED_A_SWEEP or not all(example.options.get(doctest.SKIP) for example in examples)


@pytest.mark.parametrize("name", CONSTANTS)
def test_a_constant_is_shown_in_the_example_of_its_module(name):
    assert name in extend.__all__
    assert any(re.search(rf"\bextend\.{name}\b", example.source) for example in PARSER.get_examples(extend.__doc__))


@pytest.mark.parametrize("path", PUBLIC)
def test_the_examples_print_what_they_say(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if report := "".join(failures(docstring, path) for docstring in docstrings(named(path))):
        pytest.fail(report, pytrace=False)


@pytest.mark.parametrize("docstring", [">>> 1 + 1\n3", ">>> 1 + 1\n?", ">>> ss.Heston()", ">>> model"])
def test_a_wrong_example_is_reported(docstring):
    assert "Failed example" in failures(docstring, "wrong")
