"""Programs and study folders of earlier releases keep working, with the same numbers."""

import json
import sys
import tarfile
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
import program
import program_2796eac
import pyarrow.parquet as pq
import pytest
import yaml
from warm_snakemake import snakemake

import pdmp

HERE = Path(__file__).parent
SECOND = program_2796eac.STORED
FIRST_RESULTS, SECOND_RESULTS, TUNED = (
    json.loads(file.read_text())
    for file in (HERE / "results.json", SECOND / "results.json", SECOND / "tuned.json")
)

# README.md gives the reason for each.
DIGITS = {"rtol": 1e-9, "atol": 1e-9}
SOLVER = {"rtol": 1e-6, "atol": 1e-7}
OPTIMISER = {"rtol": 1e-4, "atol": 1e-5}
BY_PART = {
    "paths_on_a_continuum": SOLVER,
    "smoothers": SOLVER,
    "additive_fits": OPTIMISER,
    "parametric_fits": OPTIMISER,
    "comparisons": OPTIMISER,
    "models_from_fits": OPTIMISER,
}
# The other estimators of the second study folder are additive or parametric.
BY_ESTIMATOR = {"paper": DIGITS, "mine": DIGITS, "adaptive": SOLVER, "pooled": SOLVER}
OF_FITS = ("ranking.csv", "simulation_check.csv", "transition_law.csv")  # with no estimator column
# A correction: the bands of `additive` covered too seldom. By column, the way each may have moved.
WIDENED = {"band_lower": -1, "band_upper": 1, "ratio_lower": -1, "ratio_upper": 1}


def take_out_bands(found, expected):
    """Each must hold the released one. The rest of the tables is left to be held to its values."""
    for name in list(expected) if isinstance(expected, dict) else []:
        if name in WIDENED:
            ours, theirs = (np.array(each.pop(name), float) for each in (found, expected))
            assert (np.isnan(ours) == np.isnan(theirs)).all()
            assert not (WIDENED[name] * (ours - theirs) < -1e-4 * (0.1 + abs(theirs))).any(), name
        elif name == "shape":  # which is read from the band
            for ours, theirs in zip(found.pop(name), expected.pop(name), strict=True):
                assert ours in (theirs, "no change seen")
        else:
            take_out_bands(found[name], expected[name])
    for pair in zip(found, expected, strict=True) if isinstance(expected, list) else []:
        take_out_bands(*pair)


def assert_holds(found, expected, where, tolerance=DIGITS):
    """All that was there still is. Tables may gain columns, and folders files."""
    if isinstance(expected, dict):
        for name, part in expected.items():
            assert_holds(found[name], part, f"{where}, {name}", tolerance)
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for ours, theirs in zip(found, expected, strict=True):
            assert_holds(ours, theirs, where, tolerance)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=tolerance["rtol"], abs=tolerance["atol"]), where
    else:
        assert (found, type(found)) == (expected, type(expected)), where


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["program.py"])


@pytest.mark.filterwarnings("ignore:The column 'status'")  # which some readings leave unused
@pytest.mark.parametrize("part", program.PARTS)
@pytest.mark.slow
def test_the_first_program_gives_the_released_results(part, empty_folder):
    for name, value in part():
        found, expected = program.plain(value), FIRST_RESULTS[name]
        if name.startswith(("pooled", "adaptive")) and isinstance(expected, dict):
            assert set(expected) <= set(found), name
            if "visits" in expected:
                gap = np.subtract(found["rate"], expected["rate"]) / expected["std_error"]
                assert np.abs(gap).max() < 0.5, name
            assert_holds(found, TUNED[name], name, SOLVER)
        else:
            assert_holds(found, expected, name)


def take_out_early_intervals(found, expected):
    """A correction: at the first two ages these covered too seldom, and must hold the released."""
    for name in expected:
        if name.endswith(("cumulative_hazard_at", "survival_at")):
            for column, way in [("lower", -1), ("upper", 1)]:
                ours, theirs = (each[name][1][column] for each in (found, expected))
                assert (way * np.subtract(ours[:2], theirs[:2]) > -1e-4).all(), name
                del ours[:2], theirs[:2]


@pytest.mark.filterwarnings("ignore:The column 'status'")
@pytest.mark.filterwarnings("ignore:.*correct=True")  # of its looks and its dead time
@pytest.mark.filterwarnings("ignore:No group was named")
@pytest.mark.parametrize("part", program_2796eac.PARTS)
@pytest.mark.slow
def test_the_second_program_gives_the_released_results(part, empty_folder):
    found = {f"{part.__name__}: {name}": program.plain(value) for name, value in part()}
    expected = {k: v for k, v in SECOND_RESULTS.items() if k.startswith(f"{part.__name__}: ")}
    assert found.keys() == expected.keys()
    if part.__name__ == "additive_fits":
        take_out_bands(found, expected := deepcopy(expected))
        take_out_early_intervals(found, expected)
    if part.__name__ == "figures":
        # The other figures come by name, and `figures="all"` must still write each released file.
        fit = pdmp.estimate(program_2796eac.dwells(), "parametric", family="gamma")
        tables = {name for name in expected["figures: saved"] if name.endswith((".csv", ".html"))}
        assert tables <= set(found["figures: saved"])
        fit.save("all", figures="all")
        found["figures: saved"] = {file.name: True for file in Path("all").iterdir()}
    assert_holds(found, expected, "2796eac", BY_PART.get(part.__name__, DIGITS))


