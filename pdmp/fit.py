"""`estimate`, and the fit that it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdmp.arrays import Array, Table
from pdmp.counting.nelson_aalen import nelson_aalen, nelson_aalen_table
from pdmp.counting.processes import count_processes
from pdmp.counting.sojourns import Sojourns
from pdmp.counting.transitions import transition_table
from pdmp.diagnostics.dependence import dependence_notes
from pdmp.diagnostics.goodness import fit_notes, residual_check
from pdmp.diagnostics.sample import sample_notes
from pdmp.errors import InputError, require_choice, require_probability
from pdmp.estimators import custom
from pdmp.estimators.chi_squared import coefficient_tests, null_by_order, wald_tests
from pdmp.estimators.contract import Estimate, Evidence
from pdmp.estimators.methods import check_options, refuse_continuous_states, run_method
from pdmp.estimators.projection import Expansion, expansion_of
from pdmp.estimators.residuals import residuals_from_curves
from pdmp.labels import labelled_frame
from pdmp.output.text import describe_fit
from pdmp.reading.encode import encode_jumps

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def estimate(
    jumps: pd.DataFrame,
    method: str | Callable[..., Any] = "adaptive",
    *,
    confidence: float = 0.95,
    level: float = 0.05,
    **options: Any,
) -> "Fit":
    """Estimate the jump rate from a jump table.

    Args:
        jumps: A row a sojourn, as `simulate` and `read_jumps` return it.
        method: "adaptive", "pooled", "projection", "kernel", "ratio", "quotient", or a function
            from the jump table to a table of rates.
        confidence: The coverage of intervals and bands.
        level: The level of the projection's tests.
        **options: Of the method. ``basis``, ``size`` and ``horizon`` for the projection; ``flow``
            for pooled, ratio and quotient; ``coordinate`` for pooled with vector states.
    """
    confidence = require_probability("The confidence", confidence)
    level = require_probability("The level", level)
    name = "custom" if callable(method) else method
    if not callable(method):
        check_options(method, options)
    sojourns, origin = encode_jumps(jumps)
    starting = int(np.count_nonzero(np.bincount(sojourns.state)))
    if not callable(method):
        refuse_continuous_states(method, starting, len(sojourns.state))
    counting = count_processes(sojourns)
    evidence = Evidence(counting, nelson_aalen(counting), confidence)
    if callable(method):
        result = custom.estimate(evidence, sojourns, method, options)
    else:
        result = run_method(method, evidence, options)
    basis = options.get("basis", "spline")
    if name == "projection":
        untested = result.tables["coefficients"]

        @cache
        def tested() -> Table:
            return coefficient_tests(expansion_of(evidence, untested(), basis), untested(), level)

        result = replace(result, tables={**result.tables, "coefficients": tested})
    return Fit(name, sojourns, evidence, result, origin, basis, level)


class Fit:
    """The result of `estimate`. Tables are DataFrames, computed when first read."""

    def __init__(
        self,
        method: str,
        sojourns: Sojourns,
        evidence: Evidence,
        result: Estimate,
        origin: Mapping[str, Any],
        basis: str,
        level: float,
    ) -> None:
        self.method = method
        self.confidence = evidence.confidence
        self.time_unit: str | None = origin.get("time_unit")
        self._sojourns, self._evidence, self._result = sojourns, evidence, result
        self._origin, self._basis, self._level = origin, basis, level
        counting = evidence.counting
        self._tables: dict[str, Callable[[], Table]] = {
            "transitions": lambda: transition_table(counting),
            "nelson_aalen": lambda: nelson_aalen_table(
                counting, evidence.cumulative, self.confidence
            ),
            "residuals": cache(
                lambda: residuals_from_curves(evidence.unrounded, self._table("curves"))
            ),
            "residual_check": cache(lambda: residual_check(self._table("residuals"))),
            **result.tables,
        }

    @cached_property
    def rates(self) -> pd.DataFrame:
        """λ at each state: state, rate, std_error, lower, upper, visits."""
        return self._frame("rates")

    @cached_property
    def curves(self) -> pd.DataFrame:
        """λ along the flow: state, time, rate, lower, upper, and for two methods a band."""
        return self._frame("curves")

    @cached_property
    def transitions(self) -> pd.DataFrame:
        """state, next_state, count, probability, std_error, for the pairs seen."""
        return self._frame("transitions")

    @cached_property
    def nelson_aalen(self) -> pd.DataFrame:
        """dN, Y, Λ̂ with its interval, and exp(-Λ̂), at each duration of each pair."""
        return self._frame("nelson_aalen")

    @cached_property
    def coefficients(self) -> pd.DataFrame | None:
        """Projection only: θ̂, its variance, and the test of θ = 0."""
        return self._frame("coefficients")

    @cached_property
    def profile(self) -> pd.DataFrame | None:
        """Pooled only: λ against position, on the whole visited range."""
        return self._frame("profile")

    @cached_property
    def densities(self) -> pd.DataFrame | None:
        """Kernel only: the conditional density f̂(t|x), and the bandwidth."""
        return self._frame("densities")

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """The fitted hazard cumulated over each sojourn: state, duration, residual, censored."""
        return self._frame("residuals")

    @cached_property
    def residual_check(self) -> pd.DataFrame:
        """By state, how far the residuals are from Exp(1), and whether that is too far."""
        return self._frame("residual_check")

    @cached_property
    def grid(self) -> pd.DataFrame | None:
        """The cells onto which the states were quantized, if they were."""
        return pd.DataFrame(self._origin["grid"]) if "grid" in self._origin else None

    @cached_property
    def notes(self) -> list[str]:
        """What to know before using the numbers, in plain words."""
        return [
            *self._origin.get("notes", []),
            *sample_notes(self._evidence, pooled=self.method == "pooled"),
            *dependence_notes(self._sojourns),
            *self._result.notes,
            *fit_notes(self._evidence.counting, self.method, self._table),
        ]

    def test(self, null_value: Any = 0.0, level: float | None = None) -> pd.DataFrame:
        """The coefficients, with the χ² test of θ = null_value.

        The null value is a number, a number for each p, or a table with the columns state,
        next_state, p and theta, such as `Theory.coefficients` returns.
        """
        expansion, table, level, null = self._for_testing(null_value, level)
        return labelled_frame(
            coefficient_tests(expansion, table, level, null), self._sojourns.states
        )

    def wald(
        self, orders: Sequence[int] | None = None, null_value: Any = 0.0, level: float | None = None
    ) -> pd.DataFrame:
        """For each pair, a joint test of these orders p; by default, that its rate is constant."""
        expansion, table, level, null = self._for_testing(null_value, level)
        tests = wald_tests(expansion, table, level, orders, null)
        return labelled_frame(tests, self._sojourns.states)

    def plot(self, kind: str = "rates") -> "Figure":
        """One of "rates", "curves", "nelson_aalen", "transitions" and "residuals"."""
        from pdmp.plots.fit import FIGURES

        require_choice("figure", kind, FIGURES)
        return FIGURES[kind](self)

    def save(self, folder: str | Path) -> None:
        """Write every table as CSV, every figure as PNG and PDF, and a report, into the folder."""
        from pdmp.output.folder import save_fit

        save_fit(self, Path(folder))

    def __repr__(self) -> str:
        return describe_fit(
            self.method, self.rates, self.confidence, self.time_unit, self.grid, self.notes
        )

    def _named_table(self, name: str) -> pd.DataFrame | None:
        """A table by the name of its file."""
        if name == "constancy":
            return self.wald() if self.method == "projection" else None
        return getattr(self, name)

    def _table(self, name: str) -> Table:
        return self._tables[name]()

    def _frame(self, name: str) -> Any:
        if name not in self._tables:
            return None
        return labelled_frame(self._table(name), self._sojourns.states)

    def _for_testing(
        self, null_value: Any, level: float | None
    ) -> tuple[Expansion, Table, float, Array]:
        if self.method != "projection":
            raise InputError(
                f"Tests of coefficients need method='projection', not {self.method!r}."
            )
        table = self._table("coefficients")
        expansion = expansion_of(self._evidence, table, self._basis)
        level = self._level if level is None else require_probability("The level", level)
        if isinstance(null_value, pd.DataFrame):
            return expansion, table, level, self._matched(null_value)
        return expansion, table, level, null_by_order(null_value, table, expansion.size)

    def _matched(self, nulls: pd.DataFrame) -> Array:
        keys = ["state", "next_state", "p"]
        if not {*keys, "theta"} <= set(nulls) or nulls.duplicated(keys).any():
            raise InputError("A table of null values needs one theta a state, next_state and p.")
        ours = self._frame("coefficients")[keys].astype(object)
        merged = ours.merge(nulls.astype(dict.fromkeys(keys, object)), how="left", on=keys)
        return merged["theta"].to_numpy(float)
