"""The exact joint law of the duration and the next state from one state, by quadrature.

From the state x the process follows Φ(t|x), jumps at the rate λ or by force at t*, and lands by
the kernel Q. The duration S has the survival G(t) = exp(−∫₀ᵗ λ(Φ(s|x)) ds). For a next state y:

    f_y(t) = λ(Φ(t|x)) G(t) Q(y|Φ(t|x))           the joint density
    H_y(t) = ∫ₜ^t* f_y + G(t*) Q(y|Φ(t*|x))       the tail P(S ≥ t, next state y)
    R(y|x) = H_y(0)                               the transition probability
    G̃(t|x,y) = H_y(t) / H_y(0)                    the survival, given y
    λ̃(t|x,y) = f_y(t) / H_y(t)                    the rate, given y

The notation is that of Azaïs and Genadot, arXiv:1606.06130.
"""

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.core.errors import InputError
from pdmp.core.limits import MAX_STATES_PAIRWISE
from pdmp.models.model import Model, characteristics_of
from pdmp.models.simulation.characteristics import Characteristics
from pdmp.models.simulation.cumulative_hazard import MAX_CUMULATIVE_HAZARD
from pdmp.numerics.bases import AUTO_SHARE, Basis, Horizon, choose_horizon
from pdmp.numerics.panels import NODES, WEIGHTS, Panels, TooRoughError, horner, refine

# θ needs the rate all the way to t*, however few sojourns get there; exp(-this) is still a float.
_DEEPEST = 300.0
_TOLERANCE = 1e-10  # on each panel's probability, relative to the survival; less needs more panels


