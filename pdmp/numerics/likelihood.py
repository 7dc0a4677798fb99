"""The log-likelihood of sojourns, and its derivatives where the log rate is a sum of parts."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from pdmp.core.arrays import Array, divide


def ending(log_rate: Array, width: Array) -> tuple[Array, Array, Array]:
    """Of a jump within a width, over that width: the log chance, its slope and its curvature.

    At width 0 these are those of an exact time: the log rate, 1 and 0.
    """
    if not width.any():
        return log_rate, np.ones_like(log_rate), np.zeros_like(log_rate)
    mass = np.exp(np.minimum(log_rate, 300)) * width
    share = divide(-np.expm1(-mass), mass, 1.0)
    slope = np.exp(-mass) / share
    return log_rate + np.log(share), slope, slope * np.maximum(mass + slope - 1, 0)


@dataclass(frozen=True)
class Part:
    """Some columns of the design: at each point, a row of a small basis times a scale.

    The cells and the scale are (sojourns, points), or have one column if they do not move.
    """

    columns: slice
    basis: Array
    cells: Array
    scale: Array | None = None

    def take(self, rows: Array) -> "Part":
        scale = None if self.scale is None else self.scale[rows]
        return Part(self.columns, self.basis, self.cells[rows], scale)

    def scaled(self, values: Array) -> Array:
        return values if self.scale is None else values * self.scale

    @property
    def moves(self) -> bool:
        return self.cells.shape[1] > 1 or (self.scale is not None and self.scale.shape[1] > 1)


@dataclass(frozen=True)
class Block:
    """Sojourns with their points, of which the last few lie where each ends."""

    rows: Array
    parts: list[Part]
    time: Array
    event: Array
    width: Array
    weight: Array
    shares: Array  # of those last points

    def take(self, rows: Array) -> "Block":
        parts = [part.take(rows) for part in self.parts]
        time, event, width, weight = (
            k[rows] for k in (self.time, self.event, self.width, self.weight)
        )
        return Block(self.rows[rows], parts, time, event, width, weight, self.shares)

    def derivatives(self, coefficients: Array) -> tuple[float, Array, Array]:
        """The log-likelihood, and its slope and curvature in the log rate at each point."""
        log_rate = np.zeros(self.time.shape)
        for part in self.parts:
            log_rate += part.scaled((part.basis @ coefficients[part.columns]).take(part.cells))
        rate, last = np.exp(log_rate.clip(-700, 300)), slice(-len(self.shares), None)
        mean = rate[:, last] @ self.shares
        chance, slope, bend = ending(np.log(mean), self.width)
        curvature = rate * self.time * self.weight[:, None]
        jumps, slopes = self.event * self.weight, -curvature
        total = jumps @ chance - curvature.sum()
        # The curvature is that of a jump whose place in its step is known, so it is positive.
        places = rate[:, last] * self.shares * (jumps / mean)[:, None]
        slopes[:, last], curvature[:, last] = places * slope[:, None], places * bend[:, None]
        return float(total), slopes, curvature

    def add_score(self, slopes: Array, score: Array, groups: Array | None = None) -> None:
        """To the (groups, columns) totals, with a group for each sojourn; or to the one total."""
        for part in self.parts:
            values, size = part.scaled(slopes), len(part.basis)
            if groups is None:
                score[part.columns] += _sums(part.cells, values, size) @ part.basis
                continue
            from scipy.sparse import coo_array

            places = (
                np.broadcast_to(k, values.shape).ravel() for k in (groups[:, None], part.cells)
            )
            table = coo_array((values.ravel(), tuple(places)), (len(score), size))
            score[:, part.columns] += table @ part.basis

    def add_information(self, curvature: Array, information: Array) -> None:
        by_row = curvature.sum(axis=1, keepdims=True)
        for a, b in combinations_with_replacement(self.parts, 2):
            values = a.scaled(b.scaled(curvature if a.moves or b.moves else by_row))
            if a is b:
                sums = _sums(a.cells, values, len(a.basis))
                information[a.columns, a.columns] += (a.basis.T * sums) @ a.basis
                continue
            cells = a.cells.astype(np.intp) * len(b.basis) + b.cells
            table = _sums(cells, values, len(a.basis) * len(b.basis)).reshape(len(a.basis), -1)
            crossed = a.basis.T @ table @ b.basis
            information[a.columns, b.columns] += crossed
            information[b.columns, a.columns] += crossed.T


def dense(parts: list[Part], shape: tuple[int, ...], size: int) -> Array:
    """The (points, columns) design."""
    matrix = np.zeros((*shape, size))
    for part in parts:
        rows = part.basis[part.cells]
        matrix[..., part.columns] = rows if part.scale is None else rows * part.scale[..., None]
    return matrix.reshape(np.prod(shape), size)


def totals(blocks: list[Block], coefficients: Array) -> tuple[float, Array, Array]:
    """The log-likelihood, the score and the information."""
    size = len(coefficients)
    total, score, information = 0.0, np.zeros(size), np.zeros((size, size))
    for block in blocks:
        own, slopes, curvature = block.derivatives(coefficients)
        total += own
        block.add_score(slopes, score)
        block.add_information(curvature, information)
    return total, score, information


def _sums(cells: Array, values: Array, size: int) -> Array:
    if cells.shape[1] < values.shape[1]:
        values = values.sum(axis=1)
    return np.bincount(cells.ravel(), values.ravel(), size)
