"""What is shown of a corrected fit tells the corrected numbers from those as found."""

import re

import numpy as np
import pandas as pd
import pytest

import pdmp
from pdmp.report.fit_report import fit_page
from pdmp.report.page import Provenance, write_page
from pdmp.report.text import describe_model
from pdmp.study.summaries.headline import dataset_headline

pytestmark = pytest.mark.filterwarnings("ignore::pdmp.DataWarning")
OPTIONS = {"method": "parametric", "family": "exponential"}
STEP = 0.4


@pytest.fixture(scope="module")
def jumps():
    """Looks at a switch whose rates are both 1."""
    flips = np.random.default_rng(1).poisson(STEP, 3000)
    log = pd.DataFrame(
        {"time": STEP * np.arange(3000), "state": np.array(["A", "B"])[flips.cumsum() % 2]}
    )
    return pdmp.read_jumps(log, merge_repeats=True)


@pytest.fixture(scope="module")
def fit(jumps):
    return pdmp.estimate(jumps, correct=True, **OPTIONS)


def test_the_findings_and_the_last_screen_lead_with_the_correction(jumps, fit, tmp_path):
    fits = {"plain": pdmp.estimate(jumps, **OPTIONS), "mended": fit}
    checks = {"mended": fit.simulation_check()}
    page = fit_page("looks", fits, {}, Provenance({}, {}), checks=checks)
    write_page(page, tmp_path / "report.html")
    findings = (tmp_path / "report.html").read_text().split('id="findings"')[1].split("</main>")[0]
    findings = re.sub(r'(?s)<ul class="notes">.*?</ul>', "", findings)
    row = fit.table("correction").iloc[0]
    assert row["uncorrected"] < row["lower"] < 1 < row["upper"]
    estimate = f"{row['estimate']:.3g} ({row['lower']:.3g} to {row['upper']:.3g})"
    assert findings.index(estimate) < findings.index("mean rate")
    assert findings.count("mean rate") == findings.count("uncorrected mean rate")
    assert "uncorrected model, against the jumps as found" in findings

    told = dataset_headline(page, fits, None, checks)
    assert told["table"][1].split()[:2] == ["A", "rate"] and estimate in told["table"][1]
    assert "corrected rate" in told["gist"] and "uncorrected model" in told["findings"][0]


def test_the_text_leads_with_the_correction(fit):
    assert repr(fit).index("Estimates corrected") < repr(fit).index("Uncorrected mean")
    assert "uncorrected model" in describe_model(fit)


@pytest.mark.parametrize("kind", ["curves", "durations"])
def test_a_legend_tells_the_corrected_line_from_the_data(jumps, fit, kind):
    def corrected_labels(each):
        labels = each.plot(kind).axes[0].get_legend_handles_labels()[1]
        return sorted("uncorrected" in k for k in labels if "corrected" in k.lower())

    assert corrected_labels(fit) == [False, True]
    assert not corrected_labels(pdmp.estimate(jumps, **OPTIONS))
