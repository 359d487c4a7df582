"""Every public function and class describes its parameters, and has an example that runs."""

import doctest
import importlib.util
import inspect
import re

import pytest

import synthcohort

NEED_THE_DEEP_EXTRA = ("CTGAN", "TVAE")


def public_methods(kind):
    for name, member in inspect.getmembers(kind, inspect.isroutine):
        if not name.startswith("_") and (getattr(member, "__module__", None) or "").startswith("synthcohort"):
            yield member


def documented_parameters(docstring):
    section = re.search(r"^Parameters\n-+\n(.*?)(?:\n\n|\Z)", docstring, re.MULTILINE | re.DOTALL)
    headings = [line for line in section[1].splitlines() if not line.startswith(" ")] if section else []
    return {name.strip(" *") for heading in headings for name in heading.split(":")[0].split(",")}


@pytest.mark.parametrize("name", sorted(set(synthcohort.__all__) - {"InputError"}))  # which has no signature
def test_parameters_and_results_are_described(name):
    public = getattr(synthcohort, name)
    for callable_ in [public, *(public_methods(public) if inspect.isclass(public) else [])]:
        docstring, signature = inspect.getdoc(callable_), inspect.signature(callable_)
        assert docstring, callable_
        assert documented_parameters(docstring) == set(signature.parameters) - {"self"}, callable_
        if not inspect.isclass(callable_) and signature.return_annotation is not None:
            assert re.search(r"^(Returns|Yields)$", docstring, re.MULTILINE), callable_


@pytest.mark.parametrize("name", synthcohort.__all__)
@pytest.mark.slow
def test_the_examples_run(name, tmp_path, monkeypatch):
    if name in NEED_THE_DEEP_EXTRA and not importlib.util.find_spec("ctgan"):
        pytest.skip("needs the deep extra")
    monkeypatch.chdir(tmp_path)
    public = getattr(synthcohort, name)
    assert ">>>" in public.__doc__
    runner, report = doctest.DocTestRunner(verbose=False), []
    for example in doctest.DocTestFinder().find(public, name, globs={"synthcohort": synthcohort}):
        runner.run(example, out=report.append)
    assert runner.tries > 0
    assert runner.failures == 0, "".join(report)


def test_the_reference_lists_every_public_name(root):
    listed = re.findall(r"^\.\. auto\w+:: (\w+)", (root / "docs" / "api.rst").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(synthcohort.__all__)
