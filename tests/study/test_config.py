import re
from dataclasses import fields

import pytest
from samples import ROOT

import pdmp
from pdmp.estimators.methods import all_options
from pdmp.reading.options import Options
from pdmp.study.config.loading import load_config, variants
from pdmp.study.config.schema import schema

STUDY = """\
models:
  m: {type: tcp, rate: 5}  # débit
studies:
  s:
    models: m
    jumps: 20000
    replicates: 4
"""


@pytest.fixture
def load(tmp_path):
    def load(content, **overrides):
        (tmp_path / "mine.yaml").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return load_config([tmp_path / "mine.yaml"], overrides)

    return load


@pytest.mark.parametrize(
    "content",
    [
        *(STUDY.replace("20000", form) for form in ("2e4", "20_000", "2.0E+4", "[020000]")),
        *(STUDY.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        STUDY.replace("\n", "\r"),
        STUDY + "    checks: no\ndatasets:\n",
    ],
    ids=range(9),
)
def test_spellings_of_one_config(load, content):
    assert repr(load(content)["studies"]["s"]["jumps"]) == "[20000]"
    assert load(content) == load(STUDY)


def test_overrides_arrive_as_text(load):
    assert load(STUDY, studies={"s": {"replicates": "1e3"}})["studies"]["s"]["replicates"] == 1000


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("replicates", "replicate", "line 7, at studies.s.replicate: .*Did you mean 'replicates'"),
        ("studies:", "samples: 3\nstudies:", "line 3.*rules of your own go under user"),
        ("studies:", "output_folder: .\nstudies:", "a folder of its own"),
        ("studies:", "estimators:\n  e: {method: projection, basis: 3}\nstudies:", "line 4.*text"),
        ("studies", "Studies", "line 3.*Did you mean 'studies'"),
        ("rate: 5", "rat: 5", "Did you mean 'rate'"),
        ("20000", "2.5", "line 6.*expected a whole number or a list"),
        ("20000", "1e12", "whole number from 1 to"),
        ("models: m", "models: n", "Unknown model 'n'"),
        ("rate: 5", "rate: 20x", "line 2.*Cannot read the formula"),
        ("  s:", "  ../s:", "a name is text"),
        ("    replicates: 4", "    jumps: 4", "line 7.*given twice"),
        ("    jumps", "\tjumps", "line 6.*Indent with spaces"),
        ("{type: tcp, rate: 5}", "{file: absent.py}", "no file 'absent.py'"),
        ("studies:", "estimators:\n  e: {method: adaptive, size: 3}\nstudies:", "no option 'size'"),
        ("studies:", "datasets:\n  S: {file: mine.yaml}\nstudies:", "share the folder"),
        (
            "studies:",
            "datasets:\n  d: {file: mine.yaml, estimators: pooled}\nstudies:",
            "needs a key such as flow",
        ),
    ],
)
def test_faults_are_named(load, old, new, cause):
    with pytest.raises(pdmp.InputError, match=f"mine.yaml.*{cause}"):
        load(STUDY.replace(old, new))


def test_a_sweep_is_a_product():
    found = variants("m", {"parameters": {"a": [1, -1], "b": 3, "c": ["../x"]}})
    assert [variant.label for variant in found] == ["m[a=1,c=../x]", "m[a=-1,c=../x]"]
    assert [variant.folder for variant in found] == ["m-a-1-c-..-x", "m-a--1-c-..-x"]
    assert found[1].entry["parameters"] == {"a": -1, "b": 3, "c": "../x"}


def test_the_schema_covers_the_library_and_the_docs_cover_the_schema():
    parts = schema()["$defs"]
    assert {field.name for field in fields(Options)} <= set(parts["dataset"]["properties"])
    assert set(all_options()) <= set(parts["estimator"]["else"]["properties"])
    entries = [
        schema(),
        parts["study"],
        parts["dataset"],
        parts["estimator"]["then"],
        parts["estimator"]["else"],
    ]
    entries += [parts["model"]["then"], parts["model"]["else"]["else"]]
    text = "".join(
        (ROOT / "docs" / f"{page}.md").read_text() for page in ("config", "models", "data")
    )
    assert {key for entry in entries for key in entry["properties"]} <= set(
        re.findall(r"`(\w+)", text)
    )


def test_a_pattern_gives_its_files_sorted(tmp_path, monkeypatch):
    for name in ("b.csv", "a.csv", ".hidden.csv", "c.txt", "odd[1].csv/x"):
        (tmp_path / "my [lab]" / "cells" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "my [lab]" / "cells" / name).touch()
    (tmp_path / "[b].csv").touch()
    (tmp_path / "b.csv").touch()
    monkeypatch.chdir(tmp_path)
    config = tmp_path / "my [lab]" / "config.yaml"
    config.write_text("datasets: {d: {file: cells/*.csv}, e: {file: '[b].csv'}}")
    found = load_config([config])["datasets"]
    assert found["d"]["file"] == ["my [lab]/cells/a.csv", "my [lab]/cells/b.csv"]
    assert found["e"]["file"] == "[b].csv"
    (tmp_path / "results").mkdir()
    (tmp_path / "results" / "rates.csv").touch()
    for pattern, matches in [("**/*.csv", False), ("results/*.csv", True)]:
        config.write_text(f"datasets: {{d: {{file: '{pattern}'}}}}")
        assert ("results/rates.csv" in load_config([config])["datasets"]["d"]["file"]) == matches
    config.write_text("datasets: {d: {file: cells/*.tsv}}")
    with pytest.raises(pdmp.InputError, match=r"line 1.*no file 'cells/\*.tsv'"):
        load_config([config])
