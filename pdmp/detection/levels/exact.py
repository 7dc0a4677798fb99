"""A path with no noise, each of whose values is a level."""

from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.detection.levels.evidence import is_rounded_slope
from pdmp.detection.segmentation import Pieces, Samples

_MOST_VALUES = 1000
_FEW_VALUES = 8  # a path that moves quickly among more is likelier a rounded flow
_COMMON = 0.02  # the share of the visits, from which a value's dwells are looked at
_FLICKER = 1.5  # samples: a mean dwell as brief as that of white noise
_BRIEF = 5.0  # and as that of filtered noise
_LEAST_SCATTER = 0.65  # the variance of brief dwells and their share of 1s, over a Markov chain's
_ENOUGH = 50  # brief dwells, to tell that
_MOST_CORRELATION = 0.25  # of successive dwells
_MOST_MEMORY = 0.05  # the covariance of a jump's direction with that of the last


class ExactLevels(NamedTuple):
    values: Array  # (levels,), rising
    level: Array  # (n,) of each sample
    may_be_noisy: bool  # whether the brief values could be rounded noise about fewer levels


def exact_levels(samples: Samples) -> ExactLevels | None:
    """Take each value as a level, if the path goes up and down between them at random times."""
    if len(np.unique(samples.value[: 20 * _MOST_VALUES])) > _MOST_VALUES:
        return None
    values, level = np.unique(samples.value, return_inverse=True)
    steps = np.diff(level) * samples.linked
    if not steps.min() < 0 < steps.max():
        return None
    pieces = Pieces.between(samples, steps != 0)
    at = level[pieces.first]
    visits = np.bincount(at)
    dwells = np.bincount(level) / visits
    if len(values) == 2:
        return ExactLevels(values, level, False)
    common = dwells[visits >= min(_COMMON * len(at), visits.max())]
    least_dwell = _FLICKER if len(values) <= _FEW_VALUES else 2 * _FLICKER
    if visits.mean() < 2 or (common < _FLICKER).sum() > 1 or pieces.sizes.mean() < least_dwell:
        return None
    if is_rounded_slope(pieces, level) or not _are_dwells(pieces.sizes, dwells[at]):
        return None
    if np.median(pieces.sizes) < 2 * _BRIEF and _remembers(at):
        return None
    return ExactLevels(values, level, bool((dwells < _BRIEF).sum() > 1))


def _are_dwells(dwells: Array, means: Array) -> bool:
    """Tell whether dwells with these means m are as random as a Markov chain's.

    Those are independent, have the variance m (m - 1), and are 1 with the probability 1/m. A
    rounded curve stays about as long at one value as at the last, and the peaks of filtered noise
    are all about equally wide.
    """
    scores = (dwells - means) / np.sqrt(np.maximum(means * (means - 1), 1e-9))
    is_brief = (means > 1) & (means < _BRIEF)
    if is_brief.sum() > _ENOUGH:
        scatter = np.mean(scores[is_brief] ** 2)
        blips = np.mean(dwells[is_brief] == 1) / np.mean(1 / means[is_brief])
        if min(scatter, blips) < _LEAST_SCATTER:
            return False
    most = _MOST_CORRELATION + 1 / np.sqrt(len(scores))
    return bool(scores[1:] @ scores[:-1] <= most * (scores @ scores))


def _remembers(at: Array) -> bool:
    """Tell whether a jump between these successive levels depends on the one before.

    Noise about a moving value tends to undo it, and a smooth path to go on. In a Markov chain, the
    way out of a level is independent of the way into it.
    """
    way = np.sign(np.diff(at))
    surprise = way - (np.bincount(at[:-1], way) / np.maximum(np.bincount(at[:-1]), 1))[at[:-1]]
    return bool(abs(np.mean(surprise[1:] * way[:-1])) > _MOST_MEMORY + 2 / np.sqrt(len(way)))
