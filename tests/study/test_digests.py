import pytest
from samples import ROOT

from pdmp.cli.main import main
from pdmp.study.digests import settings_digest, users_modules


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
    ("key", "same"), [("parameters", True), ("states", False), ("flow", False)]
)
def test_the_order_of_keys_counts_only_where_it_has_a_meaning(key, same):
    assert (
        settings_digest({key: {"a": 1, 2: 3}}) == settings_digest({key: {2: 3, "a": 1}})
    ) == same


def test_a_model_imports_its_own_neighbour_from_any_folder(tmp_path, capsys):
    for states in (1, 2):
        (folder := tmp_path / str(states)).mkdir()
        (folder / "helper.py").write_text(f"STATES = {states}")
        (folder / "mine.py").write_text(
            "import helper, pdmp\nmodel = pdmp.models.tcp(1, helper.STATES)"
        )
        assert main(["simulate", str(folder / "mine.py"), "-n", "50", "--seed", "1"]) == 0
        assert len({line[:3] for line in capsys.readouterr().out.split()[1:]}) == states
