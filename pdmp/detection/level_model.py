"""A hidden Markov model of a path that switches between levels, and its fit."""

from dataclasses import dataclass

import numpy as np

from pdmp.core.arrays import Array
from pdmp.detection.viterbi import likeliest_states

MAD_TO_SD = 1.4826
_ROOT_TWO_PI = np.sqrt(2 * np.pi)
_OUTLIERS = 2e-4  # the share of samples that are taken to lie anywhere in the path's range
_FIRST_DWELL = 20  # samples, with which a fit starts
_MOST_ROUNDS = 12
_SETTLED = 1e-3  # the share of samples whose level a last round may change
_UNEVEN_NOISE = 2.5  # the most by which a level's noise may differ from that of all


@dataclass(frozen=True)
class LevelModel:
    """A sample at level k has the law (1 - ε) N(mean_k, sd_k²) + ε Uniform(range).

    The uniform part bounds what any one sample can cost, so that a glitch is no level.
    """

    means: Array  # (levels,), rising
    sds: Array
    transition: Array  # (levels, levels), from one sample to the next
    extent: float  # the width of the range
    evidence: float = 1.0  # that one sample gives, which is less where the noise has memory

    def log_density(self, values: Array) -> Array:
        """Give the (n, levels) log densities, with the larger part standing for the sum."""
        normal = -0.5 * ((values[:, None] - self.means) / self.sds) ** 2 - np.log(
            self.sds * _ROOT_TWO_PI
        )
        return np.maximum(normal, np.log(_OUTLIERS / self.extent), out=normal)

    def decode(self, values: Array, linked: Array) -> Array:
        density = self.log_density(values)
        density *= self.evidence
        return likeliest_states(density, np.log(self.transition), linked)

    def is_outlier(self, values: Array, level: Array) -> Array:
        sds = self.sds[level]
        normal = -0.5 * ((values - self.means[level]) / sds) ** 2 - np.log(sds * _ROOT_TWO_PI)
        return normal < np.log(_OUTLIERS / self.extent)

    def log_likelihood(self, values: Array, linked: Array, level: Array) -> float:
        """Give the log density of the samples together with this path of levels."""
        of_samples = self.log_density(values)[np.arange(len(level)), level].sum()
        return float(of_samples + np.log(self.transition)[level[:-1], level[1:]][linked].sum())


@dataclass(frozen=True)
class LevelFit:
    model: LevelModel
    level: Array  # (n,) of each sample
    log_likelihood: float


def fit_levels(values: Array, linked: Array, count: int, least_sd: float) -> LevelFit:
    """Fit so many levels by segmental k-means (Juang and Rabiner, 1990), from two starts.

    It alternates between the likeliest path, and the parameters that best suit that path. One
    start spreads the levels over the range, which finds rare ones, and one over the quantiles.
    """
    low, high = np.quantile(values, [0.002, 0.998])
    shares = (np.arange(count) + 0.5) / count
    starts = [low + (high - low) * shares, np.quantile(values, shares)]
    starts = [_k_means(values.clip(low, high), means) for means in starts]
    if np.allclose(starts[0], starts[1], atol=0.02 * (high - low), rtol=0):
        del starts[1]
    fits = [_alternate(values, linked, means, least_sd) for means in starts]
    return max(fits, key=lambda fit: fit.log_likelihood)


def memory_of(residuals: Array, within: Array) -> float:
    """Give the correlation of neighbouring residuals, over the links that are `within` a level."""
    if within.sum() < 10:
        return 0.0
    limit = 4 * np.quantile(np.abs(residuals), 0.9)
    clipped = residuals.clip(-limit, limit)
    before, after = clipped[:-1][within], clipped[1:][within]
    return float(np.clip(2 * before @ after / (before @ before + after @ after + 1e-300), 0, 0.999))


def refitted(
    values: Array, linked: Array, level: Array, old: LevelModel, least_sd: float
) -> LevelModel:
    """Give the parameters that suit a path: medians, robust spreads, and counted transitions."""
    count = len(old.means)
    stays = linked & (level[1:] == level[:-1])
    # A sample next to a jump may straddle it, so it says little of its level.
    inner = np.append(True, stays) & np.append(stays, True)
    means, sds = old.means.copy(), np.zeros(count)
    for k in range(count):
        at_level = values[(level == k) & inner]
        if len(at_level) < 10:
            at_level = values[level == k]
        if len(at_level):
            means[k], sds[k] = _centre_and_spread(at_level, least_sd)
    residuals = values - means[level]
    pooled = _centre_and_spread(residuals, least_sd)[1]
    sds = np.maximum(sds.clip(pooled / _UNEVEN_NOISE, pooled * _UNEVEN_NOISE), least_sd)
    pairs = np.bincount((level[:-1] * count + level[1:])[linked], minlength=count**2)
    transition = pairs.reshape(count, count) + 0.5
    transition /= transition.sum(axis=1, keepdims=True)
    # With the correlation ρ, a long run of samples is worth (1 - ρ)/(1 + ρ) of their number, and a
    # single one its whole. The root of that share is a compromise between long and brief dwells.
    memory = memory_of(residuals, stays)
    order = np.argsort(means)
    evidence = ((1 - memory) / (1 + memory)) ** 0.5
    return LevelModel(
        means[order], sds[order], transition[np.ix_(order, order)], old.extent, evidence
    )


def _alternate(values: Array, linked: Array, means: Array, least_sd: float) -> LevelFit:
    count = len(means)
    nearest = np.abs(values[:, None] - means).argmin(axis=1)
    sd = _centre_and_spread(values - means[nearest], least_sd)[1]
    transition = np.eye(count) * (1 - 1 / _FIRST_DWELL) + 1 / (_FIRST_DWELL * count)
    model = LevelModel(means, np.full(count, sd), transition, float(np.ptp(values)) + least_sd)
    level = model.decode(values, linked)
    for _ in range(_MOST_ROUNDS):
        model, earlier = refitted(values, linked, level, model, least_sd), level
        level = model.decode(values, linked)
        if np.mean(level != earlier) < _SETTLED:
            break
    return LevelFit(model, level, model.log_likelihood(values, linked, level))


def _centre_and_spread(values: Array, least_sd: float) -> tuple[float, float]:
    """Give the mean and the sd of the values within four robust sds of their median."""
    median = np.median(values)
    robust = max(MAD_TO_SD * np.median(np.abs(values - median)), least_sd)
    kept = values[np.abs(values - median) <= 4 * robust]
    return float(kept.mean()), max(float(kept.std()), least_sd)


def _k_means(values: Array, means: Array) -> Array:
    """Move each mean to that of the values nearest to it, by Lloyd's method."""
    values = np.sort(values)
    totals = np.append(0, np.cumsum(values))
    for _ in range(30):
        cuts = np.r_[0, np.searchsorted(values, (means[1:] + means[:-1]) / 2), len(values)]
        sizes = np.diff(cuts)
        means = np.sort(np.where(sizes > 0, np.diff(totals[cuts]) / np.maximum(sizes, 1), means))
    return means