def unpack(release, folder):
    with tarfile.open(release / "study.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.mark.parametrize(
    ("release", "count"),
    [
        pytest.param(HERE, 38, id="24d9c1e"),
        pytest.param(SECOND, 247, id="2796eac", marks=pytest.mark.slow),
    ],
)
def test_stage_files_open_whole(release, count, tmp_path):
    files = list(unpack(release, tmp_path).glob("results/**/*.parquet"))
    assert len(files) == count
    for file in files:
        stored, found = pq.read_table(file).to_pandas(), pdmp.read_stage(file)
        # These are positions, on a continuum of one coordinate. Other states are stored as indices.
        positions = {"state:0": "state", "next_state:0": "next_state"}
        indices = [name for name in stored if name in positions.values()]
        stored = stored.rename(columns=lambda name: name.removeprefix("covariate:"))
        stored = stored.rename(columns=positions)
        assert set(stored) <= set(found), file
        values = stored.drop(columns=indices)
        pd.testing.assert_frame_equal(
            found[values.columns], values, check_dtype=False, obj=str(file)
        )


def test_the_models_of_a_study_folder_load(tmp_path):
    files = list(unpack(SECOND, tmp_path).glob("results/**/model.json"))
    assert len(files) == 2
    for file in files:
        assert len(pdmp.simulate(pdmp.read_model(file), 20, seed=1)) == 20


def run(study, *targets):
    status, output = snakemake(study, "--cores", "2", *targets)
    assert status == 0, output[-6000:]


def assert_same(found, expected, file, tolerance):
    pd.testing.assert_frame_equal(found[expected.columns], expected, obj=str(file), **tolerance)


def tables_of(study):
    return {file: pd.read_csv(file) for file in study.glob("results/**/*.csv")}


@pytest.mark.workflow
def test_the_first_study_folder_runs_on_to_the_same_tables(tmp_path):
    released = tables_of(study := unpack(HERE, tmp_path))
    jumps = study / "results/small/stages/linear/n200/batch0/jumps.parquet"
    simulated = pdmp.read_stage(jumps)
    run(study)
    assert len(list(study.glob("results/*/report.html"))) == 2
    pd.testing.assert_frame_equal(pdmp.read_stage(jumps), simulated, rtol=1e-12)
    assert len(released) == 18
    for file, expected in released.items():
        found = pd.read_csv(file)[expected.columns]
        if "estimator" in expected and (tuned := expected["estimator"] == "adaptive").any():
            ours = found[found["estimator"] == "adaptive"]
            if file.name == "rates.csv":
                assert (
                    ours["rate"].between(expected["lower"][tuned], expected["upper"][tuned]).all()
                )
            found, expected = (
                each.query("estimator != 'adaptive'").reset_index(drop=True)
                for each in (found, expected)
            )
        if "reliable" in expected.select_dtypes(bool):
            # A correction: tests that do not hold their level lost the mark, and none gained it.
            assert not (found.pop("reliable") & ~expected.pop("reliable")).any()
        assert_same(found, expected, file, DIGITS)
    for name in (name for name in TUNED if name.endswith(".csv")):
        found = pd.read_csv(study / name).query("estimator == 'adaptive'")
        assert_holds(program.plain(found), TUNED[name], name, SOLVER)


@pytest.mark.workflow
def test_the_second_study_folder_runs_on_to_the_same_tables(tmp_path):
    released = tables_of(study := unpack(SECOND, tmp_path))
    paths = {file: pdmp.read_stage(file) for file in study.glob("results/**/batch0/jumps.parquet")}
    models = {
        file: pdmp.simulate(pdmp.read_model(file), 20, seed=1)
        for file in study.glob("results/**/model.json")
    }
    assert (len(released), len(paths), len(models)) == (87, 7, 2)
    run(study)
    assert len(list(study.glob("results/*/report.html"))) == 8
    for file, expected in paths.items():
        tolerance = OPTIMISER if "treated" in file.parts else SOLVER  # that model is fitted anew
        assert_same(pdmp.read_stage(file), expected, file, tolerance)
    for file, expected in models.items():
        assert_same(pdmp.simulate(pdmp.read_model(file), 20, seed=1), expected, file, OPTIMISER)
    for file, expected in released.items():
        found = pd.read_csv(file)
        if file.match("months/residual_check.csv"):
            # A correction: all the jumps of a row of frequencies stood at one place in their step.
            assert_same(found, expected[["estimator", "events", "fits"]], file, DIGITS)
        elif "estimator" in expected:
            config = yaml.safe_load((study / "config.yaml").read_text())["estimators"]
            additive = [name for name in config if config[name].get("method") == "additive"]
            rows = expected["estimator"].isin([*additive, "additive"])
            bands = expected.columns.intersection(WIDENED)
            take_out_bands(*(each.loc[rows, bands].to_dict("list") for each in (found, expected)))
            expected.loc[rows, bands] = found.loc[rows, bands]
            assert_same(found, expected, file, OPTIMISER)
            for name in BY_ESTIMATOR.keys() & set(expected["estimator"]):
                rows = expected["estimator"] == name
                assert_same(found[rows], expected[rows], file, BY_ESTIMATOR[name])
        else:
            assert_same(found, expected, file, OPTIMISER if file.name in OF_FITS else DIGITS)
    run(study, "pdmp_list_unused")
    run(study, "pdmp_clean_unused")
    assert all(file.exists() for file in [*released, *models])