class SojournLaw:
    """The law of a sojourn from one state.

    Attributes:
        local: The orbit, rate and kernel from the state.
        hazard: The cumulative hazard, tabulated further than a simulation needs if t* is finite.
        transitions: The (states,) probabilities R(y|x).
    """

    def __init__(self, local: Characteristics) -> None:
        self.local = local
        self.hazard = local.hazard
        if local.hazard.end < local.exit_time < np.inf:
            self.hazard = local.tabulate(_DEEPEST)
        self._densities = self._tabulate_densities()

        # Summed from the far end, the (states, edges) tails keep their digits however small.
        at_end = np.exp(-self.hazard.total) * self._kernel(np.array([self.hazard.end]))
        masses = np.hstack([self._densities.integrals, at_end])
        self._tails_at_edges = np.cumsum(masses[:, ::-1], axis=1)[:, ::-1]
        at_zero = self._tails_at_edges[:, 0]
        self.transitions = at_zero / at_zero.sum()
        self._integrands_at_nodes = self._integrands(self._densities.times.ravel())

    def survival(self, times: Array) -> Array:
        """Give G at (m,) times. It is 0 past the table's end: past t*, or below exp(−45)."""
        return np.where(times > self.hazard.end, 0.0, np.exp(-self.hazard(times)))

    def pair_rates(self, times: Array) -> tuple[Array, Array]:
        """Give the (states, m) rates λ̃ and survivals G̃, at (m,) times."""
        tails = self._tails(times)
        rates = divide(self._pair_densities(times), tails)
        survival = divide(tails, self._tails_at_edges[:, :1])
        return rates, survival

    def horizon(self, choice: Horizon) -> float:
        """Give the horizon h that the projection's would tend to, under this choice."""

        def usual_time() -> float:
            return float(self.hazard.invert(-np.log([1 - AUTO_SHARE]))[0])

        return choose_horizon(choice, self.local.exit_time, usual_time)

    def coefficients(self, basis: Basis, horizon: float) -> tuple[Array, Array]:
        """Give the (states, size) coefficients of λ̃, and their variances times R·ν:

            θ_p = ∫₀ʰ B_p(t/h) λ̃(t) dt / h,    R ν σ²_p = ∫₀ʰ B_p(t/h)² λ̃(t) / G̃(t) dt / h².

        Both are NaN for a next state whose λ̃ is not integrable up to the horizon h.
        """
        # 1. Take Gauss's rule on the whole panels before h, and on the part of the one that has h.
        edges = self._densities.edges
        whole = min(int(np.searchsorted(edges, horizon)), len(edges) - 1) - 1
        last_times = edges[whole] + (min(horizon, edges[-1]) - edges[whole]) * NODES
        times = np.append(self._densities.times[:whole], last_times)
        widths = np.diff(np.append(edges[: whole + 1], horizon))
        weights = np.outer(widths, WEIGHTS).ravel()

        # 2. Integrate. Only the last panel's integrands are not known already.
        known = self._integrands_at_nodes[..., : whole * len(NODES)]
        integrands = np.concatenate([known, self._integrands(last_times)], axis=-1)
        rates, rates_over_survival = integrands * weights
        values = basis(times / horizon)
        theta = rates @ values.T / horizon
        scaled_variance = rates_over_survival @ values.T**2 / horizon**2

        undefined = ~self._is_integrable(horizon)
        theta[undefined] = np.nan
        scaled_variance[undefined] = np.nan
        return theta, scaled_variance

    def _is_integrable(self, horizon: float) -> Array:
        """Tell for which next states ∫₀ʰ λ̃ = −log G̃(h) is finite, and known from the table."""
        at_horizon = np.array([horizon])
        if self.hazard.end != self.local.exit_time:
            # Too near the end of a table that stops short of t*, the tails are not yet exact.
            last_exact = self.hazard.total - MAX_CUMULATIVE_HAZARD / 2
            if self.hazard(at_horizon)[0] >= last_exact:
                return np.zeros(len(self.transitions), dtype=bool)
        return self._tails(at_horizon)[:, 0] > 0

    def _integrands(self, times: Array) -> Array:
        """Give λ̃ and λ̃/G̃ as a (2, states, m) array, with 0 where they are not defined."""
        rates, survival = self.pair_rates(times)
        with np.errstate(over="ignore"):
            return np.nan_to_num([rates, divide(rates, survival)])

    def _tabulate_densities(self) -> Panels:
        """Tabulate every f_y, on the panels of the rate and on finer ones where Q needs them."""
        edges = self.hazard.rate.edges
        # The tolerance is relative to the survival, as λ̃ divides by it.
        tolerance = _TOLERANCE * self.survival(edges[:-1])
        try:
            return refine(self._pair_densities, edges, tolerance)
        except TooRoughError as error:
            raise InputError(
                f"The kernel from state {self.local.name} varies too fast to integrate near time "
                f"{error.args[0]:.6g}."
            ) from None

    def _tails(self, times: Array) -> Array:
        """Give the (states, m) tails H_y: the rest of each time's panel, and all that follows."""
        densities = self._densities
        panel, z = densities.locate(np.minimum(times, self.hazard.end))
        passed = horner(densities.integral_powers.take(panel, axis=-1), z)
        rest = np.maximum(densities.integrals[:, panel] - passed, 0)
        rest[:, z >= 1] = 0  # at a panel's end the difference is only rounding
        return rest + self._tails_at_edges[:, panel + 1]

    def _pair_densities(self, times: Array) -> Array:
        """Give the (states, m) densities f_y."""
        with np.errstate(invalid="ignore"):  # the rate may be infinite at an end
            return self.local.rate(times) * self.survival(times) * self._kernel(times)

    def _kernel(self, times: Array) -> Array:
        """Give the (states, m) probabilities Q(y|Φ(t|x)), from the model's weights."""
        weights = self.local.kernel(self.local.orbit(times)).T
        return divide(weights, weights.sum(axis=0), 0.0)


def sojourn_laws(model: Model) -> list[SojournLaw]:
    """Give the law of a sojourn from each of the model's states."""
    if len(model.states) > MAX_STATES_PAIRWISE:
        raise InputError(
            f"The theory takes at most {MAX_STATES_PAIRWISE} states, not {len(model.states):,}."
        )
    return [SojournLaw(local) for local in characteristics_of(model, "The exact theory")]


def invariant_law(transitions: Array) -> Array:
    """Solve ν R = ν with Σ ν = 1, for the (states,) law ν of the (states, states) matrix R.

    It is NaN if the chain has several closed classes, as the limit is then left to chance.
    """
    count = len(transitions)
    system = np.vstack([transitions.T - np.eye(count), np.ones(count)])
    right_side = np.append(np.zeros(count), 1)
    nu, _, rank, _ = np.linalg.lstsq(system, right_side, rcond=1e-12)
    if rank < count:
        return np.full(count, np.nan)
    # A transient state has exactly 0, and not an error of rounding.
    return np.where(nu > 1e-14, nu, 0.0)
