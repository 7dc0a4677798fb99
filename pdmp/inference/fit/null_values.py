"""The null values of a projection's tests, from a table such as `Theory.coefficients` gives."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pdmp.core.arrays import Array, Table
from pdmp.core.errors import InputError
from pdmp.core.labels import label_array, labelled_frame, name_states
from pdmp.estimators.nonparametric.projection import Expansion

_KEYS = ["state", "next_state", "p"]
_HORIZON_TOLERANCE = 1e-6  # relative; it lets through a horizon that was copied to seven digits


def null_from_table(
    null_values: pd.DataFrame, expansion: Expansion, coefficients: Table, states: Array
) -> Array:
    """Look up θ for each row of the coefficients, or NaN where the table has none.

    A table from a `Theory` names its basis in its attrs. It is refused if it is of another basis,
    model or horizon than the fit, for it would have other θ and the test would reject.
    """
    if not {*_KEYS, "theta"} <= set(null_values) or null_values.duplicated(_KEYS).any():
        raise InputError("A table of null values needs one theta a state, next_state and p.")
    # As objects, so that labels match whatever their types in the two tables.
    keys = labelled_frame(coefficients, states)[_KEYS].astype(object)
    matched = keys.merge(null_values.astype(dict.fromkeys(_KEYS, object)), how="left", on=_KEYS)
    basis = null_values.attrs.get("basis")
    if basis is not None:
        _require_same_basis(basis, expansion)
        absent = set(states[coefficients["state"]].tolist()) - set(null_values["state"])
        if absent:
            raise InputError(f"The theory lacks {name_states(label_array(absent))} of the fit.")
        if "horizon" in matched:
            _require_same_horizons(matched["horizon"].to_numpy(float), coefficients["horizon"])
    return matched["theta"].to_numpy(float)


def _require_same_basis(basis: Sequence[str | int], expansion: Expansion) -> None:
    name, size = basis
    # Only the splines change with their number. The other bases are nested.
    if name != expansion.basis_name or (name == "spline" and size != expansion.size):
        fitted = [expansion.basis_name, expansion.size]
        raise InputError(f"The theory has the basis and size {basis}, and the fit {fitted}.")


def _require_same_horizons(of_theory: Array, of_fit: Array) -> None:
    differs = np.abs(of_theory / of_fit - 1) > _HORIZON_TOLERANCE
    if differs.any():
        raise InputError(
            f"The theory has the horizon {of_theory[differs][0]:.6g} where the fit has "
            f"{of_fit[differs][0]:.6g}. Give both the same number as their horizon."
        )
