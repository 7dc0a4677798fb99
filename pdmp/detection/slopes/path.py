"""The continuous path through the samples, with each kink at its best time."""

from dataclasses import dataclass, replace

import numpy as np

from pdmp.core.arrays import Array, Table, divide
from pdmp.detection.segmentation import Pieces, Samples
from pdmp.detection.slopes.model import SlopeModel, reach_of

_ROUNDS = 6
_HEAVY = 3.0  # sds, beyond which a residual pulls no harder
_FARTHEST = 0.45  # of a piece, by which one round may move either end into it


@dataclass(frozen=True)
class Kinked:
    """A path that flows from the start to the finish of each piece."""

    start: Array
    finish: Array
    duration: Array
    growth: Array
    formula: str = "x + slope*t"
    columns: Table | None = None
    is_logarithm: bool = False  # whether start and finish are those of the position

    @property
    def parameters(self) -> Table:
        return self.columns or {}

    def share(self, piece: Array | slice, age: Array) -> Array:
        """Give the share of its way that each piece has made at these ages."""
        whole = reach_of(self.growth, self.duration)[piece]
        return reach_of(self.growth[piece], age) / np.where(whole > 0, whole, np.inf)

    def at(self, piece: Array | slice, age: Array) -> Array:
        position = self.start[piece] + (self.finish - self.start)[piece] * self.share(piece, age)
        return np.exp(position) if self.is_logarithm else position


@dataclass(frozen=True)
class Sojourns:
    """The pieces of the paths in time, whatever the samples. Each array has a value a piece."""

    stretch: Array
    begin: Array  # the time of its kink, or -inf for the first of a stretch
    mode: Array
    drift: Array

    def where(self, kept: Array) -> "Sojourns":
        """Give the others' time to the pieces before them, and join neighbours of one mode."""
        rows = np.flatnonzero(kept | np.isinf(self.begin))
        rows = rows[np.isinf(self.begin[rows]) | (self.mode[rows] != np.roll(self.mode[rows], 1))]
        return Sojourns(self.stretch[rows], self.begin[rows], self.mode[rows], self.drift[rows])

    def first_samples(self, samples: Samples) -> Array:
        """Give the index of the first sample at or after each begin, within its stretch."""
        stretch = samples.stretch
        bounds = np.searchsorted(stretch, np.arange(stretch[-1] + 2))
        low, high = bounds[self.stretch], bounds[self.stretch + 1] - 1
        while (low < high).any():  # bisection
            middle = (low + high) // 2
            is_early = (samples.time[middle] < self.begin) & (low < high)
            low, high = np.where(is_early, middle + 1, low), np.where(is_early, high, middle)
        return low

    def on(self, samples: Samples) -> tuple["Sojourns", Pieces]:
        """Drop the sojourns that hold no sample, and cut the samples at the kinks of the rest."""
        first = self.first_samples(samples)
        kept = np.append(np.diff(first) > 0, True)
        # Where the first of a stretch is empty, the next takes its place.
        opens = np.append(True, ~samples.linked)[first]
        rows = np.flatnonzero(kept)
        begin = np.where(opens, -np.inf, self.begin)
        sojourns = Sojourns(self.stretch[rows], begin[rows], self.mode[rows], self.drift[rows])
        sojourns = sojourns.where(np.ones(len(rows), bool))
        is_jump = np.zeros(len(samples.linked), bool)
        is_jump[sojourns.first_samples(samples)[np.isfinite(sojourns.begin)] - 1] = True
        pieces = Pieces.between(samples, is_jump)
        begin = np.where(
            pieces.begun, np.minimum(sojourns.begin, samples.time[pieces.first]), pieces.begin
        )
        end = np.where(pieces.ended, np.roll(begin, -1), pieces.end)
        return sojourns, replace(pieces, begin=begin, end=end)


def with_fitted_kinks(
    samples: Samples, sojourns: Sojourns, model: SlopeModel, leeway: float
) -> Sojourns:
    """Move the kinks by Gauss–Newton steps, each of which is held to about the time `leeway`."""
    for _ in range(_ROUNDS):
        sojourns, pieces = sojourns.on(samples)
        shifts = fitted_path(samples, pieces, sojourns, model, leeway)[1]
        room = _FARTHEST * (pieces.end - pieces.begin)
        shifts = shifts.clip(
            -np.minimum(np.roll(room, 1), 2 * leeway), np.minimum(room, 2 * leeway)
        )
        sojourns = replace(sojourns, begin=sojourns.begin + shifts)
    return sojourns


