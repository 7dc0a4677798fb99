"""A formula that may differ by mode."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.formula import Formula

MODE = "mode"  # the coordinate whose value chooses the formula
# One formula, or one for each value of the mode.
ModalText = str | float | Mapping[float, str | float]


class ModalFormula:
    """Call it as a `Formula`. It is NaN in a mode that it has no formula for."""

    def __init__(
        self, text: ModalText, variables: Iterable[str], constants: Mapping[str, float]
    ) -> None:
        variables = list(variables)
        self._modes = list(text) if isinstance(text, Mapping) else []
        self._formulas = [Formula(each, variables, constants) for each in texts_of(text)]
        self.names = {name for formula in self._formulas for name in formula.names}

    def __call__(self, /, **values: Any) -> Array:
        if not self._modes:
            return self._formulas[0](**values)
        # With a margin, for the rounding of an ODE's solver.
        chosen = [np.abs(values[MODE] - mode) < 1e-6 for mode in self._modes]
        return np.select(chosen, [formula(**values) for formula in self._formulas], np.nan)


def texts_of(text: ModalText) -> list[str | float]:
    return list(text.values()) if isinstance(text, Mapping) else [text]
