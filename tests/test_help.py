"""help() is enough to use the package, and its examples hold."""

import doctest
import inspect
import shutil
from dataclasses import fields
from functools import cached_property

import pandas as pd
import pytest
from samples import METHODS, REFERENCE

import pdmp
from pdmp.estimators.methods import all_options
from pdmp.reading.options import Options

PUBLIC = {name: getattr(pdmp, name) for name in pdmp.__all__ if name not in ("SNAKEFILE", "models")}
PUBLIC["tcp"] = pdmp.models.tcp
for owner in (pdmp.Fit, pdmp.Model, pdmp.Theory):
    PUBLIC |= {f"{owner.__name__}.{k}": v for k, v in vars(owner).items() if not k.startswith("_")}


@pytest.fixture(scope="module")
def names():
    jumps = pdmp.simulate(pdmp.models.tcp(rate=5, states=2), n=20_000, seed=1)
    return {"pdmp": pdmp, "pd": pd, "jumps": jumps, "fit": pdmp.estimate(jumps)}


@pytest.mark.parametrize("name", ["pdmp", *PUBLIC])
def test_the_examples_run(name, names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(REFERENCE / "format1", "results/paper/stages/linear")
    text = inspect.getdoc(PUBLIC.get(name, pdmp))
    test = doctest.DocTestParser().get_doctest(text, dict(names), name, None, None)
    failed, tried = doctest.DocTestRunner().run(test)
    assert tried and not failed


@pytest.mark.parametrize("name", PUBLIC)
def test_arguments_results_and_errors_are_told(name):
    thing = PUBLIC[name]
    if isinstance(thing, property | cached_property) or name in (
        "Fit",
        "InputError",
        "DataWarning",
    ):
        return
    text = inspect.getdoc(thing)
    for argument in inspect.signature(thing).parameters.keys() - {"self"}:
        assert f"{argument}: " in text
    assert "Raises:" in text
    assert "Returns:" in text or inspect.isclass(thing) or name.endswith(".save")


def test_every_option_is_an_explicit_keyword():
    assert list(inspect.signature(pdmp.read_jumps).parameters)[1:] == [
        f.name for f in fields(Options)
    ]
    assert all_options().keys() <= inspect.signature(pdmp.estimate).parameters.keys()
    assert all(
        f"{method}: " in pdmp.estimate.__doc__.partition("References:")[2] for method in METHODS
    )
