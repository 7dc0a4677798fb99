"""The effects, parameters and tests of an additive or parametric fit, for text and for a page."""

import numpy as np
import pandas as pd

from pdmp.core.labels import show_state
from pdmp.core.sojourns import CAUSE
from pdmp.estimators.regression.strata import stratum_name
from pdmp.inference.fit.result import Fit

_TITLES = {
    "correction": "Before and after the correction for the measurement",
    "parameters": "Parameters",
    "effects": "Effects: ratios of the rate, and their logarithms",
    "spread": "Random effect: its spread, the standard deviation on the log rate",
    "smooth_tests": "Smooth terms: effective degrees of freedom, and the test of no effect",
    "log_rank": "Groups: the jumps observed, and expected if all had one rate",
}
_MOST_TOLD = 10
PLACES = ["state", "next_state", "mode", "next_mode"]  # the columns of a stratum's two ends
STRATA = [*PLACES, CAUSE]  # all the columns that name a stratum


def is_corrected(fit: Fit) -> bool:
    return "correction" in fit.tables


def term_tables(fit: Fit) -> dict[str, pd.DataFrame]:
    """By title, without the columns that say nothing."""
    tables = {}
    for name, title in _TITLES.items():
        if name in fit.tables and len(table := fit.table(name)):
            idle = [k for k in STRATA if k in table and table[k].isna().all()]
            if "state" in table and np.count_nonzero(fit.rates["visits"]) == 1:
                idle.append("state")
            tests = ["statistic", "df", "p_value", "p_robust"] if name == "log_rank" else []
            tables[title] = table.drop(columns=[*idle, *tests], errors="ignore")
    if _TITLES["correction"] in tables:  # which has them too
        tables.pop(_TITLES["parameters"], None)
    return tables


def typical_level(fit: Fit) -> str:
    """Say whose rate a fit with a random effect shows, as in 'typical site'. Otherwise nothing."""
    if "spread" not in fit.tables:
        return ""
    return f"typical {fit.table('spread')['term'][0].removeprefix('random(')[:-1]}"


def first_corrected(fit: Fit) -> str:
    """Give the first corrected estimate, for where there is room for no more."""
    row = fit.table("correction").iloc[0]
    return f"corrected {row['term']}{_place(fit, row)} {row['estimate']:.3g}"


def effect_findings(fit: Fit) -> list[str]:
    effects = pd.DataFrame() if fit.effects is None else fit.effects.dropna(subset="ratio")
    lead = "Corrected, " if is_corrected(fit) else ""
    return [
        f"{lead}{row['term']}{_place(fit, row)} multiplies the rate by {row['ratio']:.3g} "
        f"({row['lower']:.3g} to {row['upper']:.3g}), p {_p(row['p_value'])}."
        for _, row in effects.head(_MOST_TOLD).iterrows()
    ]


def test_findings(fit: Fit) -> list[str]:
    """The log-rank tests, and the likelihood."""
    findings = []
    if "log_rank" in fit.tables:
        tests = fit.table("log_rank")
        for _, row in tests.drop_duplicates(tests.columns.intersection([*STRATA, "df"])).iterrows():
            told = f"Log-rank test{_place(fit, row)}: χ²({row['df']}) = {row['statistic']:.3g}"
            told += f", p {_p(row['p_value'])}"
            if "p_robust" in row:
                told += f" if sojourns are independent; by trajectory, p {_p(row['p_robust'])}"
            findings.append(f"{told}.")
    if "likelihood" in fit.tables:
        row = fit.table("likelihood").iloc[0]
        name = "Uncorrected log-likelihood" if is_corrected(fit) else "Log-likelihood"
        findings.append(
            f"{name} {row['log_likelihood']:,.3f} on {row['df']:.3g} degrees of freedom "
            f"and {row['jumps']:,.0f} jumps; AIC {row['aic']:,.2f}."
        )
    return findings


def _place(fit: Fit, row: pd.Series) -> str:
    named = [show_state(row[k]) for k in PLACES if pd.isna(row.get(k)) is not True]
    if pd.isna(row.get(CAUSE)) is not True:
        return f" ({stratum_name(named, row[CAUSE])})"
    several = len(named) > 1 or np.count_nonzero(fit.rates["visits"]) > 1
    return f" (from {' to '.join(named)})" if named and several else ""


def _p(value: float) -> str:
    return "< 1e-12" if value < 1e-12 else f"= {value:.2g}"
