"""The answer on groups: their medians and curves, their ratios, and the log-rank test."""

from collections.abc import Iterator

import pandas as pd

from pdmp.core.sojourns import CAUSE
from pdmp.inference.fit.result import Fit, analysis_behind
from pdmp.report.answer.causes import causes_elsewhere
from pdmp.report.answer.section import (
    STRATA,
    Section,
    Topic,
    percent,
    stratum_of,
    without_idle_strata,
)
from pdmp.report.answer.states import summary_in_words
from pdmp.report.answer.terms import random_name
from pdmp.report.words import p_in_words, per_unit, with_interval

_MOST_TOLD = 12


def group_sections(fit: Fit) -> Iterator[Section]:
    name = analysis_behind(fit).groups
    if name is None:
        return
    findings = [*_ratios(fit, name), *_log_rank_tests(fit), *causes_elsewhere(fit)]
    is_by_outcome = not {"next_state", "next_mode", CAUSE}.isdisjoint(fit.table("log_rank"))
    if analysis_behind(fit).breakdown.has_competition and not is_by_outcome:
        findings.append(
            "These count jumps of every kind. For each, set the option by to transition."
        )
    yield Section(
        Topic.GROUPS,
        f"By {name}: mean jump rate {per_unit(fit.time_unit)}, and median sojourn, with "
        f"{percent(fit)} intervals",
        without_idle_strata(fit, summary_in_words(fit.table("group_summary"))),
        findings,
        figures=["survival", "groups"],
    )


def _ratios(fit: Fit, name: str) -> Iterator[str]:
    effects, labels = fit.table("effects"), analysis_behind(fit).breakdown.groups
    assert labels is not None
    is_ours = effects["term"].isin([f"{name}[{label}]" for label in labels])
    others = analysis_behind(fit).estimator.written_names - {name, "t"}
    adjusted = f", given {', '.join(sorted(others))}" if others else ""
    factors = (factor for term in effects["term"][~is_ours] for factor in term.split(":"))
    if any(factor.startswith(f"{name}[") for factor in factors):
        yield f"The ratios depend on the terms that {name} interacts with: see the effects."
        return
    for _, row in effects[is_ours].head(_MOST_TOLD).iterrows():
        group = row["term"].removeprefix(f"{name}[")[:-1]
        told = f"Rate ratio of {group} to {labels[0]}{stratum_of(fit, row)}{adjusted}: "
        told += with_interval(row["ratio"], row["lower"], row["upper"])
        yield f"{told}." if pd.isna(row["ratio"]) else f"{told}, {p_in_words(row['p_value'])}."
    if is_ours.sum() > _MOST_TOLD:
        yield f"The other {is_ours.sum() - _MOST_TOLD} ratios are among the effects."


def _log_rank_tests(fit: Fit) -> Iterator[str]:
    tests = fit.table("log_rank").dropna(subset="statistic")
    cluster = random_name(fit) or "trajectory"
    for _, row in tests.drop_duplicates(tests.columns.intersection([*STRATA, "df"])).iterrows():
        told = f"Log-rank test{stratum_of(fit, row)}: χ²({row['df']}) = {row['statistic']:.3g}"
        told += f", {p_in_words(row['p_value'])}"
        if "p_robust" in row:
            told += f" if sojourns are independent; by {cluster}, {p_in_words(row['p_robust'])}"
        yield f"{told}."
