"""Which kind of recording a path is, and so which model finds its jumps."""

import numpy as np

from pdmp.detection.levels import find_levels, labelled_levels
from pdmp.detection.path_options import PathOptions
from pdmp.detection.paths import Paths
from pdmp.detection.resets import find_resets
from pdmp.detection.segmentation import Samples, Segmentation


def segment(samples: Samples, paths: Paths) -> Segmentation:
    """Take the kind that the options ask for, or levels if the path clearly has them, or resets."""
    options = paths.options
    if paths.flags is not None:
        return find_resets(samples, options, samples.linked & (np.diff(paths.flags) > 0))
    if paths.modes is not None:
        return labelled_levels(samples, *paths.modes)
    count = options.modes if isinstance(options.modes, int) else None
    is_asked = options.kind == "levels" or count is not None
    if is_asked or _allow_levels(options):
        levels = find_levels(samples, count, not is_asked)
        if levels is not None and (is_asked or _are_apart(levels, options.threshold)):
            return levels
    return find_resets(samples, options, None)


def _allow_levels(options: PathOptions) -> bool:
    of_resets = options.kind, options.flow, options.within, options.crossing
    return all(each is None for each in of_resets) and options.direction in (None, "both")


def _are_apart(levels: Segmentation, threshold: float | None) -> bool:
    """Tell whether every switch between the levels is a jump by the user's threshold."""
    assert levels.modes is not None
    return threshold is None or bool((np.diff(np.unique(levels.modes)) >= threshold).all())
