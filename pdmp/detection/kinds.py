"""Which kind of recording a path is, and so which model finds its jumps."""

import numpy as np

from pdmp.detection.levels import find_levels
from pdmp.detection.paths import Paths
from pdmp.detection.resets import find_resets
from pdmp.detection.segmentation import Samples, Segmentation


def segment(samples: Samples, paths: Paths) -> Segmentation:
    """Take levels if the path clearly has them, and else resets."""
    options = paths.options
    if paths.flags is not None:
        return find_resets(samples, options, samples.linked & (np.diff(paths.flags) > 0))
    count = options.modes if isinstance(options.modes, int) else None
    is_asked = options.kind == "levels" or count is not None
    is_free = {options.kind, options.threshold, options.direction, options.flow} == {None}
    if (is_asked or is_free) and (levels := find_levels(samples, count, not is_asked)) is not None:
        return levels
    return find_resets(samples, options, None)
