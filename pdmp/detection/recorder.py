"""Recording a simulated path: its samples, with their averaging and their noise."""

from collections.abc import Callable

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.measurement import Noise

_POINTS = 32  # of the mean that makes a sample near a jump
_HEAVIEST_TAIL = 0.4  # 1/ν, short of an infinite variance
_LEAST_EIGENVALUE = 0.002  # of the noise's correlations, which keeps its autoregression stable


def sampled(
    path: Callable[[Array], Array], jumps: Array, times: Array, step: float, averaging: float
) -> Array:
    """Give the (n,) samples of a path, each a mean over so many steps centred on its time.

    Up to one step, the mean is even, as in a camera's frame. A wider one has the same variance as
    an even one, and from two steps is Gaussian. Away from the sorted times of the `jumps` the path
    is smooth, and there the mean is taken as its value.
    """
    from scipy.special import ndtri

    values = path(times)
    if averaging <= 0:
        return values
    shares = (np.arange(_POINTS) + 0.5) / _POINTS
    gaussian = np.clip(averaging - 1, 0, 1)
    offsets = (1 - gaussian) * (shares - 0.5) + gaussian * ndtri(shares) / np.sqrt(12)
    offsets *= step * averaging * (shares.std() / offsets.std())
    earliest, latest = (np.searchsorted(jumps, times + offsets[k]) for k in (0, -1))
    near = np.flatnonzero(latest > earliest)
    values[near] = sum(path(times[near] + offset) for offset in offsets) / _POINTS
    return values


def with_noise(values: Array, stretch: Array, noise: Noise, random: np.random.Generator) -> Array:
    """Add the noise to (n,) samples, whose stretches are numbered from 0."""
    errors = _autoregression(noise.correlations, len(values), random)
    if (tail := min(noise.tail, _HEAVIEST_TAIL)) > 0:
        errors /= np.sqrt(random.chisquare(1 / tail, len(values)) * tail)
    scales = random.choice(noise.scales, stretch.max() + 1)
    noisy = values + scales[stretch] * noise.sd_at(values) * errors
    return np.round(noisy / noise.rounding) * noise.rounding if noise.rounding else noisy


def _autoregression(correlations: list[float], count: int, random: np.random.Generator) -> Array:
    """Draw a Gaussian series of variance 1 with these correlations, by Yule and Walker's equations.

    Correlations that no series can have are shrunk until one can.
    """
    from scipy.linalg import toeplitz
    from scipy.signal import lfilter

    white = random.standard_normal(count)
    if not correlations:
        return white
    rho = np.array(correlations)
    least = np.linalg.eigvalsh(toeplitz(np.append(1, rho)))[0]
    if least < _LEAST_EIGENVALUE:
        rho *= (1 - _LEAST_EIGENVALUE) / (1 - least)
    weights = np.linalg.solve(toeplitz(np.append(1, rho[:-1])), rho)
    return lfilter([np.sqrt(1 - weights @ rho)], np.append(1, -weights), white)
