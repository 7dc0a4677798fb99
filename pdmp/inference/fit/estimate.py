"""`estimate`: from the jump table to a fit."""

import textwrap
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from pdmp.core.errors import DataWarning, InputError
from pdmp.core.notes import distinct
from pdmp.core.options import with_keywords
from pdmp.core.sojourns import POSITION_BEFORE, Sojourns
from pdmp.estimators.columns import require_spelling, shadowed_column_warnings
from pdmp.estimators.estimator import Estimator
from pdmp.estimators.methods import (
    METHODS,
    all_options,
    estimator_class,
    make_estimator,
    options_of,
)
from pdmp.inference.correction.analysis import analysis_of
from pdmp.inference.fit.result import Fit
from pdmp.reading.jumps import read_sojourns, warn_of_doubts


@with_keywords(all_options().values())
def estimate(
    jumps: pd.DataFrame,
    method: str | Callable[..., Any] = "adaptive",
    *,
    confidence: float = 0.95,
    level: float = 0.05,
    **options: Any,
) -> Fit:
    """Estimate the jump rate from a jump table.

    Args:
        jumps: A row a sojourn, as `simulate` and `read_jumps` return it. The columns
            observed_from and case_weight give late entry and frequencies.
        method: One of those under References, or a function from the jump table to a DataFrame
            with state and rate. With ``groups`` it is additive.
        confidence: The coverage of intervals and bands.
        level: The level of the projection's tests.
        {options}
        **options: Passed on to a function of your own.

    Returns:
        A `Fit`. Print it for the rates and the notes.

    Raises:
        InputError: If the table is not valid, an option is not the method's, or the method
            cannot take these observations.

    Warns:
        DataWarning: If the table may mean something else, as in `read_jumps`; if
            trajectories differ; or if the pooled method's flow does not fit.

    Examples:
        >>> jumps = pdmp.simulate(pdmp.models.tcp(rate=5, states=2), n=20_000, seed=1)
        >>> pdmp.estimate(jumps, "pooled", flow="x + t").rates["rate"].round().tolist()
        [5.0, 5.0]

    References:
    """
    grouped = method == "adaptive" and options.get("groups") is not None
    estimator = make_estimator("additive" if grouped else method, options)
    sojourns = sojourns_for(jumps, [estimator])
    analysis = analysis_of(sojourns, estimator, confidence, level)
    fit = Fit(analysis, jumps.index)
    for warning in analysis.fit_warnings:
        warnings.warn(warning.text, DataWarning, stacklevel=2)
    return fit


def sojourns_for(jumps: pd.DataFrame, estimators: Iterable[Estimator]) -> Sojourns:
    """Read a jump table, and keep as covariates the columns that the estimators name.

    Only a public function may call this, and directly, as its warnings point at that one's caller.
    """
    if not isinstance(jumps, pd.DataFrame):
        raise InputError(
            f"The jumps must be a DataFrame, not {type(jumps).__name__}. pdmp.read_jumps reads a "
            "file."
        )
    estimators = list(estimators)
    needed = {name for estimator in estimators for name in estimator.covariates}
    if POSITION_BEFORE in jumps:
        needed.add(POSITION_BEFORE)
    options = {}
    if needed:
        # The option replaces the covariates of an earlier reading, so they are named again.
        kept = needed.union(jumps.attrs.get("pdmp", {}).get("covariates", []))
        options["covariates"] = [name for name in jumps if name in kept]
    sojourns = read_sojourns(jumps, options)
    warn_of_doubts(sojourns, jumps, " The options are those of pdmp.read_jumps.", level=4)

    columns = [name for name in jumps if isinstance(name, str)]
    doubts = []
    for estimator in estimators:
        require_spelling(estimator, columns, sojourns)
        doubts += shadowed_column_warnings(estimator, columns, sojourns)
    for doubt in distinct(doubts):
        warnings.warn(doubt.text, DataWarning, stacklevel=3)
    return replace(sojourns, notes=distinct([*sojourns.notes, *doubts])) if doubts else sojourns


def _described(method: str) -> str:
    """Write a method's entry under References in the docstring of `estimate`."""
    estimator = estimator_class(method)
    text = f"{method}: {' '.join((estimator.__doc__ or '').split())}"
    text += f" Options: {', '.join(options_of(method)) or 'none'}."
    text += f" Honours: {', '.join(estimator.honours) or 'neither entry nor weight'}."
    return "\n" + textwrap.fill(text, 92, initial_indent=" " * 4, subsequent_indent=" " * 8)


estimate.__doc__ = (estimate.__doc__ or "") + "".join(map(_described, METHODS))
