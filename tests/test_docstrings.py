"""Every public function, class and method says what it takes and gives, with an example that runs."""

import doctest
import inspect

import pytest
from matplotlib import pyplot
from numpydoc.docscrape import NumpyDocString

import fastppp


def public_objects():
    for name in fastppp.__all__:
        value = getattr(fastppp, name)
        if callable(value):
            yield name, value
        if inspect.isclass(value) and not issubclass(value, Exception):
            methods = inspect.getmembers(value, lambda member: inspect.isfunction(member) or inspect.ismethod(member))
            yield from ((f"{name}.{key}", method) for key, method in methods if is_ours(key, method))


def is_ours(name, method):
    return not name.startswith("_") and getattr(method, "__module__", "").startswith("fastppp")


OBJECTS = dict(public_objects())
each_object = pytest.mark.parametrize("name", OBJECTS)


def described(docstring, *sections):
    return {name.strip(" *") for section in sections for entry in docstring[section] for name in entry.name.split(",")}


@each_object
def test_the_parameters_and_the_result_are_described(name):
    value = OBJECTS[name]
    docstring = NumpyDocString(inspect.getdoc(value))
    assert docstring["Summary"]
    if inspect.isclass(value) and issubclass(value, Exception):
        return
    signature = inspect.signature(value)
    parameters = {each for each in signature.parameters if each != "self" and not each.startswith("_")}
    if inspect.isclass(value):
        # A result is never built by its user, so it has attributes and no parameters.
        assert docstring["Parameters"] or docstring["Attributes"]
        assert not docstring["Parameters"] or described(docstring, "Parameters") == parameters
    else:
        assert described(docstring, "Parameters") == parameters
        assert docstring["Returns"] or signature.return_annotation in (None, "None")
    assert "numpy._typing" not in str(signature), "help() would spell it out: import annotations from __future__"
    assert "fastppp._" not in str(signature)


@each_object
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(OBJECTS[name]), {}, name, None, None)
    report = []
    outcome = doctest.DocTestRunner().run(example, out=report.append)
    pyplot.close("all")
    assert not outcome.failed, "".join(report)
    assert outcome.attempted or "." in name  # a method may be shown in its class's example
