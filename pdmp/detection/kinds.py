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
    count = options.modes if isinstance(options.modes, int) else None
    kinds = options.possible_kinds
    only_if_clear = len(kinds) > 1
    # Slopes go first, as their path can pass for a few levels on a drifting baseline.
    found = find_slopes(samples, count, options.flow, only_if_clear) if "slopes" in kinds else None
    if found is None and "levels" in kinds:
        found = find_levels(samples, count, only_if_clear)
        if found is not None and not _are_apart(found, options.threshold):
            found = None
    if "resets" not in kinds:
        found = found or find_levels(samples, count, False)
        assert found is not None
        return found
    if found is not None and found.kind == "levels" and not _has_fleeting_level(found):
        return found
    # A steep slope may be a reset that is badly fitted, and a fleeting level a spike.
    resets = find_resets(samples, options, None)
    if found is None or _misfit(samples, resets) < _AS_GOOD[found.kind] * _misfit(samples, found):
        return resets
    return found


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
    piece = found.pieces.of_sample
    fitted = found.path.at(piece, samples.time - found.pieces.begin[piece])
    return float(np.abs(samples.value - fitted).mean())


def _are_apart(levels: Segmentation, threshold: float | None) -> bool:
    """Tell whether every switch between the levels is a jump by the user's threshold."""
    assert levels.modes is not None
    return threshold is None or bool((np.diff(np.unique(levels.modes)) >= threshold).all())
