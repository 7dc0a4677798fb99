"""The exact quantities of a model, to hold estimates against."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pdmp.core.arrays import Array, Table, divide, stack_tables
from pdmp.core.errors import InputError
from pdmp.core.labels import labelled_frame
from pdmp.models.model import Model
from pdmp.models.theory.sojourn_law import SojournLaw, invariant_law, sojourn_laws
from pdmp.numerics.bases import Horizon, basis_size, make_basis

if TYPE_CHECKING:
    import pandas as pd

# By default a curve has so many times, and ends where one sojourn in so many is left.
_CURVE_POINTS = 101
_RAREST_SURVIVOR = 1000.0


class Theory:
    """A model's exact laws, by quadrature. Pairs of states that cannot occur have no row.

    Args:
        model: The process, with at most 500 states.

    Raises:
        InputError: If it has more, or cannot run.

    Examples:
        >>> pdmp.Theory(pdmp.models.tcp("20*x", states=2)).rates["rate"].tolist()
        [0.0, 10.0]

    References:
        Azaïs and Genadot, arXiv:1606.06130.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._laws = sojourn_laws(model)
        self._transitions = np.array([law.transitions for law in self._laws])
        self._nu = invariant_law(self._transitions)

    @property
    def rates(self) -> "pd.DataFrame":
        """What holds at each state.

        Returns:
            state, rate (λ), nu (ν), exit_time (t*), forced (the probability of reaching t*).

        Examples:
            >>> theory = pdmp.Theory(pdmp.models.tcp(rate=5, states=1))
            >>> print(theory.rates["forced"][0].round(5))
            0.00674
        """
        exit_times = np.array([law.local.exit_time for law in self._laws])
        forced = [law.survival(np.array([law.local.exit_time]))[0] for law in self._laws]
        return self._frame(
            {
                "state": np.arange(len(self._laws)),
                "rate": self._model.rate(self._model.positions),
                "nu": self._nu,
                "exit_time": exit_times,
                "forced": np.array(forced),
            }
        )

    @property
    def transitions(self) -> "pd.DataFrame":
        """The law of the post-jump chain.

        Returns:
            state, next_state, probability (R), variance (σ²_R = R(1 − R)/ν).

        Examples:
            >>> theory = pdmp.Theory(pdmp.models.tcp(rate=5, states=1))
            >>> theory.transitions["probability"].tolist()
            [1.0]
        """
        state, target = np.nonzero(self._transitions)
        share = self._transitions[state, target]
        variance = divide(share * (1 - share), self._nu[state])
        return self._frame(
            {"state": state, "next_state": target, "probability": share, "variance": variance}
        )

    def curves(self, times: ArrayLike | None = None) -> "pd.DataFrame":
        """The law of a sojourn from each state.

        Args:
            times: Since the jump; those past t* are left out. By default 101, up to t* or to
                the time that one sojourn in a thousand reaches.

        Returns:
            state, time, rate (λ along the flow), density (f), survival (G).

        Raises:
            InputError: If a time is negative or not finite.

        Examples:
            >>> theory = pdmp.Theory(pdmp.models.tcp(rate=5, states=1))
            >>> print(theory.curves([0.2])["survival"][0].round(4))
            0.3679
        """

        def rows_of(state: int) -> Table:
            law = self._laws[state]
            grid = _times(law, times)
            rate = law.local.rate(grid)
            survival = law.survival(grid)
            return {"time": grid, "rate": rate, "density": rate * survival, "survival": survival}

        return self._by_state(rows_of)

    def pair_curves(self, times: ArrayLike | None = None) -> "pd.DataFrame":
        """The law of a sojourn, given its next state.

        Args:
            times: Since the jump; those past t* are left out. By default 101, up to t* or to
                the time that one sojourn in a thousand reaches.

        Returns:
            state, next_state, time, rate (λ̃), survival (G̃).

        Raises:
            InputError: If a time is negative or not finite.

        Examples:
            >>> theory = pdmp.Theory(pdmp.models.tcp(rate=5, states=1))
            >>> print(theory.pair_curves([0.2])["rate"][0].round(4))
            5.0
        """

        def rows_of(state: int) -> Table:
            law = self._laws[state]
            grid = _times(law, times)
            targets = np.flatnonzero(law.transitions)
            rate, survival = law.pair_rates(grid)
            return {
                "next_state": np.repeat(targets, len(grid)),
                "time": np.tile(grid, len(targets)),
                "rate": rate[targets].ravel(),
                "survival": survival[targets].ravel(),
            }

        return self._by_state(rows_of)

    def coefficients(
        self, basis: str = "spline", size: int = 9, horizon: Horizon = None
    ) -> "pd.DataFrame":
        """What the projection's coefficients estimate.

        Args:
            basis: "spline", "legendre", "cosine" or "fourier".
            size: The number of functions.
            horizon: A time, "auto", or None for the exit time.

        Returns:
            state, next_state, p, theta (θ_p), variance (σ²_θ), R, nu, horizon. θ is missing for
            a pair whose rate λ̃ is not integrable up to the horizon.

        Raises:
            InputError: If the basis, its size or the horizon is not valid.

        Examples:
            >>> theory = pdmp.Theory(pdmp.models.tcp(rate=5, states=1))
            >>> print(theory.coefficients(size=1)["theta"][0].round(4))
            5.0
        """
        size = _fixed_size(basis, size)

        def rows_of(state: int) -> Table:
            law = self._laws[state]
            targets = np.flatnonzero(law.transitions)
            end = law.horizon(horizon)
            theta, scaled_variance = law.coefficients(make_basis(basis, size), end)
            share = np.repeat(law.transitions[targets], size)
            nu = self._nu[state]
            return {
                "next_state": np.repeat(targets, size),
                "p": np.tile(np.arange(size), len(targets)),
                "theta": theta[targets].ravel(),
                "variance": divide(scaled_variance[targets].ravel(), share * nu),
                "R": share,
                "nu": np.full(len(share), nu),
                "horizon": np.full(len(share), end),
            }

        table = self._by_state(rows_of)
        table.attrs["basis"] = [basis, size]  # by which a test knows that they are the fit's
        return table

    def limit(
        self, basis: str = "spline", size: int = 9, horizon: Horizon = None
    ) -> "pd.DataFrame":
        """What the projection's rate tends to as n grows, for a fixed basis.

        That is Σ_y R(y|x) Σ_p θ_p(x, y) B_p(0), where B is the basis.

        Args:
            basis: "spline", "legendre", "cosine" or "fourier".
            size: The number of functions.
            horizon: A time, "auto", or None for the exit time.

        Returns:
            state, truth, limit, bias (of the basis alone).

        Raises:
            InputError: If the basis, its size or the horizon is not valid.

        Examples:
            >>> theory = pdmp.Theory(pdmp.models.tcp(rate=5, states=1))
            >>> print(theory.limit("legendre", size=3)["limit"][0].round(4))
            5.0
        """
        functions = make_basis(basis, _fixed_size(basis, size))

        def rows_of(state: int) -> Table:
            law = self._laws[state]
            theta, _ = law.coefficients(functions, law.horizon(horizon))
            possible = law.transitions > 0
            limit = law.transitions[possible] @ theta[possible] @ functions(np.zeros(1))
            truth = law.local.rate(np.zeros(1))
            return {"truth": truth, "limit": limit, "bias": limit - truth}

        return self._by_state(rows_of)

    def _by_state(self, rows_of: Callable[[int], Table]) -> "pd.DataFrame":
        """Stack the rows of every state, behind a column that names it."""
        parts = []
        for state in range(len(self._laws)):
            table = rows_of(state)
            first_column = next(iter(table.values()))
            parts.append({"state": np.full(len(first_column), state)} | table)
        return self._frame(stack_tables(parts, columns=parts[0]))

    def _frame(self, table: Table) -> "pd.DataFrame":
        return labelled_frame(table, self._model.states)


def _times(law: SojournLaw, times: ArrayLike | None) -> Array:
    """Check the times of a curve and drop those past t*, or choose them if there are none."""
    if times is None:
        end = law.hazard.invert(np.log([_RAREST_SURVIVOR]))[0]
        return np.linspace(0, end, _CURVE_POINTS)
    grid = np.atleast_1d(np.asarray(times, dtype=float))
    if not (np.isfinite(grid) & (grid >= 0)).all():
        raise InputError("Times must be finite and not negative.")
    return grid[grid <= law.local.exit_time]


def _fixed_size(basis: str, size: int | str) -> int:
    """Check the basis and its size, which must be a number here."""
    if size == "auto":
        raise InputError("The theory needs the basis size as a number: 'auto' depends on n.")
    return basis_size(basis, size, 0)
