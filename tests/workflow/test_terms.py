"""Additive and parametric fits and their comparison, for a data set and in a study."""

import pandas as pd
import pytest
from samples import trial
from study_folder import StudyFolder

import pdmp

pytestmark = pytest.mark.workflow
ESTIMATORS = {
    "arms": {"method": "additive", "groups": "arm"},
    "weibull": {"method": "parametric", "family": "weibull", "terms": "dose"},
}
COMPARED = {"effects", "parameters", "log_rank", "smooths", "group_summary", "group_survival"}


def test_a_data_set_gives_the_librarys_tables(tmp_path):
    (jumps := trial(1, effect=0.5)).to_csv(tmp_path / "trial.csv", index=False)
    dataset = {"file": "trial.csv", "estimators": list(ESTIMATORS), "compare": True}
    folder = StudyFolder(tmp_path, {"estimators": ESTIMATORS, "datasets": {"trial": dataset}})
    output = folder.run()
    assert "By arm" in output and "Rate ratio" in output
    assert "held-out log-likelihood" in " ".join(output.split())
    results = tmp_path / "results" / "trial"
    ranking = pd.read_csv(results / "ranking.csv")
    pd.testing.assert_frame_equal(ranking, pdmp.compare(jumps, ESTIMATORS), rtol=1e-5)
    for estimator, options in ESTIMATORS.items():
        fit = pdmp.estimate(jumps, **options)
        for name in COMPARED & set(fit.tables):
            found = pd.read_csv(results / f"{name}.csv")
            found, expected = found[found["estimator"] == estimator].reset_index(), fit.table(name)
            pd.testing.assert_frame_equal(
                found[list(expected)], expected, check_dtype=False, rtol=1e-4
            )
    assert (results / "figures" / "arms" / "groups.pdf").exists()

    # The paper's figures come only on request: as a target, or by the key that shows them too.
    assert not list(results.glob("figures/*/nelson_aalen.*"))
    folder.run("results/trial/figures/arms/nelson_aalen.png")
    assert [file.parent.name for file in results.glob("figures/*/nelson_aalen.png")] == ["arms"]
    folder.config["datasets"]["trial"]["figures"] = "overlay"
    folder.run()
    page = (results / "report.html").read_text()
    assert "figures/weibull/overlay.png" in page and "nelson_aalen.png" not in page


def test_a_study_measures_parameters_and_rankings(tmp_path):
    model = {"type": "tcp", "states": 3, "rate": "a * (1 + x)^k", "parameters": {"a": 2, "k": 3}}
    estimators = {
        "power": {"method": "parametric", "rate": model["rate"], "parameters": {"a": 1, "k": 1}},
        "age": {"method": "additive"},
    }
    study = {"models": "m", "jumps": 600, "replicates": 4, "batch_size": 2, "compare": True}
    config = {"models": {"m": model}, "estimators": estimators, "keep_intermediates": False}
    folder = StudyFolder(
        tmp_path, config | {"studies": {"s": study | {"estimators": list(estimators)}}}
    )
    folder.run()
    found = pd.read_csv(tmp_path / "results" / "s" / "parameters.csv")
    assert found["truth"].tolist() == [2, 3]
    assert (abs(found["mean"] - found["truth"]) < 4 * found["std_error"] / 2).all()
    best = pd.read_csv(tmp_path / "results" / "s" / "ranking.csv").iloc[0]
    assert best[["estimator", "clearly_first", "replicates"]].tolist() == ["power", 1, 4]
    assert not folder.pending()


def test_a_random_effect_is_tabulated_modelled_and_studied(tmp_path):
    (jumps := trial(1, variance=0.4)).to_csv(tmp_path / "trial.csv", index=False)
    options = {"method": "parametric", "family": "weibull", "terms": "random(trajectory)"}
    config = {
        "estimators": {"frail": options},
        "datasets": {"trial": {"file": "trial.csv", "estimators": ["frail"], "to_model": True}},
        "models": {"like": {"dataset": "trial"}},
        "studies": {
            "s": {"models": "like", "jumps": 600, "replicates": 4, "estimators": ["frail"]}
        },
    }
    StudyFolder(tmp_path, config).run()
    fit = pdmp.estimate(jumps, **options)
    for name in ("spread", "random_effects"):
        found = pd.read_csv(tmp_path / "results" / "trial" / f"{name}.csv")
        expected = fit.table(name)
        pd.testing.assert_frame_equal(found[list(expected)], expected, check_dtype=False, rtol=1e-4)
    studied = pd.read_csv(tmp_path / "results" / "s" / "parameters.csv").iloc[-1]
    assert studied["truth"] == pytest.approx(fit.table("spread")["estimate"][0], rel=1e-4)
    assert abs(studied["mean"] - studied["truth"]) < 4 * studied["std_error"] / 2
