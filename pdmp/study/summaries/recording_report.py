"""What a study of recordings says in its report, and at the end of a run."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdmp.study.config.recording import RECORDED, label_of
from pdmp.study.recording.tally import counted, summed
from pdmp.study.summaries.precision import FAR_FEWER
from pdmp.study.summaries.recordings import (
    LEAST_WORKING,
    MOST_LACKING,
    SETTING,
    TOO_BIASED,
    TOO_OFTEN_FAILING,
)

Headers = Mapping[str, Mapping[str, Any]]  # of the cells' summaries, by path
_SHOWN_SIZES = 3  # the largest, for which the last screen has room
_COVERAGE_SLACK = 0.02  # beside three Monte-Carlo errors
_OFTEN_WARNED = 0.2  # the share of the searches from which their warning is passed on


def recording_description(headers: Headers, recording: Mapping[str, Any]) -> list[str]:
    kinds = {
        header["settings"]["model"]["label"]: header["seen_as"]
        for header in headers.values()
        if "seen_as" in header
    }
    seen = ", ".join(f"{model} as {kind}" for model, kind in kinds.items())
    told = ", ".join(f"{k}: {v}" for k, v in recording.get("find_jumps", {}).items() if k != "kind")
    return [
        f"Each trajectory was sampled, given Gaussian noise, and searched for its jumps: {seen}. "
        f"The search was told that kind{f', and {told}' if told else ''}. The estimators saw only "
        "the jumps found, and their errors are against the model's true rate. All recordings of a "
        f"model are of the same trajectories. In the tables, what follows {RECORDED} in a model's "
        "name is its recording. The duration is that of all of a replicate's trajectories together."
    ]


def recording_warnings(table: pd.DataFrame, headers: Headers, confidence: float) -> list[str]:
    """Those on the model, then on the coverage, and then those that the searches and fits gave."""
    warnings = [
        f"Model {header['settings']['model']['label']}: {note}"
        for header in headers.values()
        for note in header.get("recording_notes", [])
    ]
    noise = np.sqrt(confidence * (1 - confidence) / table["replicates"])
    is_low = table["coverage"] < confidence - _COVERAGE_SLACK - 3 * noise
    low = table[is_low & (table["step"] > 0)]
    for (model, estimator), cells in low.groupby(["model", "estimator"], sort=False):
        worst = cells.loc[cells.groupby("recording", sort=False)["coverage"].idxmin()]
        places = [f"{k.recording} ({k.coverage:.0%} at n = {k.n:,})" for k in worst.itertuples()]
        warnings.append(
            f"Model {model}, {estimator}: the intervals cover too seldom with {', '.join(places)}."
        )
    return list(dict.fromkeys([*warnings, *_search_warnings(headers), *_fit_warnings(headers)]))


def _search_warnings(headers: Headers) -> Iterator[str]:
    by_recording: dict[tuple[str, str], dict[int, Any]] = {}
    for header in headers.values():
        if "tally" in header:  # which is the same for every estimator
            settings = header["settings"]
            key = settings["model"]["label"], settings["recording"]["label"]
            by_recording.setdefault(key, {})[settings["n"]] = header["tally"]
    for (model, recording), by_size in by_recording.items():
        tally = summed(by_size.values())
        if tally["warned"] >= _OFTEN_WARNED * tally["replicates"]:
            yield (
                f"Model {model}{RECORDED}{recording}: the search warned in {tally['warned']:,} of "
                f"{tally['replicates']:,} replicates, which are kept. The first time: "
                f"{tally['warning']}"
            )


def _fit_warnings(headers: Headers) -> Iterator[str]:
    """Give each kind once for an estimator, with the number of fits in each recording."""
    by_estimator: dict[str, dict[str, list[Any]]] = {}
    for path, header in headers.items():
        if "tally" in header:
            by_model = by_estimator.setdefault(Path(path).parent.name, {})
            by_model.setdefault(label_of(header["settings"]), []).append(header)
    for estimator, by_model in by_estimator.items():
        warned = {k: counted(cell["fit_warnings"] for cell in own) for k, own in by_model.items()}
        fits = sum(cell["tally"]["replicates"] for cell in next(iter(by_model.values())))
        for code, (_, text) in counted(warned.values()).items():
            places = [f"{own[code][0]:,} with {k}" for k, own in warned.items() if code in own]
            yield (
                f"Estimator {estimator} warned in some of the {fits:,} replicates of a recording "
                f"({', '.join(places)}). The first time: {text}"
            )


def recording_findings(needed: pd.DataFrame, unit: str) -> list[str]:
    """Give a sentence for each row of `needed_recordings`."""
    return [
        f"Model {row.model}, {row.recording}, {row.estimator}: a relative error of "
        f"{100 * row.precision:g}% {_need(row, unit)}."
        for row in needed.itertuples()
    ]


def recording_answers(needed: pd.DataFrame, unit: str) -> list[str]:
    """Name for each model and estimator the longest step that reaches the precision."""
    answers = []
    recorded = needed[needed["step"] > 0]
    for (model, estimator), rows in recorded.groupby(["model", "estimator"], sort=False):
        opening = f"Model {model}, {estimator}: "
        goal = f"a relative error of {100 * rows['precision'].iloc[0]:g}%"
        reaching = rows[rows["jumps"].notna() | (rows["basis"] == FAR_FEWER)]
        if reaching.empty:
            answers.append(f"{opening}no recording tried reaches {goal}.")
            continue
        ordered = reaching.sort_values(
            ["step", "jumps"], ascending=[False, True], na_position="first"
        )
        row = next(ordered.itertuples())
        answers.append(
            f"{opening}of the steps tried, the longest that reaches {goal} is {row.recording}. "
            f"That {_need(row, unit)}."
        )
    return answers


def _need(row: Any, unit: str) -> str:
    there = f"at n = {row.largest_n:,}"
    if row.basis == TOO_OFTEN_FAILING:
        return f"is not reached: {there}, over {MOST_LACKING:.0%} of the estimates are lacking"
    if row.basis == TOO_BIASED:
        return f"is not reached: {there}, the bias alone is {row.bias_there:.1%}"
    if np.isnan(row.jumps):
        return f"needs far {row.basis}; {there} it is {row.error_there:.1%}"
    basis = "with fewer, it fails too often" if row.basis == LEAST_WORKING else row.basis
    return f"needs about n = {row.jumps:,.0f}, which is {_number(row.duration)} {unit} ({basis})"


def recording_screen(table: pd.DataFrame, needed: pd.DataFrame | None) -> tuple[str, pd.DataFrame]:
    """Give the opening and the table of the last screen, with a row for each setting."""
    sizes = sorted(set(table["n"]))[-_SHOWN_SIZES:]
    longest = table[table["n"] == sizes[-1]].reset_index(drop=True)
    names = [k for k in ("model", "estimator") if table[k].nunique() > 1]
    shown = longest[[k for k in SETTING if k in (*names, "recording")]].copy()
    for n in sizes:
        cells = table[table["n"] == n]
        errors = zip(cells["relative_error"], cells["usable"], strict=True)
        shown[f"n={n:,}"] = [_share(error, 1) + ("" if usable else "?") for error, usable in errors]
    shown["bias"] = [_share(bias, 1) for bias in longest["relative_bias"]]
    shown["coverage"] = [_share(share, 0) for share in longest["coverage"]]
    shown["found"] = [_share(share, 0) for share in longest["jumps_found"]]
    opening = (
        "The relative error of the rate by the number n of true sojourns. At the largest n, its "
        "bias, the coverage of its intervals and the share of the jumps that are found"
    )
    if needed is not None:
        shown["needs n"] = [
            "fewer" if row.basis == FAR_FEWER else _number(row.jumps) for row in needed.itertuples()
        ]
    if not table.loc[table["n"].isin(sizes), "usable"].all():
        opening += f" (? where over {MOST_LACKING:.0%} of the estimates are lacking)"
    return f"{opening}:", shown


def _share(value: float, decimals: int) -> str:
    return "-" if np.isnan(value) else f"{value:.{decimals}%}"


def _number(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:,.0f}" if value >= 10 else f"{value:.2g}"
