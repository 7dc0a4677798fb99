"""Which kind of recording a path is, and so which model finds its jumps."""

import numpy as np

from pdmp.core.arrays import Array
from pdmp.detection.levels.search import find_levels, labelled_levels
from pdmp.detection.options import PathOptions
from pdmp.detection.paths.read import Paths
from pdmp.detection.resets.search import find_resets
from pdmp.detection.segmentation import Samples, Segmentation
from pdmp.detection.slopes.search import find_slopes, labelled_slopes

_FLEETING = 3  # samples, which nine in ten dwells at such a level do not outlast
# Resets win with a misfit under this share. A tie with levels means that nothing flows.
_AS_GOOD = {"levels": 0.8, "slopes": 1.02}
_MANY_LEVELS, _FAR_LARGER = 12, 5  # levels and times a step, from which a count is a sawtooth
_BETTER = 0.5  # the share of the misfit of levels, below which given modes are taken for slopes


def segment(samples: Samples, paths: Paths) -> Segmentation:
    """Take the kind that the options ask for, or else the one that the path clearly is.

    Levels and slopes have tests of their own. Resets ask least of a path, so they come last.
    """
    options = paths.options
    if paths.flags is not None:
        return find_resets(samples, options, samples.linked & (np.diff(paths.flags) > 0))
    if paths.modes is not None:
        return _labelled(samples, *paths.modes, options)
    with_modes = _with_modes(samples, options)
    if with_modes is None or ("resets" in options.possible_kinds and _is_sawtooth(with_modes)):
        return find_resets(samples, options, None)
    # A steep slope may be a reset that is badly fitted, and a fleeting level a spike.
    has_rival = with_modes.kind == "slopes" or _has_fleeting_level(with_modes)
    if "resets" not in options.possible_kinds or not has_rival:
        return with_modes
    resets = find_resets(samples, options, None)
    to_beat = _AS_GOOD[with_modes.kind] * _misfit(samples, with_modes)
    return resets if _misfit(samples, resets) < to_beat else with_modes


def _with_modes(samples: Samples, options: PathOptions) -> Segmentation | None:
    """Give the slopes or the levels, if the path clearly has them or the options demand them.

    Slopes go first, as their path can pass for a few levels on a drifting baseline.
    """
    kinds, count = options.possible_kinds, options.modes if isinstance(options.modes, int) else None
    if "slopes" in kinds:
        slopes = find_slopes(samples, count, options.flow, only_if_clear=len(kinds) > 1)
        if slopes is not None:
            return slopes
    if "levels" in kinds:
        levels = find_levels(samples, count, only_if_clear="resets" in kinds)
        if levels is not None and _are_apart(levels, options.threshold):
            return levels
    return None


def _is_sawtooth(found: Segmentation) -> bool:
    """Tell whether many levels are passed in small steps one way, and in far larger ones back.

    That is a flow in whole units with resets, as of molecules that decay between bursts.
    """
    assert found.modes is not None
    if found.kind != "levels" or len(np.unique(found.modes)) < _MANY_LEVELS:
        return False
    steps = np.diff(found.modes)[found.pieces.ended[:-1]]
    if not ((steps > 0).any() and (steps < 0).any()):
        return False
    small, large = sorted([np.median(steps[steps > 0]), -np.median(steps[steps < 0])])
    return bool(large >= _FAR_LARGER * small)


def _has_fleeting_level(found: Segmentation) -> bool:
    assert found.modes is not None
    modes, sizes = np.unique(found.modes, return_inverse=True)[1], found.pieces.sizes
    is_brief = np.bincount(modes, sizes <= _FLEETING) > 0.9 * np.bincount(modes)
    return bool(is_brief.any())


def _labelled(samples: Samples, mode: Array, labels: Array, options: PathOptions) -> Segmentation:
    """Take the user's modes for levels, unless slopes fit the samples far better."""
    if "levels" not in options.possible_kinds:
        return labelled_slopes(samples, mode, labels, options.flow)
    levels = labelled_levels(samples, mode, labels)
    if "slopes" not in options.possible_kinds or not (misfit := _misfit(samples, levels)):
        return levels
    slopes = labelled_slopes(samples, mode, labels, None)
    return slopes if _misfit(samples, slopes) < _BETTER * misfit else levels


def _misfit(samples: Samples, found: Segmentation) -> float:
    return float(np.abs(found.pieces.residuals(samples, found.path)).mean())


def _are_apart(levels: Segmentation, threshold: float | None) -> bool:
    """Tell whether every switch between the levels is a jump by the user's threshold."""
    assert levels.modes is not None
    return threshold is None or bool((np.diff(np.unique(levels.modes)) >= threshold).all())
