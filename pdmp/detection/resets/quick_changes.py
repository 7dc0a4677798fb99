"""The search for resets: changes of position that are large and quick beside those of the flow."""

from dataclasses import dataclass, field

import numpy as np

from pdmp.core.arrays import Array
from pdmp.detection.resets.glitches import excursions_of
from pdmp.detection.resets.scan import Scan, Window, noise_limit, peaks_of, scan, without_doubles
from pdmp.detection.resets.shape import JumpShape
from pdmp.detection.resets.threshold import SPAN, Threshold, jump_threshold
from pdmp.detection.segmentation import Samples

_LEAST_SDS = 3.5  # of the noise, below which no change is taken for a jump
_PATIENCE = 2  # doublings of the samples averaged that may gain nothing
_SETTLED = 0.02  # the share of marginal jumps, below which no more are averaged
_WORTH_AVERAGING = 1.03  # the gain in jumps for which more samples are averaged
_TURNED_BACK = 0.4  # the least that a spike's return is, for its size, beside the usual one's


@dataclass(frozen=True)
class QuickChanges:
    links: Array  # at the middle of each jump
    clarity: Array  # of each, in sds of the noise
    threshold: Threshold | None = None  # in those sds, if there is one
    noise: float = 1.0  # that sd, at a typical position
    # (k, 2): the links that lead out to a fault of the recording, and back.
    excursions: Array = field(default_factory=lambda: np.empty((0, 2), int))
    averaged: int = 1  # samples on each side of a change


def quick_changes(samples: Samples, shape: JumpShape, resolution: float) -> QuickChanges:
    """Find the jumps with the threshold, and the averaging, that the data call for.

    Averaging more samples shows fainter jumps and merges close ones, so it is doubled while more
    jumps are gained than lost.
    """
    best, most, averaged = (
        QuickChanges(np.empty(0, int), np.empty(0)),
        -np.inf,
        (shape.rise + 1) // 2,
    )
    rounds_left = _PATIENCE
    while rounds_left and (best.threshold is None or averaged < len(samples.time) / 50):
        # High samples belong to spikes, so they say nothing of the flow or the noise up there.
        changes = scan(samples, Window(shape.rise, averaged), resolution, plain=bool(shape.spike))
        found, threshold = _beyond_the_noise(samples, changes, shape)
        sure = threshold.count - 2 * threshold.false - threshold.marginal / 4
        rounds_left, averaged = rounds_left - (most > 0), 2 * averaged
        if sure > max(most, _WORTH_AVERAGING * most):
            best, most, rounds_left = found, sure, _PATIENCE
            if threshold.marginal < _SETTLED * threshold.count:
                break
    return best


def _beyond_the_noise(
    samples: Samples, changes: Scan, shape: JumpShape
) -> tuple[QuickChanges, Threshold]:
    from scipy.special import ndtri

    z, way = changes.z, shape.direction or 1
    along = peaks_of(way * z, changes.window, _LEAST_SDS / SPAN)
    against = peaks_of(-way * z, changes.window, _LEAST_SDS / SPAN)
    least = max(_LEAST_SDS, -ndtri(1 / len(z)))  # which normal noise passes once
    excursions = np.empty((0, 2), int)
    if not shape.direction:  # with no mirror, the noise is taken to be normal
        along, against, least = np.union1d(along, against), against[:0], noise_limit(len(z))
    elif shape.is_opposed:
        against, least = against[:0], noise_limit(len(z))
    elif shape.spike:
        along, against = _spikes(changes, shape, along, against)
    else:
        excursions = excursions_of(samples, changes, along, against)
        along, against = np.setdiff1d(along, excursions), np.setdiff1d(against, excursions)
    sizes = np.abs(z)
    threshold = jump_threshold(sizes[along], sizes[against], least, has_minor=bool(shape.spike))
    links = without_doubles(samples, along[sizes[along] >= threshold.size], sizes)
    noise = float(np.median(changes.noise))
    averaged = changes.window.averaged
    return QuickChanges(links, sizes[links], threshold, noise, excursions, averaged), threshold


def _spikes(changes: Scan, shape: JumpShape, along: Array, against: Array) -> tuple[Array, Array]:
    """Keep the changes along that turn back as spikes do, and those against that are no return."""
    width = 2 * shape.spike + changes.window.reach
    is_clear = np.abs(changes.z[along]) > noise_limit(len(changes.z))
    if not is_clear.any():
        return along, against
    spikes, backwards = along[is_clear], -shape.direction * changes.excess
    following = np.append(spikes, len(backwards))[np.searchsorted(spikes, along, "right")]
    ends = np.minimum(along + width, following)
    sizes = np.abs(changes.excess[along])
    shares = np.array([backwards[a:b].max() for a, b in zip(along, ends, strict=True)]) / sizes
    usual = np.quantile(shares[is_clear], 0.5, weights=sizes[is_clear] ** 2, method="inverted_cdf")
    since = against - np.append(-np.inf, spikes)[np.searchsorted(spikes, against)]
    return along[shares >= _TURNED_BACK * usual], against[since > width]
