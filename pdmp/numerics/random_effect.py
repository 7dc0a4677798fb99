"""The likelihood of sojourns whose levels each have a Gaussian effect on the log rate.

All sojourns of a level have their rate multiplied by exp(b), where b = σz and z is standard normal.
With ℓ = δg - Λ as in `pdmp.numerics.likelihood`, and the weights w, a level has the likelihood

    L = ∫ exp f(σz) φ(z) dz,    where f(b) = Σ_i w_i [δ_i g(log λ̄_i + b) - Λ_i exp(b)].

Each level is integrated on its own, so the work is linear in their number. Laplace's approximation
would be quicker, but it biases σ where a level has only a jump or two.

If U(b) is the gradient of f in the rate's coefficients and H(b) its information, then log L has the
gradient E U and the information E H - Cov U, over the posterior of b (Louis, 1982).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.numerics.likelihood import HIGHEST_LOG_RATE, Ending, Hazards, ending

# The nodes span the range in which the log of the integrand is within this of its top. A wider one
# needs more nodes, and a narrower one loses more than the 1e-10 of L that this does.
_DEPTH = 23
# exp(-Λ exp(b)) falls within about one unit of b, so a wider law of b needs more nodes.
_FEWEST_NODES, _NODES_PER_SPREAD = 20, 10
_MOST_STEPS = 100  # towards a mode, each of which moves b by 1 at most
_MODE_TOLERANCE = 0.01  # in posterior standard deviations. The mode only places the nodes
_END_STEPS = 2  # towards each end of the range, which need not be exact either


@dataclass(frozen=True)
class Members:
    """Some rows, and the level that each belongs to. The arrays have the shape (rows,)."""

    level: Array
    count: int  # of the levels, some of which may have no row
    event: Array
    width: Array
    weight: Array

    def sum(self, values: Array) -> Array:
        """Give the (levels,) weighted sums of (rows,) values."""
        return np.bincount(self.level, values * self.weight, self.count)


class Factors(NamedTuple):
    """A combination of U(b) over b, in the form Σ_i w_i (at_jump_i ∇log λ̄_i - at_risk_i ∇Λ_i)."""

    at_risk: Array  # (rows,)
    at_jump: Array  # (rows,), and 0 where there is no jump


class _Conditional:
    """The levels' log-likelihoods f(b). An exact time needs only two sums for each level."""

    def __init__(self, members: Members, hazards: Hazards) -> None:
        is_exact = members.event & (members.width == 0)
        self.exact_jumps = members.sum(is_exact)
        self.constant = members.sum(np.where(is_exact, hazards.log_rate, 0))
        self.cumulative = members.sum(hazards.cumulative)
        self.rounded = np.flatnonzero(members.event & ~is_exact)
        self.rounded_level = members.level[self.rounded]
        self._log_rate = hazards.log_rate[self.rounded]
        self._width = members.width[self.rounded]
        self._weight = members.weight[self.rounded]

    def endings(self, effects: Array) -> Ending:
        """Give g and its derivatives for each rounded jump, at the (levels,) effects b."""
        return ending(self._log_rate + effects[self.rounded_level], self._width)

    def at(self, effects: Array) -> Ending:
        """Give f less its `constant`, f' and -f'' at the (levels,) effects b."""
        hazard = self.cumulative * np.exp(np.minimum(effects, HIGHEST_LOG_RATE))
        exact = Ending(self.exact_jumps * effects - hazard, self.exact_jumps - hazard, hazard)
        if not len(self.rounded):
            return exact
        sums = (
            np.bincount(self.rounded_level, values * self._weight, len(effects))
            for values in self.endings(effects)
        )
        return Ending(*(a + b for a, b in zip(exact, sums, strict=True)))


