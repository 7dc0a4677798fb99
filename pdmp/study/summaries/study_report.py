"""The report of a simulation study."""

from collections.abc import Container, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdmp.core.labels import name_states
from pdmp.models.declared import is_saved
from pdmp.models.simulation.assumptions import OF_THE_PROJECTION
from pdmp.report.page import Page, Part, Provenance
from pdmp.study.config.recording import label_of
from pdmp.study.storage.stagefile import StageFile
from pdmp.study.summaries.gathering import gather_cells, gather_failures, with_gain
from pdmp.study.summaries.headline import Headline, headline_of
from pdmp.study.summaries.precision import precision_findings, precision_table
from pdmp.study.summaries.ranking import gather_rankings
from pdmp.study.summaries.recording_report import (
    recording_answers,
    recording_description,
    recording_findings,
    recording_screen,
    recording_warnings,
)
from pdmp.study.summaries.recordings import needed_recordings, recording_table

_CELL = ["model", "n", "estimator"]
_FEW_UNRELIABLE = 0.05  # a share of the tests that needs no word
_MOST_SETTINGS = 16  # of recordings, on the last screen


def study_page(
    name: str,
    provenance: Provenance,
    stages: Mapping[str, Sequence[str]],
    figures: Sequence[str],
    tables: Sequence[str],
) -> tuple[Page, Headline]:
    """`stages` has the paths of each kind of summary, and that of the study's `config`."""
    accuracy, overall = stages["accuracy"], stages["overall"]
    study = provenance.settings["studies"][name]
    by_state, together = gather_cells(accuracy), with_gain(gather_cells(overall))
    headers = {path: StageFile(path).about for path in overall}
    # A fitted model's notes are its assumptions, which every such model has, and are no warning.
    fitted = {
        entry["label"]: header["model_notes"]
        for header in headers.values()
        if "dataset" in (entry := header["settings"]["model"]) or is_saved(entry)
    }
    findings = []  # beside the errors themselves
    failures = gather_failures(overall, *stages["config"])
    warnings = _failure_warnings(failures, study["replicates"])
    # The bias of a recording is what its study is to measure, and has a table of its own.
    recorded = [label_of(each["settings"]) for each in headers.values() if "tally" in each]
    exact = by_state[~by_state["model"].isin(recorded)]
    recordings = recording_table(accuracy, overall, study.get("precision")) if recorded else None
    if recordings is not None:
        warnings += recording_warnings(recordings, headers, study["confidence"])
    warnings += _accuracy_warnings(exact, together, study["confidence"])
    warnings += _stage_notes(headers, fitted)
    idle = [] if len(study["estimators"]) > 1 else ["gain", "gain_mcse"]
    if failures.empty:
        idle.append("failed")
    minor = ["std_error", "std_error_mcse", "width", "width_mcse", "failed"]
    shown = {
        "All states together": together.drop(columns=idle),
        "Replicates whose fit failed": failures,
        "By state": by_state.drop(columns=minor),
    }
    if len(parameters := gather_cells(stages["terms"])):
        shown["Parameters, and effects as log ratios"] = parameters
    needed = []
    if "precision" in study and not recorded:
        needed = precision_findings(precision_table(by_state, study["precision"]), fitted)
    if rankings := stages["rankings"]:
        shown["Candidates, by held-out log-likelihood a jump"] = ranking = gather_rankings(rankings)
        findings += [
            f"{_cell(row.model, row.n, row.estimator)}: it ranks first in {row.first:.0%} of the "
            f"replicates, and clearly so in {row.clearly_first:.0%}."
            for row in ranking.dropna(subset="first").drop_duplicates(["model", "n"]).itertuples()
        ]
    if rejections := stages["rejections"]:
        tests = gather_cells(rejections)
        by_order = tests.groupby([*_CELL, "p"], sort=False)[["rejection_rate", "reliable"]].mean()
        shown["χ² tests, averaged over the pairs of states"] = by_order.reset_index()
        findings += _reliability_findings(tests, provenance.settings["estimators"])
    if checks := stages["checks"]:
        shown["Against the exact theory"] = levels = gather_cells(checks)
        findings += _level_findings(levels, study["level"])
    beside = [Path(path).name for path in tables if Path(path).parent == Path(tables[0]).parent]
    description = [
        f"{study['replicates']:,} simulated trajectories of "
        f"{' and of '.join(f'{n:,}' for n in study['jumps'])} "
        f"{'sojourns' if fitted else 'jumps'} from each model "
        f"({', '.join(together['model'].unique())}), estimated with: "
        f"{', '.join(study['estimators'])}. Intervals are meant to cover "
        f"{100 * study['confidence']:g}%.",
        f"Full tables: {', '.join(beside)}.",
    ]
    assumptions = [
        f"Each replicate's random stream comes from the seed {provenance.settings['seed']}, the "
        "model's name, n and the replicate's number."
    ]
    if any(header["on_grid"] for header in headers.values()):
        description.append(
            "A model on a continuum or from a fit is judged along a typical sojourn, at the ages "
            "by which 10 to 90% of them end. In the tables, such a point is called a state."
        )
    assumptions += [f"What the model {k} assumes: {' '.join(told)}" for k, told in fitted.items()]
    biasing = {"ending"} if rejections else set()
    warnings += _projection_notes(headers, biasing)
    assumptions += _projection_notes(headers, OF_THE_PROJECTION - biasing)
    if recordings is None:
        headline = _headline(together, study, needed + findings, warnings)
    else:
        description[1:1] = recording_description(headers, study["recording"])
        shown = {"By recording and length": recordings} | shown
        needed, headline = _of_recordings(recordings, headers, study, findings, warnings)
    findings = [*needed, *_accuracy_findings(together), *findings]
    lead = next(iter(shown))
    page = Page(
        f"Study: {name}",
        description,
        provenance,
        warnings=warnings,
        parts=[
            Part("Findings", findings=findings),
            Part("Findings", lead, shown.pop(lead), figures=figures),
        ],
        tables=shown,
        assumptions=assumptions,
    )
    return page, headline