def fitted_path(
    samples: Samples, pieces: Pieces, sojourns: Sojourns, model: SlopeModel, leeway: float = 0.0
) -> tuple[Kinked, Array]:
    """Give the best path with these kinks, and the shift that would better each piece's begin.

    A piece that flows from A to B in the time T has x = (1 - s) A + s B, where s is the share of
    its way. The path minimises

        Σ_samples w (y - x)² + Σ_pieces (B - flow(A, T))²/(scatter² T² + diffusion T)

    with each B equal to the next A. The weight w is the inverse variance of a sample, given the
    nearer end of its piece. To shift a kink by δ changes the A or B on either side of it by -δ
    times the velocity there, to first order; δ has the prior N(0, leeway²).
    """
    piece, duration = pieces.of_sample, pieces.end - pieces.begin
    growth, speed = model.growths[sojourns.mode], model.speeds[sojourns.mode] + sojourns.drift
    age = samples.time - pieces.begin[piece]
    path = Kinked(duration, duration, duration, growth)
    share = path.share(piece, age)
    step = duration.sum() / samples.linked.sum()
    apart = np.minimum(age, duration[piece] - age)
    base = 1 / (model.noise + model.diffusion * (step + apart**2 / step) / 3)
    reach = reach_of(growth, duration)
    kept = 1 + growth * reach
    doubt = (model.scatters[sojourns.mode] * reach) ** 2 + model.diffusion * reach
    firmness = 1 / (doubt + 1e-3 * model.noise)

    def normal_equations(weight: Array) -> tuple[Array, Array]:
        def sums(terms: Array) -> Array:
            return np.add.reduceat(weight * terms, pieces.first)

        cross = sums(share * (1 - share)) - firmness * kept
        matrix = [
            [sums((1 - share) ** 2) + firmness * kept**2, cross],
            [cross, sums(share**2) + firmness],
        ]
        pull = firmness * speed * reach
        right = [
            sums((1 - share) * samples.value) - kept * pull,
            sums(share * samples.value) + pull,
        ]
        return np.array(matrix), np.array(right)

    still = np.zeros((2, len(duration)))
    start, finish, _ = _solved(*normal_equations(base), pieces, still, 1.0)
    residuals = samples.value - start[piece] - (finish - start)[piece] * share
    equations = normal_equations(base / np.maximum(np.abs(residuals) * np.sqrt(base) / _HEAVY, 1))
    first_speed = divide(finish - start, reach, 0.0)
    moving = np.array([first_speed * pieces.begun, first_speed * kept * pieces.ended]) * leeway
    start, finish, shifts = _solved(*equations, pieces, moving, leeway)
    return replace(path, start=start, finish=finish), shifts


def _solved(
    matrix: Array, right: Array, pieces: Pieces, moving: Array, leeway: float
) -> tuple[Array, Array, Array]:
    """Join the pieces' (2, 2, pieces) normal equations in A and B at their knots, and solve them.

    Each knot has two unknowns, its position and its shift in units of the leeway, so the system
    has three bands above the diagonal. `moving` holds the (2, pieces) ways made in that leeway.
    """
    from scipy.linalg import solveh_banded

    knot = np.arange(len(pieces.first)) + np.append(0, np.cumsum(~pieces.ended[:-1]))
    size = 2 * (knot[-1] + 2)
    bands, totals = np.zeros((4, size)), np.zeros(size)
    bands[3, 1::2] = 1
    factors = [1.0, -moving[0], 1.0, -moving[1]]
    for i in range(4):
        totals[2 * knot + i] += factors[i] * right[i // 2]
        for j in range(i, 4):
            bands[3 + i - j, 2 * knot + j] += factors[i] * factors[j] * matrix[i // 2, j // 2]
    solution = solveh_banded(bands, totals)
    return solution[2 * knot], solution[2 * knot + 2], leeway * solution[2 * knot + 1]