class Posterior:
    """The law of each level's effect given its rows, on evenly spaced nodes.

    The integrand is smooth and vanishes at both ends, so the error of the trapezoidal rule falls
    exponentially with the number of nodes (Trefethen and Weideman, 2014).

    Args:
        members: The rows.
        hazards: Their Λ and log λ̄ at b = 0.
        spread: σ.

    Attributes:
        nodes: The (nodes, levels) values of z.
        chances: Their posterior probabilities, which sum to 1 for each level.
        log_likelihoods: The (levels,) values of log L.
    """

    def __init__(self, members: Members, hazards: Hazards, spread: float) -> None:
        self.members = members
        self.hazards = hazards
        self.spread = spread
        self._conditional = _Conditional(members, hazards)
        count = _FEWEST_NODES + int(_NODES_PER_SPREAD * spread)
        self.nodes, self._spacing = np.linspace(*self._range(), count, retstep=True)

        log_density = np.empty(self.nodes.shape)
        self._slopes = np.empty(self.nodes.shape)  # f'
        for k, z in enumerate(self.nodes):
            value, self._slopes[k], _ = self._conditional.at(spread * z)
            log_density[k] = value - z**2 / 2
        top = log_density.max(axis=0)
        density = np.exp(log_density - top)
        total = density.sum(axis=0)
        self.chances = density / total
        integral = total * self._spacing / np.sqrt(2 * np.pi)
        self.log_likelihoods = self._conditional.constant + top + np.log(integral)

    def mean(self, values: Array) -> Array:
        """Average (nodes, levels) values over each level's posterior."""
        return np.einsum("kl,kl->l", self.chances, values)

    def effects(self) -> tuple[Array, Array]:
        """Give the (levels,) posterior means of b, and its standard deviations."""
        mean = self.mean(self.nodes)
        return self.spread * mean, self.spread * np.sqrt(self.mean((self.nodes - mean) ** 2))

    def draw(self, random: np.random.Generator) -> Array:
        """Draw each level's b from its posterior, evenly within the cell of a node."""
        below = np.cumsum(self.chances, axis=0)[:-1] < random.random(self.members.count)
        place = below.sum(axis=0) + random.uniform(-0.5, 0.5, self.members.count)
        return self.spread * (self.nodes[0] + place * self._spacing)

    @property
    def expected(self) -> Factors:
        """The factors of E U."""
        return self._factors[0]

    @property
    def loading(self) -> Factors:
        """The factors of the loading u = Cov(U, f') / sd(f'), for which Cov U = uuᵀ.

        That is exact for exact times, as U and f' are then both linear in exp(b). For rounded ones
        it is the part of Cov U that f' explains.
        """
        return self._factors[1]

    @property
    def curvature(self) -> Array:
        """The (rows,) means of -δg''."""
        return self._factors[2]

    def spread_score(self, loadings: Array, covariance: Array) -> float:
        """Give the derivative of the restricted log-likelihood in log σ.

        It is Σ (E z² - 1 + mᵀVm) over the levels, where m = Cov(z, U) is the gradient of E z in the
        coefficients. The last summand allows for those being estimated, without which few levels
        would give too small a σ. For a linear model this is the equation of REML (Harville, 1977).

        Args:
            loadings: The (levels, columns) loadings u.
            covariance: The coefficients' V, of shape (columns, columns).
        """
        of_coefficients = ((loadings @ covariance) * loadings).sum(axis=1)
        of_coefficients *= self.mean(self.nodes * self._standard_slopes) ** 2
        return float((self.mean(self.nodes**2) - 1 + of_coefficients).sum())

    @cached_property
    def _standard_slopes(self) -> Array:
        """f' at the nodes, with mean 0 and variance 1; or 0 for a level where it does not vary."""
        slopes = self._slopes - self._slopes[0]  # which makes equal values exactly 0
        slopes -= self.mean(slopes)
        return slopes * divide(np.ones(self.members.count), np.sqrt(self.mean(slopes**2)), 0.0)

    @cached_property
    def _factors(self) -> tuple[Factors, Factors, Array]:
        members, conditional = self.members, self._conditional
        multipliers = np.exp(self.spread * self.nodes)
        expected = Factors(self.mean(multipliers)[members.level], members.event.astype(float))
        of_loading = self.mean(multipliers * self._standard_slopes)
        loading = Factors(of_loading[members.level], np.zeros(len(members.level)))
        curvature = np.zeros(len(members.level))

        rounded, level = conditional.rounded, conditional.rounded_level
        sums = np.zeros((3, len(rounded)))
        for z, chance, standard in zip(
            self.nodes, self.chances, self._standard_slopes, strict=True
        ):
            jump = conditional.endings(self.spread * z)
            sums[0] += chance[level] * jump.slope
            sums[1] += (chance * standard)[level] * jump.slope
            sums[2] += chance[level] * jump.curvature
        expected.at_jump[rounded], loading.at_jump[rounded], curvature[rounded] = sums
        return expected, loading, curvature

    def _log_integrand(self, z: Array) -> Ending:
        """Give f(σz) - z²/2, which is concave, with its slope and curvature in z."""
        value, slope, curvature = self._conditional.at(self.spread * z)
        return Ending(value - z**2 / 2, self.spread * slope - z, self.spread**2 * curvature + 1)

    def _range(self) -> tuple[Array, Array]:
        """Find the (levels,) values of z on each side of the mode at which the integrand ends.

        Both searches are Newton's. The second is for the log of the fall against the log of the
        distance, which is nearly a line whether the tail is Gaussian or exponential.
        """
        mode = np.zeros(self.members.count)
        for _ in range(_MOST_STEPS):
            top = self._log_integrand(mode)
            step = top.slope / top.curvature
            if not (np.abs(step) * np.sqrt(top.curvature) > _MODE_TOLERANCE).any():
                break
            mode = mode + step / np.maximum(self.spread * np.abs(step), 1)

        ends = []
        for side in (-1, 1):
            distance = np.sqrt(2 * _DEPTH / top.curvature)
            for _ in range(_END_STEPS + int(self.spread)):
                there = self._log_integrand(mode + side * distance)
                fall = top.value - there.value
                power = -side * there.slope * distance / fall
                distance = distance * (_DEPTH / fall) ** (1 / power)
            ends.append(mode + side * distance)
        return ends[0], ends[1]
