"""Text that a spreadsheet would run is written inert, and read back as it was."""

import csv

import pandas as pd
import pytest

import pdmp
from pdmp.report.tables import write_csv


@pytest.mark.parametrize(
    "labels", [["+IPTG", "-IPTG"], ["=1+1", "@home"], ["'=x", "'tis"], ["+", "-ve"]]
)
def test_headers_and_labels_of_every_role_come_back(tmp_path, labels):
    roles = ["state", "next_state", "trajectory", "cause", "=2+2"]
    table = pd.DataFrame(dict.fromkeys(roles, labels) | {"-t": [1.5, 2.5]})
    write_csv(table.astype({"=2+2": "category"}), tmp_path / "t.csv")
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert not any(cell[0] in "=+-@" for row in rows for cell in row)
    jumps = pdmp.read_jumps(tmp_path / "t.csv", duration="-t", cause="cause", covariates="=2+2")
    assert jumps[roles].to_dict("list") == dict.fromkeys(roles, labels)


def test_an_escaped_value_may_mean_censored(read):
    jumps = read("duration,next_state\n1,a\n2,'+\n", censored_value="+")
    assert jumps["censored"].tolist() == [False, True]
