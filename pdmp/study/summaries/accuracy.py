"""Summaries of one model, sample size and estimator, streamed over its replicates."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, zip_longest
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, Table, divide, stack_tables
from pdmp.core.errors import InputError, is_number
from pdmp.core.limits import MAX_BASIS_SIZE, MAX_STATES
from pdmp.core.rate import INTERVAL
from pdmp.models.grid import grid_of, truth_of
from pdmp.models.model import Model
from pdmp.study.recording.tally import blames_the_estimator, counted, summed
from pdmp.study.storage.stagefile import StageFile
from pdmp.study.summaries.means import Means, happened

PLOTTED_REPLICATES = 1000
_PLOTTED_ROWS = 50_000


def gather_headers(paths: Sequence[str], estimator: str) -> dict[str, Any]:
    """The first batch's, with the failures of all. A recording may be too coarse for any fit."""
    failures, tallies, warnings, replicates = [], [], [], 0
    for path in paths:
        header = StageFile(path).about
        failures += header["failures"]
        if "tally" in header:
            tallies.append(header["tally"])
            warnings.append(header["fit_warnings"])
        replicates += len(header["replicates"])
    about: dict[str, Any] = StageFile(paths[0]).about | {"failures": failures}
    if tallies:
        about |= {"tally": summed(tallies), "fit_warnings": counted(warnings)}
        if not blames_the_estimator(about["tally"], [error for _, error in failures]):
            return about
    if len(failures) == replicates:
        raise InputError(f"The estimator {estimator} fails on every replicate: {failures[0][1]}")
    return about


def stream_batches(paths: Sequence[str]) -> Iterator[Table]:
    """Each replicate in order, but for those whose fit failed."""
    for stage in map(StageFile, paths):
        failed = dict(stage.about["failures"])
        yield from (table for replicate, table in stage.tables() if replicate not in failed)


def summarise_rates(
    model: Model, rates: Iterable[Table], curves: Iterable[Table], failed: int
) -> dict[str, Table]:
    """The tables 'accuracy' by state, 'overall', and a 'sample' of estimates for the boxplots."""
    truth = truth_of(model, grid_of(model))[1]
    finite = np.isfinite(truth)
    centre = np.where(finite, truth, 0)
    states = np.arange(len(truth))
    by_state, overall, sample = Means(), Means(), []
    fits = zip_longest(rates, curves)
    first = next(fits, None)
    # If every replicate failed, one with no estimates gives the tables their rows.
    blank = dict.fromkeys(INTERVAL, np.full(len(truth), np.nan))
    for count, (table, curve) in enumerate(chain([first or (blank, None)], fits), 1):
        error = np.where(finite, table["rate"] - centre, np.nan)
        measures = {
            "bias": error,
            "rmse": error**2,
            "coverage": _covered(truth, table["lower"], table["upper"]),
            "width": np.where(np.isinf(table["upper"]), np.nan, table["upper"] - table["lower"]),
        }
        by_state.add(
            states, offset=table["rate"] - centre, std_error=table["std_error"], **measures
        )
        overall.add(np.zeros(len(states), int), missing=np.isnan(table["rate"]), **measures)
        _add_curves(overall, model, curve)
        if count <= PLOTTED_REPLICATES:
            sample.append({"state": states, "rate": table["rate"]})
    used = by_state.replicates("offset")
    spread = by_state.error("offset") * np.sqrt(used)
    accuracy = {
        "state": states,
        "truth": truth,
        "mean": centre + by_state.mean("offset"),
        **by_state.columns("bias"),
        "sd": spread,
        "sd_mcse": divide(spread, np.sqrt(2 * np.maximum(used - 1, 0))),
        **by_state.root_columns("rmse"),
        **by_state.columns("coverage", "std_error", "width"),
        "replicates": used,
        "failed": np.full(len(states), failed),
    }
    together = overall.root_columns("rmse") | overall.columns(
        "bias", "coverage", "width", "curve_coverage", "band_coverage"
    )
    together |= {"missing": overall.mean("missing"), "replicates": np.array([count])}
    if first is None:
        together |= {"missing": np.array([np.nan]), "replicates": np.array([0])}
    together["failed"] = np.array([failed])
    return {"accuracy": accuracy, "overall": together, "sample": stack_tables(sample, sample[0])}


def _covered(truth: Array, lower: Array, upper: Array) -> Array:
    return happened(
        (lower <= truth) & (truth <= upper), np.isfinite(truth) & ~np.isnan(upper - lower)
    )


def _add_curves(overall: Means, model: Model, curve: Table | None) -> None:
    """A band counts as covering when it holds the whole true curve of a state."""
    pointwise = whole = np.full(1, np.nan)
    if curve is not None and len(curve.get("state", ())):
        truth = model.rate(model.flow(curve["time"], model.positions[curve["state"]]))
        pointwise = _covered(truth, curve["lower"], curve["upper"])
        if "band_lower" in curve:
            inside = _covered(truth, curve["band_lower"], curve["band_upper"])
            whole = (np.bincount(curve["state"], inside == 0) == 0)[np.unique(curve["state"])]
    overall.add(np.zeros(len(pointwise), int), curve_coverage=pointwise)
    overall.add(np.zeros(len(whole), int), band_coverage=whole)


