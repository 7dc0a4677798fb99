from types import SimpleNamespace

import pandas as pd

from pdmp.study.runner.last_screen import last_screen
from pdmp.study.storage.stamps import Stamp
from pdmp.study.summaries.headline import headline_of


def screen(told, stale=()):
    graph = SimpleNamespace(
        plan=SimpleNamespace(names=[*told, *stale]),
        report=str,
        outputs=lambda name: {"report": f"{name}.html"},
        is_done=told.__contains__,
        stamps=lambda name: [Stamp(told=told.get(name, {}))],
    )
    return "\n".join(last_screen(graph))


def test_a_long_report_is_cut_and_says_by_how_much():
    warnings, findings = [f"w{k}" for k in range(5)], [f"f{k}" for k in range(6)]
    told = headline_of("Opening", pd.DataFrame({"n": range(10)}), findings, warnings, "", 1)
    text = screen({"a": told}, stale=["b", "c"])
    assert text.index("Warning: w2") < text.index("Opening") and "w3" not in text
    for words in ("2 more rows", "2 more findings", "has 2 more warnings and 1 note."):
        assert words in text
    assert text.endswith("b.html is out of date, and so are 1 more reports.")


def test_of_many_reports_those_with_warnings_come_first():
    told = {
        f"d{k}": headline_of("", None, [], ["\033odd"] * (k == 40), f"rate {k}") for k in range(50)
    }
    lines = screen(told).split("\n")[1:]
    assert lines[0] == "50 reports, of which 1 with warnings:"
    assert lines[1:3] == ["  d40.html  Warning: \\x1bodd", "  d0.html  rate 0"]
    assert len(lines) == 17 and lines[-1] == "  … and 35 more."
