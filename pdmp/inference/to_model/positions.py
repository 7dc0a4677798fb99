"""The analysis that a model is made of, where the table's states are modes beside positions.

A model's state must hold all that its rate depends on. So a rate in x makes it (mode, x), and any
other rate makes a chain on the modes.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from pdmp.core.arrays import Array, distinct_rows
from pdmp.core.errors import InputError
from pdmp.core.formula import names_in
from pdmp.core.labels import UNKNOWN, show_state
from pdmp.core.sojourns import Sojourns
from pdmp.estimators.flows import FlowEstimator, formulas_of
from pdmp.estimators.regression.method import Regression
from pdmp.inference.analysis import Analysis
from pdmp.inference.to_model.cohort import Runs
from pdmp.models.process.formulas import MODE

_NAMING = 0.01  # of the least gap between levels: how far a level's label may be rounded


def analysis_to_model(analysis: Analysis) -> Analysis:
    """Fit the same rate to the same sojourns, with the states that a model would have."""
    rows, estimator = analysis.rows, analysis.estimator
    if not rows.has_positions:
        return analysis
    modelled = rows.without_positions()
    if isinstance(estimator, Regression):
        variables = estimator.variables(rows)
        by, flow = estimator.baselines(variables, rows), None
        if variables.uses_position and _stays_at_its_label(rows):
            modelled = replace(modelled, flow="x")
        elif variables.uses_position:
            flow = {"x": _formula_by_mode(estimator.flow or rows.flow, rows)}
            modelled = _with_vector_states(rows)
        estimator = replace(estimator, by=by, flow=flow)
    elif isinstance(estimator, FlowEstimator):
        estimator = replace(estimator, flow=estimator.flow_of_states(rows))
    return Analysis(modelled, estimator, analysis.confidence, analysis.level)


def _stays_at_its_label(sojourns: Sojourns) -> bool:
    """Tell whether the states are levels that are named by their positions, and do not drift."""
    labels = sojourns.states
    if labels.dtype.kind not in "iuf" or len(labels) < 2 or sojourns.positions_move:
        return False
    misses = np.abs(sojourns.start_positions - labels[sojourns.state])
    return bool((misses <= _NAMING * np.diff(np.sort(labels)).min()).all())


def _with_vector_states(sojourns: Sojourns) -> Sojourns:
    """Make each state (mode, x). A jump lands where the next sojourn of its trajectory starts."""
    sojourns = sojourns.take(~np.isnan(sojourns.start_positions))
    starts = sojourns.start_positions
    first, state = distinct_rows(np.c_[sojourns.state, starts])
    modes = sojourns.state[first]
    labels = zip(sojourns.states[modes].tolist(), starts[first].tolist(), strict=True)
    runs = Runs.of(sojourns)
    landing = np.full(len(state), UNKNOWN)
    landing[runs.order[:-1]] = np.where(runs.follows[1:], state[runs.order[1:]], UNKNOWN)
    return replace(
        sojourns.without_positions(),
        states=np.fromiter(labels, object, len(first)),
        exit_times=sojourns.exit_times[modes],
        state=state,
        next_state=np.where(sojourns.next_state >= 0, landing, sojourns.next_state),
        coordinates=(MODE, "x"),
        grid=None,
    )


def _formula_by_mode(flow: Any, sojourns: Sojourns) -> str | dict[str, str]:
    """Write into the flow each column that has one value in a mode, such as its slope."""
    text = formulas_of(flow).get("x")
    if not isinstance(text, str):
        raise InputError(
            "A model of a mode and a position needs the flow as a formula, such as 'x + slope*t'."
        )
    modes, first = np.unique(sojourns.state, return_index=True)
    formulas = [text] * len(modes)
    for name in sorted(names_in(text) & sojourns.covariates.keys()):
        column: Array = np.asarray(sojourns.covariates[name])
        is_number = name.isidentifier() and column.dtype.kind in "iuf"
        if is_number and (column == column[first][np.searchsorted(modes, sojourns.state)]).all():
            formulas = [
                re.sub(rf"`{name}`|\b{name}\b", f"({value!r})", formula)
                for formula, value in zip(formulas, column[first].tolist(), strict=True)
            ]
    if len(set(formulas)) == 1:
        return formulas[0]
    return dict(zip(map(show_state, sojourns.states[modes]), formulas, strict=True))
