"""A hidden Markov model of a path that switches between levels, and its fit."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaln, xlogy

from pdmp.core.arrays import Array
from pdmp.detection.levels.chain import Chain, counted_chain, sticky_chain
from pdmp.detection.levels.passages import without_passages
from pdmp.detection.levels.viterbi import likeliest_states
from pdmp.detection.segmentation import MAD_TO_SD, Samples

_DEGREES = (4.0, 7.0, 12.0, 25.0, 200.0)  # of freedom, from heavy tails to normal ones
# No noise is taken as less than this share of the least gap between levels. A sample that a filter
# leaves between two levels then counts for the nearer, and is an outlier of neither.
_LEAST_SCALE = 1 / 8
_GLITCH = 5.0  # scales beyond the outermost levels, from where a sample tells nothing
_UNEVEN_NOISE = 3.0  # the most by which a level's noise may differ from that of all
_MOST_ROUNDS = 10
_SETTLED = 2e-3  # the share of samples whose level a last round may change
_ENOUGH = 100_000  # samples, to measure the noise
_FORGOTTEN = 0.1  # the autocorrelation of the noise, below which it is no longer summed
_LONGEST_LAG = 500
_DISPERSION = (0.5, 1.3)  # the variance of counts over their mean, within which they are Poisson's
_DARK = 1e-3  # the least mean of counts


@dataclass(frozen=True)
class LevelModel:
    """A sample at level k is mean_k + scale_k T, with T of Student's law.

    Filtered noise has a memory τ = 1 + 2 Σ_j ρ_j, and τ of its samples tell as much as one. So a
    long dwell calls for the scale sd √τ, and a dwell of one sample for sd. The scale is their
    geometric mean. Counts that scatter as photons do have Poisson's law instead.
    """

    means: Array  # (levels,), rising
    sds: Array
    chain: Chain
    step: float  # to which the values are rounded, which is tiny if they are not
    degrees: float = _DEGREES[-1]
    memory: float = 1.0  # τ, in samples
    filter_memory: float = 1.0  # τ without the long tail that hum or a wandering baseline adds
    is_poisson: bool = False

    @property
    def scales(self) -> Array:
        return np.maximum(
            self.sds * self.filter_memory**0.25, _LEAST_SCALE * np.diff(self.means).min()
        )

    def is_glitch(self, values: Array) -> Array:
        reach = _GLITCH * self.scales
        return (values < (self.means - reach).min()) | (values > (self.means + reach).max())

    def decode(self, samples: Samples, evidence: float = 1.0) -> Array:
        """Give the likeliest (n,) levels, with the samples' log densities times the evidence."""
        means = self.means[:, None]
        if self.is_poisson:  # but for log y!, which is the same at each level
            density = xlogy(samples.value.clip(0), np.maximum(means, _DARK)) - means
        else:
            density = _log_student(samples.value - means, self.scales[:, None], self.degrees)
        density *= evidence * ~self.is_glitch(samples.value)
        level_of = self.chain.level_of
        states = likeliest_states(density[level_of].T, self.chain.log_transition, samples.linked)
        return without_passages(samples, level_of[states], self.means)


@dataclass(frozen=True)
class LevelFit:
    model: LevelModel
    level: Array  # (n,) of each sample

    def residuals(self, samples: Samples) -> Array:
        return samples.value - self.model.means[self.level]

    def is_jump(self, samples: Samples) -> Array:
        return samples.linked & (np.diff(self.level) != 0)

    def log_likelihood(self, samples: Samples) -> float:
        """Give the log density of the samples and their levels, with heavy-tailed noise."""
        level, model = self.level, self.model
        chain = counted_chain(level, samples.linked, len(model.means))
        of_levels = chain.log_transition[level[:-1], level[1:]][samples.linked].sum()
        of_samples = _log_student(self.residuals(samples), model.sds[level], _DEGREES[0]).sum()
        return float(of_samples + of_levels)