def summarise_terms(tables: Iterable[Table], truths: Mapping[str, Any]) -> Table:
    """Of parameters and effects. A truth is the model's parameter of the same name.

    A term such as 'b (death)' has the name b too, if no other cause or mode has such a term.
    """
    means = Means()
    keys: dict[tuple[int, int, str], int] = {}
    for table in tables:
        named = list(
            zip(table["state"].tolist(), table["next_state"].tolist(), table["term"], strict=True)
        )
        bare = [term.partition(" (")[0] for term in table["term"]]
        known = (
            truths.get(f"{a} {b} {term}", truths.get(name if bare.count(name) == 1 else term))
            for (a, b, term), name in zip(named, bare, strict=True)
        )
        truth = np.array([each if is_number(each) else np.nan for each in known])
        means.add(
            np.array([keys.setdefault(key, len(keys)) for key in named], dtype=int),
            mean=table["estimate"],
            std_error=table["std_error"],
            truth=truth,
            coverage=_covered(truth, table["lower"], table["upper"]),
            excludes_zero=happened(
                table["lower"] * table["upper"] > 0, table["lower"] <= table["upper"]
            ),
        )
    if not keys:
        return {}
    state, target, term = zip(*keys, strict=True)
    table = {
        "state": np.array(state),
        "next_state": np.array(target),
        "term": np.array(term, dtype=object),
    }
    table |= {"truth": means.mean("truth"), **means.columns("mean")}
    table["sd"] = means.error("mean") * np.sqrt(means.replicates("mean"))
    table |= means.columns("std_error", "coverage", "excludes_zero")
    return table | {"replicates": means.replicates("mean")}


def summarise_tests(tests: Iterable[Table]) -> Table:
    means = Means()
    for table in tests:
        tested = ~np.isnan(table["p_value"])
        means.add(
            _coefficient_keys(table),
            rejection_rate=happened(table["reject"], tested),
            reliable=table["reliable"],
            reliable_rejection_rate=happened(table["reject"], tested & table["reliable"]),
        )
    columns = means.columns("rejection_rate", "reliable", "reliable_rejection_rate")
    return (
        _coefficient_columns(means.keys)
        | columns
        | {"replicates": means.replicates("rejection_rate")}
    )


def summarise_checks(comparisons: Iterable[Table], jumps: int, level: float) -> dict[str, Table]:
    """The tables 'checks' by state, 'coefficient_checks', and a sample of 'standardised' errors."""
    by_state, by_coefficient = Means(), Means()
    sample: list[Table] = []
    rows = 0
    for table in comparisons:
        theta_error = table["theta"] - table["true_theta"]
        first = table["p"] == 0  # one row for each pair
        share_error = np.where(first, table["R"] - table["true_R"], np.nan)

        def rejected(name: str, among: Any = True, table: Table = table) -> Array:
            return happened(table[name] < level, among & ~np.isnan(table[name]))

        shared = {
            "theta_rmse": theta_error**2,
            "level": rejected("p_value"),
            "reliable": table["reliable"],
        }
        by_state.add(
            table["state"],
            **shared,
            R_rmse=share_error**2,
            reliable_level=rejected("p_value", table["reliable"]),
            wald_level=rejected("wald_p_value", first),
            reliable_wald_level=rejected("wald_p_value", first & table["wald_reliable"]),
            constancy_rejection_rate=rejected("constancy_p_value", first),
        )
        by_coefficient.add(
            _coefficient_keys(table),
            **shared,
            **{name: table[name] for name in ("true_theta", "true_variance", "variance")},
            theta_bias=theta_error,
            power=rejected("zero_p_value"),
        )
        if rows < _PLOTTED_ROWS:
            rows += len(first)
            sample.append(
                {
                    "theta": divide(theta_error * jumps**0.5, np.sqrt(table["true_variance"])),
                    "R": divide(share_error * jumps**0.5, np.sqrt(table["true_R_variance"])),
                    "reliable": table["reliable"],
                }
            )
    return {
        "checks": {
            "state": by_state.keys,
            **by_state.columns(
                "level",
                "reliable",
                "reliable_level",
                "wald_level",
                "reliable_wald_level",
                "constancy_rejection_rate",
            ),
            **by_state.root_columns("theta_rmse"),
            **by_state.root_columns("R_rmse"),
        },
        "coefficient_checks": {
            **_coefficient_columns(by_coefficient.keys),
            **{name: by_coefficient.mean(name) for name in ("true_theta", "true_variance")},
            **by_coefficient.root_columns("theta_rmse"),
            **by_coefficient.columns("theta_bias", "variance", "level", "power", "reliable"),
        },
        "standardised": stack_tables(sample, sample[0]),
    }


def _coefficient_keys(table: Table) -> Array:
    return (table["state"] * MAX_STATES + table["next_state"]) * MAX_BASIS_SIZE + table["p"]


def _coefficient_columns(keys: Array) -> Table:
    pair, order = np.divmod(keys, MAX_BASIS_SIZE)
    return {"state": pair // MAX_STATES, "next_state": pair % MAX_STATES, "p": order}