def _of_recordings(
    table: pd.DataFrame,
    headers: Mapping[str, Any],
    study: Mapping[str, Any],
    findings: list[str],
    warnings: list[str],
) -> tuple[list[str], Headline]:
    """Give the findings on the precision, and the last screen."""
    needed, answers, each_setting = None, [], []
    if "precision" in study:
        units = {header["time_unit"] for header in headers.values() if "time_unit" in header}
        unit = (units.pop() if len(units) == 1 else None) or "units of time"
        needed = needed_recordings(table, study["precision"])
        answers, each_setting = recording_answers(needed, unit), recording_findings(needed, unit)
    opening, shown = recording_screen(table, needed)
    gist = next(iter(answers), f"least relative error {table['relative_error'].min():.1%}")
    headline = headline_of(opening, shown, answers + findings, warnings, gist, 0, _MOST_SETTINGS)
    return answers + each_setting, headline


def _headline(
    together: pd.DataFrame, study: Mapping[str, Any], findings: list[str], warnings: list[str]
) -> Headline:
    opening = (
        f"Over {study['replicates']:,} replicates, the typical error of the rate (RMSE) and how "
        f"often its {100 * study['confidence']:g}% intervals hold the truth:"
    )
    errors = together[["rmse", "rmse_mcse"]].to_numpy()
    table = together[_CELL].assign(
        n=together["n"].map("{:,}".format),
        RMSE=[_with_error(rmse, mcse) if rmse >= 0 else "missing" for rmse, mcse in errors],
        coverage=[f"{each:.1%}" if each >= 0 else "missing" for each in together["coverage"]],
    )
    gist = f"RMSE {together['rmse'].min():.3g}"
    if len(together) > 1:
        gist += f" to {together['rmse'].max():.3g}"
    return headline_of(opening, table, findings, warnings, gist)


def _with_error(value: float, error: float) -> str:
    return f"{value:.3g} ± {error:.1g}" if error > 0 else f"{value:.3g}"


def _failure_warnings(failures: pd.DataFrame, replicates: int) -> list[str]:
    return [
        f"{_cell(*keys)}: {len(part):,} of {replicates:,} replicates failed. The measures use the "
        "others, and may flatter the estimator; failures.csv lists them all. Replicate "
        f"{part['replicate'].iloc[0]}: {part['error'].iloc[0].rstrip('.')}. To see it again: "
        f"{part['command'].iloc[0]}"
        for keys, part in failures.groupby(_CELL, sort=False)
    ]


def _cell(model: str, n: int, estimator: str) -> str:
    return f"Model {model}, n = {n:,}, {estimator}"


