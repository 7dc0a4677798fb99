import hashlib
import os
import time

import pytest
from samples import ROOT

from pdmp.cli.main import main
from pdmp.study.config.loading import load_config
from pdmp.study.runner.changes import changed_settings
from pdmp.study.runner.digests import settings_digest, users_modules
from pdmp.study.runner.job import Job
from pdmp.study.runner.plan import Plan
from pdmp.study.runner.settings import Settings
from pdmp.study.storage import checksums


def test_imports_are_found_however_they_are_written(tmp_path, monkeypatch):
    files = {
        "model.py": "import a, numpy\nfrom b import (\n x,\n)\n"
        "def f():\n try: import p.q\n finally: 0",
        "a.py": "import far",
        "b.py": "import model",
        "p/__init__.py": "",
        "p/q.py": "from . import r; from .s import t",
        "p/r.py": "(",
        "p/s.py": "",
        "path/far.py": "",
    }
    for name, text in (files | {"unused.py": "", "p/unused.py": ""}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path / "path")
    assert users_modules(tmp_path / "model.py") == sorted(
        tmp_path / name for name in list(files)[1:]
    )
    assert users_modules(ROOT / "examples" / "gene_expression.py") == []


@pytest.mark.parametrize(
    "code",
    [
        "def f(): pass\nclass C:\n def g(): import late\ndef h(): pass",
        "def f(): pass\ndef g(): import\tlate\n@f\ndef h(): pass",
        'import late\ntext = """\ndef f(): pass\n"""',
        "import late\n@important\ndef f(): pass",
    ],
    ids=["in a method", "on the line of a def", "before a def in a string", "before a decorator"],
)
def test_the_last_import_is_found_wherever_it_stands(tmp_path, code):
    (tmp_path / "model.py").write_text(code)
    (tmp_path / "late.py").touch()
    assert users_modules(tmp_path / "model.py") == [tmp_path / "late.py"]


def digest_of_model(**entry):
    study = {"models": "m", "jumps": 10, "replicates": 1}
    plan = Plan(load_config([], {"models": {"m": entry}, "studies": {"s": study}}))
    return settings_digest(Settings(plan, "results").model(Job("", "s", model="m")))


@pytest.mark.parametrize(("key", "same"), [("parameters", True), ("draws", False)])
def test_the_order_of_keys_counts_only_where_it_has_a_meaning(key, same):
    model = {"start": 1, "flow": "x + t", "rate": "a + b", "reset": "u + v"}
    model |= {"parameters": {"a": 1, "b": 2}, "draws": {"u": "beta(1, 2)", "v": "beta(3, 4)"}}
    swapped = model | {key: dict(reversed(model[key].items()))}
    assert (digest_of_model(**model) == digest_of_model(**swapped)) == same
    assert digest_of_model(**model) == digest_of_model(**dict(reversed(model.items())))


def test_a_large_file_is_read_once_and_again_after_any_write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(checksums, "_CLOCK_TICK_SECONDS", 0.05)
    read = []
    digest = checksums.file_digest
    monkeypatch.setattr(checksums, "file_digest", lambda path: read.append(path) or digest(path))
    for byte in (b"a", b"b"):
        (tmp_path / "large").write_bytes(content := byte * 10**6)
        os.utime("large", (1e9, 1e9))
        time.sleep(0.1)
        for _ in range(3):
            assert checksums.checksum("large") == hashlib.sha256(content).hexdigest()
    assert len(read) == 2


def test_a_file_that_was_just_written_is_not_remembered(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(checksums, "_CLOCK_TICK_SECONDS", 600)
    (tmp_path / "large").write_bytes(bytes(10**6))
    checksums.checksum("large")
    assert not (tmp_path / ".snakemake").exists()


@pytest.mark.parametrize(
    ("before", "now", "said"),
    [
        ({"model": {"rate": 5}}, {"model": {"rate": 9}}, "model.rate was 5, and is now 9"),
        ({}, {"seed": 2}, "seed was not given, and is now 2"),
        (
            {"draws": {"u": 1, "v": 2}},
            {"draws": {"v": 2, "u": 1}},
            'the order of draws was ["u", "v"], and is now ["v", "u"]',
        ),
        ({"a": [1]}, {"a": [1]}, ""),
    ],
)
def test_a_change_of_settings_in_words(before, now, said):
    assert changed_settings(before, now) == said


def test_a_model_imports_its_own_neighbour_from_any_folder(tmp_path, capsys):
    for states in (1, 2):
        (folder := tmp_path / str(states)).mkdir()
        (folder / "helper.py").write_text(f"STATES = {states}")
        (folder / "mine.py").write_text(
            "import helper, pdmp\nmodel = pdmp.models.tcp(1, helper.STATES)"
        )
        assert main(["simulate", str(folder / "mine.py"), "-n", "50", "--seed", "1"]) == 0
        assert len({line[:3] for line in capsys.readouterr().out.split()[1:]}) == states
