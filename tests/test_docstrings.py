"""The docstrings from which the API reference is built are complete, and their examples run."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import dcopf

MODULES = (dcopf, dcopf.studies, dcopf.economics, dcopf.extension, dcopf.plots)
PUBLIC = {f"{m.__name__}.{name}": getattr(m, name) for m in MODULES for name in m.__all__}
FUNCTIONS = {name: item for name, item in PUBLIC.items() if inspect.isfunction(item)}
METHODS = {
    f"dcopf.{owner.__name__}.{name}": method
    for owner in (dcopf.Case, dcopf.LinearExpression, dcopf.Scenarios)
    for name, method in vars(owner).items()
    if inspect.isfunction(method) and not name.startswith("_")
}
CALLABLES = FUNCTIONS | METHODS


def doctests():
    """By name. Each class brings its members and its bases, and each docstring counts once."""
    found = [doctest.DocTestFinder(recurse=False).find(module) for module in MODULES]
    for item in PUBLIC.values():
        for own in item.__mro__ if inspect.isclass(item) else [item]:
            is_ours = getattr(own, "__module__", "").startswith("dcopf.")
            if is_ours and (inspect.isclass(own) or inspect.isfunction(own)):
                name = f"{own.__module__}.{own.__qualname__}"
                found.append(doctest.DocTestFinder().find(own, name, globs={}))
    return {test.name: test for tests in found for test in tests if test.examples}


def sections(item):
    """The text under each heading of a docstring in NumPy's style."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(item) or "", flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def documented_parameters(item):
    """An entry begins at the margin, as `name : type` or `name, other : type`."""
    entries = re.findall(r"^[^\s:][^:\n]*", sections(item).get("Parameters", ""), re.MULTILINE)
    return [name.strip(" *\\") for entry in entries for name in entry.split(",")]


DOCTESTS = doctests()


@pytest.mark.parametrize("name", DOCTESTS)
def test_examples_run(name, tmp_path, monkeypatch, own_kinds):
    monkeypatch.chdir(tmp_path)
    test, report = DOCTESTS[name], []
    test.globs = {"__name__": "example", "dcopf": dcopf}
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    try:
        failed = runner.run(test, out=report.append).failed
    finally:
        plt.close("all")
    assert not failed, "".join(report)


@pytest.mark.parametrize("name", CALLABLES)
def test_a_function_documents_its_parameters_its_value_and_an_example(name):
    function = CALLABLES[name]
    signature, headings = inspect.signature(function), sections(function)
    parameters = [parameter for parameter in signature.parameters if parameter != "self"]
    assert sorted(documented_parameters(function)) == sorted(parameters)
    if signature.return_annotation not in (None, "None"):
        assert headings.keys() & {"Returns", "Yields"}
    assert ">>> " in headings.get("Examples", "")