def _accuracy_findings(together: pd.DataFrame) -> list[str]:
    findings = []
    for _, part in together.groupby(["model", "n"], sort=False):
        for rank, row in enumerate(part.itertuples()):
            cell = _cell(row.model, row.n, row.estimator)
            if np.isnan(row.rmse):
                findings.append(f"{cell}: no error could be measured.")
                continue
            told = f"{cell}: the typical error (RMSE) is {_with_error(row.rmse, row.rmse_mcse)}"
            if rank and 0 < row.gain < np.inf:
                told += f", {1 / row.gain:.0%} of that of {part['estimator'].iloc[0]}"
            if row.coverage >= 0:
                told += f"; the intervals hold the true rate {row.coverage:.1%} of the time"
            findings.append(f"{told}.")
    return findings


def _accuracy_warnings(
    by_state: pd.DataFrame, together: pd.DataFrame, confidence: float
) -> list[str]:
    warnings = []
    for keys, part in by_state.groupby(_CELL, sort=False):
        noise = np.sqrt(confidence * (1 - confidence) / part["replicates"])
        faults = {
            "the bias is over half the spread": part["bias"].abs()
            > 0.5 * part["sd"] + 3 * part["bias_mcse"],
            "the intervals cover too seldom": part["coverage"] < confidence - 0.02 - 3 * noise,
        }
        for fault, rows in faults.items():
            if rows.any():
                warnings.append(
                    f"{_cell(*keys)}: {fault} at {name_states(part['state'][rows].to_numpy())}."
                )
    for row in together[together["missing"] > 0].itertuples():
        warnings.append(
            f"{_cell(row.model, row.n, row.estimator)}: {row.missing:.1%} of the estimates are "
            "missing, as where a state was visited less than twice, or no sojourn lasted to that "
            "age. The measures use the others."
        )
    return warnings


def _stage_notes(headers: Mapping[str, Any], fitted: Container[str]) -> list[str]:
    notes = []
    for path, header in headers.items():
        if (model := header["settings"]["model"]["label"]) not in fitted:
            notes += [f"Model {model}: {note}" for note in header["model_notes"]]
        notes += [
            f"Estimator {Path(path).parent.name}: {note}" for note in header["estimator_notes"]
        ]
    return list(dict.fromkeys(notes))


def _projection_notes(headers: Mapping[str, Any], faults: Container[str]) -> list[str]:
    """Those of the paper's assumptions that a model breaks, and only the projection needs."""
    by_model = {
        header["settings"]["model"]["label"]: header.get("projection_notes", {})
        for header in headers.values()
    }
    return [
        f"Model {model}: {note}"
        for model, notes in by_model.items()
        for fault, note in notes.items()
        if fault in faults
    ]


def _reliability_findings(tests: pd.DataFrame, estimators: Mapping[str, Any]) -> list[str]:
    """One for each projection, since its cells have the one cause and the one mend."""
    findings = []
    unreliable = 1 - tests.groupby(_CELL, sort=False)["reliable"].mean()
    for estimator, shares in unreliable.groupby("estimator", sort=False):
        if shares.max() <= _FEW_UNRELIABLE:
            continue
        span = " to ".join(dict.fromkeys([f"{shares.min():.0%}", f"{shares.max():.0%}"]))
        is_auto = estimators[estimator].get("horizon") == "auto"
        mend = "A larger n helps." if is_auto else "For tests, set horizon: auto."
        findings.append(
            f"{span} of the χ² tests of {estimator} are not reliable, as their pair of states has "
            f"few jumps, or no sojourn that lasts to the horizon. {mend}"
        )
    return findings


def _level_findings(levels: pd.DataFrame, level: float) -> list[str]:
    findings = []
    for keys, part in levels.dropna(subset="level").groupby(_CELL, sort=False):
        told = (
            f"{_cell(*keys)}: at level {100 * level:g}% the χ² test rejects the true θ in "
            f"{part['level'].min():.1%} to {part['level'].max():.1%} of cases, depending on the "
            "state"
        )
        if (known := part["reliable_level"].notna()).any():
            pooled = np.average(part["reliable_level"][known], weights=part["reliable"][known])
            told += f", and in {pooled:.1%} over the reliable tests"
        findings.append(f"{told}.")
    return findings
