"""The answer of an additive or parametric fit: its corrections, parameters and effects."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pdmp.inference.diagnostics.summary import shape_of
from pdmp.inference.fit.result import Fit, analysis_behind
from pdmp.report.answer.section import (
    Section,
    Topic,
    has_one_density,
    is_corrected,
    is_regression,
    percent,
    stratum_of,
    without_idle_strata,
)
from pdmp.report.words import p_in_words, per_unit, short, with_interval

_CAPTIONS = {
    "effects": "Effects: ratios of the rate, and their logarithms",
    "spread": "Random effect: its spread, the standard deviation on the log rate",
    "smooth_tests": "Smooth terms: effective degrees of freedom, and the test of no effect",
}
_STEADY = "The bounds are of the ratio. A small p steady says that the ratio changes with the time."
_BASELINE = (
    "They are for each category at its reference level, and each number at 0 unless a note says "
    "that it was centred."
)
_MOST_TOLD = 10
_MIDDLE = [0.1, 0.9]  # of the jumps: the shares below the two values at which a smooth is compared


def correction_sections(fit: Fit) -> Iterator[Section]:
    if not is_corrected(fit):
        return
    rows = without_idle_strata(fit, fit.table("correction"))
    bounded = rows[["estimate", "lower", "upper"]].to_numpy()
    table = rows.filter(["state", "next_state", "term"]).assign(
        corrected=[with_interval(*row) for row in bounded],
        uncorrected=[with_interval(value, np.nan, np.nan) for value in rows["uncorrected"]],
    )
    caption = (
        f"Estimates corrected for the measurement, with {percent(fit)} intervals. "
        f"Rates are {per_unit(fit.time_unit)}"
    )
    if len(fit.table("effects")):
        caption += ", and an effect is the log of its ratio"
    if len(table):
        yield Section(Topic.CORRECTION, caption, table)


def law_sections(fit: Fit) -> Iterator[Section]:
    if fit.parameters is None:
        return
    figures = ["durations"] if has_one_density(fit) else []
    if is_corrected(fit) or fit.parameters.empty:  # the correction's table has the parameters
        yield Section(Topic.LAW, figures=figures)
        return
    caption = f"Parameters, with {percent(fit)} intervals ({fit.method} method)"
    findings = [_BASELINE] if len(fit.table("effects")) else []
    table = without_idle_strata(fit, fit.parameters)
    yield Section(Topic.LAW, caption, table, findings, figures=figures)


def effect_sections(fit: Fit) -> Iterator[Section]:
    if not is_regression(fit):
        return
    tables = {name: fit.table(name) for name in _CAPTIONS if name in fit.tables}
    tables = {name: table for name, table in tables.items() if len(table)}
    for name, table in tables.items():
        caption = f"{_CAPTIONS[name]} ({fit.method} method)"
        table = without_idle_strata(fit, table)
        if name != "smooth_tests":
            details = [*effect_findings(fit), _STEADY] if name == "effects" else []
            yield Section(Topic.EFFECTS, caption, table, details=details)
        elif _has_only_age_smooths(fit):  # whose tests are only a remark on the curves
            yield Section(Topic.AGE, caption, table)
        else:
            yield Section(Topic.EFFECTS, caption, table, list(_smooth_findings(fit)))
    # One ratio would be a single point, and a smooth in the age repeats the curves.
    if (
        fit.table("effects")["ratio"].count() > 1
        or "spread" in tables
        or not _has_only_age_smooths(fit)
    ):
        yield Section(Topic.EFFECTS, figures=["effects"])


def effect_findings(fit: Fit) -> list[str]:
    """Put the first effects into sentences, unless the groups' section does."""
    if fit.effects is None or analysis_behind(fit).groups is not None:
        return []
    lead = "Corrected, " if is_corrected(fit) else ""
    return [
        f"{lead}{row['term']}{stratum_of(fit, row)} multiplies the rate by {row['ratio']:.3g} "
        f"({row['lower']:.3g} to {row['upper']:.3g}), {p_in_words(row['p_value'])}."
        for _, row in fit.effects.dropna(subset="ratio").head(_MOST_TOLD).iterrows()
    ]


def random_name(fit: Fit) -> str:
    """Give the name in random(name), if the fit has that term. Otherwise nothing."""
    if "spread" not in fit.tables:
        return ""
    return str(fit.table("spread")["term"][0].removeprefix("random(")[:-1])


def first_corrected(fit: Fit) -> str:
    """Give the first corrected estimate, for where there is room for no more."""
    row = fit.table("correction").iloc[0]
    return f"corrected {row['term']}{stratum_of(fit, row)} {row['estimate']:.3g}"


def _smooth_findings(fit: Fit) -> Iterator[str]:
    """Say how the rate moves with each smooth in one variable, over the middle of its jumps."""
    curves = fit.table("smooths")
    curves = curves[curves["second_value"].isna() & ~curves["term"].str.startswith("s(t)")]
    for term, curve in list(curves.groupby("term", sort=False))[:_MOST_TOLD]:
        curve = curve.dropna(subset=["estimate", "band_lower", "band_upper"])
        if not curve["jumps"].sum():
            continue
        shape = shape_of(curve["band_lower"].to_numpy(), curve["band_upper"].to_numpy())
        below = curve["jumps"].cumsum() / curve["jumps"].sum()
        low, high = (curve.iloc[k] for k in np.searchsorted(below, _MIDDLE))
        ratio, told = np.exp(high["estimate"] - low["estimate"]), f"{term}: {shape}"
        if shape in ("rising", "falling") and low["value"] < high["value"]:
            told += (
                f". From {short(low['value'])} to {short(high['value'])}, where most jumps happen, "
                f"the rate is multiplied by about {short(float(f'{ratio:.2g}'))}"
            )
        yield f"{told}."


def _has_only_age_smooths(fit: Fit) -> bool:
    """Tell whether each smooth, if there is any, is one that the curves in the age show."""
    if "smooth_tests" not in fit.tables:
        return True
    groups = analysis_behind(fit).groups
    terms: pd.Series = fit.table("smooth_tests")["term"]
    return all(term == "s(t)" or term.startswith(f"s(t):{groups}[") for term in terms)
