import numpy as np
import pandas as pd
import pytest
from samples import REFERENCE

import pdmp
from pdmp.reading.jumps import read_sojourns
from pdmp.study.storage import stagefile
from pdmp.study.storage.jumpfile import load_sojourns, sojourn_table
from pdmp.study.storage.stagefile import StageFile, describe_states, write_stage

ABOUT = {"states": ["a", "b"], "exit_times": [None, 2.0], "settings": {"seed": 1}}
TABLE = {
    "state": np.array([0, 1, 1]),
    "value": np.array([0.1, np.nan, np.inf]),
    "flag": np.array([True, False, True]),
}


def save_stage(path, kind, about, table):
    with write_stage(path, kind, about) as append:
        append(0, table)


def test_replicates_that_failed_keep_their_places(tmp_path):
    with write_stage(tmp_path / "f", "test", ABOUT) as append:
        for replicate in range(5):
            append(replicate, TABLE if replicate % 2 else {})
    assert [len(table["flag"]) for _, table in StageFile(tmp_path / "f").tables()] == [
        0,
        3,
        0,
        3,
        0,
    ]


def test_entries_weights_and_covariates_come_back_whole(tmp_path):
    covariates = {
        "replicate": ["r1", None],
        "id": [2**40, 3],
        "dose": pd.array([1, None], "Int64"),
        "arm": pd.Categorical(["x", "y"]),
        "day": pd.to_datetime(["2024-01-01", "2024-01-02"]),
        "flag": [True, False],
    }
    table = pd.DataFrame({"state": "a", "duration": [1.0, 2], "n": [2**33, 1], **covariates})
    options = {"weight": "n", "entry": 0.5, "covariates": list(covariates), "time_unit": "days"}
    sojourns = read_sojourns(table, options)
    about = describe_states(sojourns.states, sojourns.exit_times) | {"origin": sojourns.origin()}
    save_stage(tmp_path / "f", "jumps", about, sojourn_table(sojourns))
    ((_, again),) = load_sojourns(StageFile(tmp_path / "f"))
    expected = sojourns.to_frame().astype({"dose": float, "arm": object})
    for found in again.to_frame(), pdmp.read_stage(tmp_path / "f"):
        pd.testing.assert_frame_equal(found[list(expected)], expected)
    assert pdmp.estimate(pdmp.read_stage(tmp_path / "f")[1:]).time_unit == "days"


def test_round_trip_with_an_empty_replicate(tmp_path):
    with write_stage(tmp_path / "f", "test", ABOUT) as append:
        append(3, {name: column[:0] for name, column in TABLE.items()})
        append(4, TABLE)
    (_, empty), (replicate, table) = StageFile(tmp_path / "f").tables()
    assert (replicate, len(empty["flag"])) == (4, 0)
    np.testing.assert_equal(table, TABLE)
    assert pdmp.read_stage(tmp_path / "f")["state"].tolist() == ["a", "b", "b"]
    assert pd.read_parquet(tmp_path / "f")["flag"].tolist() == [True, False, True]


def test_damage_is_never_read_as_data(tmp_path):
    values = np.random.default_rng(0).random(2000)
    save_stage(tmp_path / "f", "test", ABOUT, {"value": values})
    whole = (tmp_path / "f").read_bytes()
    for damaged in (b"", whole[:9000], whole[:-1], whole[:5000] + bytes(8) + whole[5008:]):
        (tmp_path / "f").write_bytes(damaged)
        with pytest.raises(pdmp.InputError, match=r"f is truncated or damaged\. Delete it"):
            pdmp.read_stage(tmp_path / "f")


def test_unknown_formats_are_refused(tmp_path, monkeypatch):
    pd.DataFrame(TABLE).to_parquet(tmp_path / "foreign")
    with monkeypatch.context() as later:
        later.setattr(stagefile, "FORMAT_VERSION", 99)
        save_stage(tmp_path / "later", "test", ABOUT, TABLE)
    for name, version in [("foreign", "none"), ("later", 99)]:
        with pytest.raises(pdmp.InputError, match=f"{name} has stage format {version}.*Upgrade"):
            pdmp.read_stage(tmp_path / name)


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "f").write_text("old")
    with pytest.raises(KeyError), write_stage(tmp_path / "f", "test", ABOUT) as append:
        append(0, TABLE)
        raise KeyError
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("f", "old")]


def test_files_of_format_1_open_whole():
    stored = {
        file.stem: pdmp.read_stage(file) for file in (REFERENCE / "format1").glob("*.parquet")
    }
    jumps = stored["jumps"].query("replicate == 1").drop(columns="replicate")
    fit = pdmp.estimate(jumps, "projection", size=2)
    assert len(jumps) == 40
    fresh = {
        "counting": fit.nelson_aalen,
        "nelson_aalen": fit.nelson_aalen,
        "rates": fit.rates,
        "coefficients": fit.coefficients,
        "tests": fit.coefficients,
    }
    for kind, expected in fresh.items():
        found = (
            stored[kind]
            .query("replicate == 1")
            .drop(columns=["replicate", "censored"], errors="ignore")
        )
        pd.testing.assert_frame_equal(
            found.reset_index(drop=True), expected[found.columns], check_dtype=False
        )
    assert len(stored) == 16
    assert all(len(table) for table in stored.values())


def test_files_of_format_2_open_whole():
    stored = {
        file.stem: pdmp.read_stage(file) for file in (REFERENCE / "format2").glob("*.parquet")
    }
    jumps = stored["jumps"]
    assert {"observed_from", "case_weight", "source_line", "arm", "dose"} <= set(jumps)
    fit = pdmp.estimate(jumps)
    columns = ["state", "next_state", "time", "events", "at_risk"]
    pd.testing.assert_frame_equal(stored["counting"][columns], fit.nelson_aalen[columns])
    joined = stored["residuals"].merge(jumps, on="source_line")
    assert len(joined) == len(jumps) and joined["duration_x"].equals(joined["duration_y"])
    assert stored["rates"]["replicate"].unique().tolist() == [0, 1, 3]  # one fit failed
