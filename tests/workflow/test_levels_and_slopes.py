"""Levels and slopes through the workflow's stage files."""

import numpy as np
import pandas as pd
import pytest
from study_folder import StudyFolder
from switching import LEAVING, assert_gives_the_dependence, telegraph, thermostat

pytestmark = pytest.mark.workflow


def test_a_telegraph_and_a_thermostat_give_back_their_rates(tmp_path):
    telegraph(400).to_csv(tmp_path / "current.csv", index=False)
    thermostat(400, step=0.2).to_csv(tmp_path / "room.csv", index=False)
    config = {
        "estimators": {
            "constant": {"method": "parametric", "family": "exponential"},
            "in_x": {"method": "additive", "terms": "x", "effects": "apart"},
        },
        "datasets": {
            "channel": {"file": "current.csv", "find_jumps": True, "estimators": "constant"},
            "room": {"file": "room.csv", "find_jumps": True, "estimators": "in_x"},
        },
    }
    results = tmp_path / "results"
    StudyFolder(tmp_path, config).run(
        "results/channel/report.html", "results/channel/parameters.csv", "results/room/effects.csv"
    )
    rates = pd.read_csv(results / "channel" / "parameters.csv")
    np.testing.assert_allclose(rates["state"], list(LEAVING), atol=0.02)
    assert (abs(rates["estimate"] - list(LEAVING.values())) < 3 * rates["std_error"]).all()
    page = (results / "channel" / "report.html").read_text()
    assert page.index("path.png") < page.index("<table") and "The option to_model" in page
    assert_gives_the_dependence(pd.read_csv(results / "room" / "effects.csv"))
