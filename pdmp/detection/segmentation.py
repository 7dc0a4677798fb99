"""What a search for jumps is given, and what it finds, whatever the kind of recording."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from pdmp.core.arrays import Array, Table
from pdmp.core.notes import Note

MAD_TO_SD = 1.4826  # a normal law's standard deviation, in median absolute deviations


class Samples(NamedTuple):
    """The samples of all paths, by path and then by time."""

    time: Array  # (n,)
    value: Array  # (n,)
    linked: Array  # (n - 1,): whether each is joined to the next, as no path or gap ends there

    @property
    def stretch(self) -> Array:
        """For each sample, the number of its stretch: a run with no gap, and of one path."""
        return np.append(0, np.cumsum(~self.linked))

    def without(self, dropped: Array) -> "Samples":
        return self.take(np.delete(np.arange(len(self.time)), dropped))

    def take(self, rows: Array) -> "Samples":
        """Keep these samples. Two stay linked if all the links between them were."""
        return Samples(self.time[rows], self.value[rows], np.diff(self.stretch[rows]) == 0)

    def stretch_bounds(self) -> tuple[Array, Array]:
        """Give for each sample the first and the last of those that are linked to it."""
        pieces = Pieces.between(self, np.zeros(len(self.linked), bool))
        return np.repeat(pieces.first, pieces.sizes), np.repeat(pieces.last, pieces.sizes)

    def excerpt(self, most: int, parts: int = 20) -> "Samples":
        """Take evenly spaced stretches with so many samples in all, to learn a model from."""
        count = len(self.time)
        if count <= most:
            return self
        firsts = np.linspace(0, count - most // parts, parts).astype(int)
        rows = (firsts[:, None] + np.arange(most // parts)).ravel()
        linked = self.linked[rows[:-1]] & (np.diff(rows) == 1)
        return Samples(self.time[rows], self.value[rows], linked)


@dataclass(frozen=True)
class Pieces:
    """What lies between two jumps, gaps or ends of a path. Each array has a value a piece."""

    first: Array  # sample
    last: Array
    begin: Array  # time
    end: Array
    begun: Array  # whether by a jump
    ended: Array

    @classmethod
    def between(cls, samples: Samples, is_jump: Array) -> "Pieces":
        """Cut the paths at these (n - 1,) links. A jump lies half-way between its two samples."""
        time = samples.time
        first = np.append(0, np.flatnonzero(is_jump | ~samples.linked) + 1)
        last = np.append(first[1:] - 1, len(time) - 1)
        begun, ended = np.append(False, is_jump)[first], np.append(is_jump, False)[last]
        begin = np.where(begun, (time[first] + time[first - 1]) / 2, time[first])
        end = np.where(ended, np.roll(begin, -1), time[last])
        return cls(first, last, begin, end, begun, ended)

    @property
    def sizes(self) -> Array:
        """The number of samples in each."""
        return self.last - self.first + 1

    @property
    def of_sample(self) -> Array:
        return np.repeat(np.arange(len(self.first)), self.sizes)

    def residuals(self, samples: Samples, path: "FittedPath") -> Array:
        piece = self.of_sample
        return samples.value - path.at(piece, samples.time - self.begin[piece])


class FittedPath(Protocol):
    """The flow of each piece."""

    @property
    def formula(self) -> str:
        """Its formula in t, the start x, and the names of `parameters`."""

    @property
    def parameters(self) -> Table:
        """Columns of the jump table, with a value for each piece."""

    def at(self, piece: Array | slice, age: Array) -> Array:
        """Give the positions at these times since each piece began."""


@dataclass(frozen=True)
class Segmentation:
    kind: str  # "resets", "levels" or "slopes"
    told: str  # what the jumps are, to follow their number: "downward jumps"
    pieces: Pieces
    path: FittedPath
    outliers: Array  # the indices of samples that were passed over
    clarity: Array  # for each piece, how far the jump that ends it stands out, in noise sds
    modes: Array | None = None  # for levels and slopes, the label of each piece's mode
    notes: list[Note] = field(default_factory=list)
    briefest: float = 0.0  # of resets and slopes: about the duration below which a sojourn is lost
    choices: dict[str, str] = field(default_factory=dict)  # the options that would fix them
    too_small: float = 0.0  # of resets: about the share of the jumps that are too small to find
    half_known: float = 0.0  # and the samples that tell half of a sojourn's own speed


def rounded_labels(values: Array) -> Array:
    """Name modes by their values, to three digits of the least gap between them."""
    gaps = np.diff(np.unique(values))
    scale = gaps.min() if len(gaps) else np.abs(values).max() or 1.0
    return np.round(values, 2 - int(np.floor(np.log10(scale)))) + 0.0
