"""The exact joint law of the duration and the next state from one state, by quadrature."""

from typing import Any

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.core.errors import InputError
from pdmp.core.limits import MAX_STATES_PAIRWISE
from pdmp.models.model import Model, dynamics_of
from pdmp.models.simulation.characteristics import Characteristics
from pdmp.models.simulation.cumulative_hazard import MAX_CUMULATIVE_HAZARD
from pdmp.numerics.bases import AUTO_SHARE, Basis, choose_horizon
from pdmp.numerics.panels import NODES, WEIGHTS, Panels, TooRoughError, horner, refine

# θ needs the rate all the way to t*, however few sojourns get there; exp(-this) is still a float.
_DEEPEST = 300.0
_TOLERANCE = 1e-10


class SojournLaw:
    def __init__(self, local: Characteristics) -> None:
        self.local = local
        self.hazard = local.hazard
        if local.hazard.end < local.exit_time < np.inf:
            self.hazard = local.tabulate(_DEEPEST)
        edges = self.hazard.rate.edges
        try:
            # Relative to the survival, as λ̃ divides by it.
            self._joint = refine(
                self._pair_densities, edges, _TOLERANCE * self.survival(edges[:-1])
            )
        except TooRoughError as error:
            raise InputError(
                f"The kernel from state {local.name} varies too fast to integrate near time "
                f"{error.args[0]:.6g}."
            ) from None
        at_end = np.exp(-self.hazard.total) * self._kernel(edges[-1:])
        self._tails = np.cumsum(np.hstack([self._joint.integrals, at_end])[:, ::-1], axis=1)[
            :, ::-1
        ]
        self.transitions = self._tails[:, 0] / self._tails[:, 0].sum()
        self._at_nodes = self._pair_terms(self._joint.times.ravel())

    def survival(self, times: Array) -> Array:
        """G(t|x); 0 past the end of the table, where it is below exp(-45)."""
        return np.exp(-self.hazard(times)) * (times <= self.hazard.end)

    def pair_rates(self, times: Array) -> tuple[Array, Array]:
        """λ̃(t|x,y) and G̃(t|x,y), as (next states, times)."""
        tails = self._tail(times)
        survival = divide(tails, self._tails[:, :1])
        return divide(self._pair_densities(times), tails), survival

    def horizon(self, choice: Any) -> float:
        def usual_time() -> float:
            return float(self.hazard.invert(-np.log([1 - AUTO_SHARE]))[0])

        return choose_horizon(choice, self.local.exit_time, usual_time)

    def coefficients(self, basis: Basis, horizon: float) -> tuple[Array, Array]:
        """θ_p, and R·ν·σ²_θ, as (next states, size). NaN where λ̃ is not integrable up to h."""
        edges = self._joint.edges
        whole = min(int(np.searchsorted(edges, horizon)), len(edges) - 1) - 1
        last_times = edges[whole] + (min(horizon, edges[-1]) - edges[whole]) * NODES
        times = np.append(self._joint.times[:whole], last_times)
        weights = np.outer(np.diff(np.append(edges[: whole + 1], horizon)), WEIGHTS).ravel()
        values = basis(times / horizon)
        rates, noises = (
            np.hstack([known[:, : whole * len(NODES)], last]) * weights
            for known, last in zip(self._at_nodes, self._pair_terms(last_times), strict=True)
        )
        # Too near the end of a table that stops short of t*, the tails are not yet exact.
        settled = edges[-1] == self.local.exit_time or (
            self.hazard(np.array([horizon]))[0] < self.hazard.total - MAX_CUMULATIVE_HAZARD / 2
        )
        defined = np.where((self._tail(np.array([horizon])) > 0) & settled, 1.0, np.nan)
        return rates @ values.T / horizon * defined, noises @ values.T**2 / horizon**2 * defined

    def _pair_terms(self, times: Array) -> tuple[Array, Array]:
        """λ̃ and λ̃/G̃."""
        rates, survival = self.pair_rates(times)
        with np.errstate(over="ignore"):
            return np.nan_to_num(rates), np.nan_to_num(divide(rates, survival))

    def _tail(self, times: Array) -> Array:
        """P(S ≥ t, next state y)."""
        joint: Panels = self._joint
        panel, z = joint.locate(np.minimum(times, self.hazard.end))
        rest = joint.integrals[:, panel] - horner(joint.integral_powers.take(panel, axis=-1), z)
        return np.maximum(rest, 0) * (z < 1) + self._tails[:, panel + 1]

    def _pair_densities(self, times: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return self.local.rate(times) * self.survival(times) * self._kernel(times)

    def _kernel(self, times: Array) -> Array:
        weights = self.local.kernel(self.local.orbit(times)).T
        return divide(weights, weights.sum(axis=0), 0.0)


def sojourn_laws(model: Model) -> list[SojournLaw]:
    if len(model.states) > MAX_STATES_PAIRWISE:
        raise InputError(
            f"The theory takes at most {MAX_STATES_PAIRWISE} states, not {len(model.states):,}."
        )
    return [SojournLaw(local) for local in dynamics_of(model, "The exact theory").characteristics]


def invariant_law(transitions: Array) -> Array:
    """ν; NaN if the chain has several closed classes, as the limit is then left to chance."""
    count = len(transitions)
    system = np.vstack([transitions.T - np.eye(count), np.ones(count)])
    nu, _, rank, _ = np.linalg.lstsq(system, np.append(np.zeros(count), 1), rcond=1e-12)
    return np.where(nu > 1e-14, nu, 0.0) if rank == count else np.full(count, np.nan)