def fit_levels(samples: Samples, means: Array, step: float) -> LevelFit:
    """Fit levels from these first means, by segmental k-means (Juang and Rabiner, 1990).

    It alternates between the likeliest path, and the parameters that best suit that path.
    """
    nearest = np.searchsorted((means[1:] + means[:-1]) / 2, samples.value)
    sd = centre_and_spread(samples.value - means[nearest], step)[1]
    model = LevelModel(means, np.full(len(means), sd), sticky_chain(len(means)), step)
    fit = LevelFit(model, model.decode(samples))
    for _ in range(_MOST_ROUNDS):
        model, earlier = refitted(samples, fit), fit.level
        fit = LevelFit(model, model.decode(samples))
        if np.mean(fit.level != earlier) < _SETTLED:
            break
    return fit


def refitted(samples: Samples, fit: LevelFit) -> LevelModel:
    """Give the parameters that suit a path: robust means and sds, and counted transitions."""
    count, step = len(fit.model.means), fit.model.step
    # A sample next to a jump may straddle it, so it says little of its level.
    stays = ~fit.is_jump(samples)
    is_inner = np.append(True, stays) & np.append(stays, True)
    means, sds = fit.model.means.copy(), fit.model.sds.copy()
    for k in range(count):
        is_at = fit.level == k
        values = samples.value[is_at & is_inner if (is_at & is_inner).sum() >= 10 else is_at]
        if len(values):
            means[k], sds[k] = centre_and_spread(values[:: 1 + len(values) // _ENOUGH], step)
    order = np.argsort(means)
    chain = counted_chain(np.argsort(order)[fit.level], samples.linked, count)

    level = fit.level[:_ENOUGH]
    residuals = samples.value[:_ENOUGH] - means[level]
    pooled = centre_and_spread(residuals, step)[1]
    sds = sds.clip(pooled / _UNEVEN_NOISE, pooled * _UNEVEN_NOISE)
    memory, filter_memory = _memories((residuals / sds[level]).clip(-4, 4) * is_inner[:_ENOUGH])
    model = LevelModel(
        means[order], sds[order], chain, step, memory=memory, filter_memory=filter_memory
    )
    is_noise = ~model.is_glitch(samples.value[:_ENOUGH])
    errors = (residuals / model.scales[np.argsort(order)[level]])[is_noise]
    degrees = max(_DEGREES, key=lambda each: _log_student(errors, 1.0, each).sum())
    is_poisson = _are_poisson(samples.value[:_ENOUGH][is_noise], level[is_noise])
    return replace(model, degrees=degrees, is_poisson=is_poisson)


def _are_poisson(values: Array, level: Array) -> bool:
    """Tell whether the values are counts, whose variance at each level is about their mean."""
    if not len(values) or values.min() < 0 or (values % 1).any():
        return False
    groups = [values[level == k] for k in np.unique(level)]
    low, high = _DISPERSION
    return all(low * each.mean() <= each.var() <= high * each.mean() for each in groups)


def centre_and_spread(values: Array, step: float) -> tuple[float, float]:
    """Give the mean and the sd of the values within four robust sds of their median."""
    median = np.median(values)
    robust = max(MAD_TO_SD * np.median(np.abs(values - median)), step)
    kept = values[np.abs(values - median) <= 4 * robust]
    return float(kept.mean()), max(float(kept.std()), step / np.sqrt(12))


def _log_student(errors: Array, scale: Array | float, degrees: float) -> Array:
    """Give the log density of Student's law with ν degrees of freedom and this scale.

    With c² = ν scale², the density is (1 + e²/c²)^(-(ν + 1)/2) / (c B(ν/2, 1/2)).
    """
    width = scale * np.sqrt(degrees)
    constant = np.log(width) + betaln(degrees / 2, 0.5)
    return -(degrees + 1) / 2 * np.log1p((errors / width) ** 2) - constant


def _memories(noise: Array) -> tuple[float, float]:
    """Give τ = 1 + 2 Σ_j ρ_j, summed until the autocorrelation ρ_j has died away.

    Give it also cut down to (1 + ρ_1)/(1 - ρ_1), its value if ρ_j fell as fast as it begins to.
    """
    power, correlations = noise @ noise, []
    for lag in range(1, min(len(noise) // 4, _LONGEST_LAG)):
        product = noise[lag:] @ noise[:-lag]
        if product <= _FORGOTTEN * power:
            break
        correlations.append(float(product / power))
    memory, first = 1 + 2 * sum(correlations), correlations[0] if correlations else 0.0
    return memory, min(memory, (1 + first) / (1 - first))
