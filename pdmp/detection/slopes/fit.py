"""The fit of a model of switching flows, by turns of decoding and of least squares."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array, divide
from pdmp.detection.segmentation import Pieces, Samples
from pdmp.detection.slopes.blocks import bend_size, block_means, velocities
from pdmp.detection.slopes.model import Decoded, SlopeModel, reach_of

_MOST_ROUNDS = 8
_SETTLED = 2e-3  # nats a sample, which a last round may gain
_CHANCE_GAIN = 0.15  # nats a switch, for each mode beyond two, and for a curved flow
_FIRST_DWELL = 10  # coarse blocks, with which a fit starts
_LEAST_SCATTER = 0.005  # of the range of the speeds. With less, false switches mend a slight misfit
_MOST_SCATTER = 0.3  # of the gap to the next mode. With more, one could stand in for the other
# Of the change over a link. It hides no sojourn, but does hide how a filter rounds off a kink.
_LEAST_NOISE = 0.15
_LONG_LAG = 5  # links, over which diffusion is told from noise
_DRIFT_PIECES = 9  # over which the drift is taken as straight
_WORTH_IT = 0.6  # the share of the speeds' spread, below which a drift is kept
_SLOWEST = 0.02  # relaxation, over a mean sojourn
_OWN_GROWTHS = 7.0  # the fall in χ² for which each mode gets a growth of its own


@dataclass(frozen=True)
class SlopeFit:
    model: SlopeModel
    drift: Array  # (n,), a speed
    decoded: Decoded

    @property
    def cost(self) -> float:
        """Minus the log likelihood, with Schwarz's penalty for the parameters.

        As a richer model also gains a little on each sojourn by chance, that is charged too.
        """
        modes = len(self.model.speeds)
        parameters = modes * (modes + 1 + self.model.is_relaxing)
        switches = np.count_nonzero(np.diff(self.decoded.mode))
        by_chance = _CHANCE_GAIN * switches * (modes - 2 + self.model.is_relaxing)
        return float(self.decoded.cost.sum() + parameters * np.log(len(self.drift)) / 2 + by_chance)


class Lines(NamedTuple):
    """A flow through the samples of each piece alone."""

    speed: Array  # (pieces,), at x = 0
    information: Array  # (pieces,): the variance of that speed is the noise over this
    residuals: Array  # (n,)


def first_fit(blocks: Samples, coarse: int, is_relaxing: bool) -> SlopeFit:
    """Fit two modes, starting from the slopes between the means of `coarse` blocks."""
    if is_relaxing:
        model, drift = model_of_modes(blocks, _last_direction(blocks, coarse), 2, is_relaxing)
        return settled(blocks, SlopeFit(model, drift, model.decode(blocks, drift)))
    model, drift = _clustered(blocks, coarse, 2), np.zeros(len(blocks.time))
    return settled(blocks, SlopeFit(model, drift, model.decode(blocks, drift)))


def _clustered(blocks: Samples, coarse: int, count: int) -> SlopeModel:
    """Guess linear modes by Lloyd's k-means of the slopes between the means of `coarse` blocks."""
    means = block_means(blocks, coarse)
    slopes = velocities(means)[means.linked]
    low, high = np.quantile(slopes, [0.005, 0.995])
    speeds = np.linspace(low, high, count)
    for _ in range(10):
        nearest = np.abs(slopes[:, None] - speeds).argmin(axis=1)
        sizes = np.bincount(nearest, minlength=count)
        speeds = np.where(sizes > 0, divide(np.bincount(nearest, slopes, count), sizes), speeds)
    step = float(np.median(np.diff(blocks.time)[blocks.linked]))
    noise = max(bend_size(blocks) ** 2, least_noise(blocks))
    rates = (1 - np.eye(count)) / (_FIRST_DWELL * coarse * step * (count - 1))
    scatters = np.full(count, 0.1 * np.diff(speeds).min())
    return SlopeModel(speeds, np.zeros(count), scatters, rates, noise, 0.1 * noise / step)


def model_of_modes(
    samples: Samples, mode: Array, count: int, is_relaxing: bool
) -> tuple[SlopeModel, Array]:
    """Give the model and the (n,) drift for these (n,) modes, of which there may be so many."""
    pieces, zeros = pieces_of(samples, mode), np.zeros(count)
    growths = zeros - is_relaxing * len(pieces.first) / np.sum(pieces.end - pieces.begin)
    noise = max(bend_size(samples) ** 2, least_noise(samples))
    scatters = zeros + 0.1 * velocities(samples).std()
    model = SlopeModel(zeros, growths, scatters, np.outer(zeros, zeros), noise, 0.0)
    return refitted(samples, pieces, mode, refitted(samples, pieces, mode, model)[0])


def with_another_mode(blocks: Samples, coarse: int, fit: SlopeFit) -> SlopeFit:
    """Split each mode, put one amid the widest gap, or start anew; and go on with the best."""
    model, mode = fit.model, fit.decoded.mode
    count = len(model.speeds)
    pieces = pieces_of(blocks, mode)
    within = pieces.of_sample[:-coarse] == pieces.of_sample[coarse:]
    early, late = np.flatnonzero(within), np.flatnonzero(within) + coarse
    growth, position = model.growths[mode[early]], blocks.value[early]
    local = (blocks.value[late] - position) / reach_of(
        growth, blocks.time[late] - blocks.time[early]
    )
    local -= growth * position + fit.drift[early]
    starts = []
    for split in np.unique(mode[early]):
        speeds = np.append(model.speeds, 0.0)
        speeds[[split, count]] = np.quantile(local[mode[early] == split], [0.15, 0.85])
        starts.append((speeds, np.append(model.growths, model.growths[split])))
    order = np.argsort(model.speeds)
    sides = order[np.diff(model.speeds[order]).argmax() + np.arange(2)]
    speeds = np.append(model.speeds, model.speeds[sides].mean())
    starts.append((speeds, np.append(model.growths, model.growths[sides].mean())))
    rates = (1 - np.eye(count + 1)) * model.rates.sum() / count**2
    models = [
        SlopeModel(*each, np.zeros(count + 1), rates, model.noise, model.diffusion / 4)
        for each in starts
    ]
    models = [replace(each, scatters=0.1 * gaps_of(each, blocks)) for each in models]
    if not model.is_relaxing:
        models.append(_clustered(blocks, coarse, count + 1))
    fits = [
        _next(blocks, SlopeFit(each, fit.drift, each.decode(blocks, fit.drift))) for each in models
    ]
    return settled(blocks, min(fits, key=lambda each: each.cost))


def settled(blocks: Samples, fit: SlopeFit) -> SlopeFit:
    """Alternate between the parameters and the modes, until the likelihood gains little."""
    for _ in range(_MOST_ROUNDS):
        earlier, fit = fit, _next(blocks, fit)
        if abs(earlier.cost - fit.cost) < _SETTLED * len(blocks.time):
            break
    return fit


def pieces_of(samples: Samples, mode: Array) -> Pieces:
    return Pieces.between(samples, samples.linked & (np.diff(mode) != 0))


def gaps_of(model: SlopeModel, samples: Samples) -> Array:
    """Give the difference in speed from each mode to the nearest other, at the mean position."""
    speeds = model.speeds + model.growths * samples.value.mean()
    gaps = np.abs(speeds[:, None] - speeds)
    return np.sort(gaps, axis=1)[:, min(1, len(speeds) - 1)]


def refitted(
    samples: Samples, pieces: Pieces, mode: Array, old: SlopeModel
) -> tuple[SlopeModel, Array]:
    """Give the model and the (n,) drift that suit these pieces, whose samples have these modes."""
    count, of_piece = len(old.speeds), mode[pieces.first]
    growths = _growths(samples, pieces, of_piece, old) if old.is_relaxing else old.growths
    lines = lines_of(samples, pieces, growths[of_piece])
    noise, diffusion = _noise_and_diffusion(samples, pieces, lines.residuals)
    model = replace(old, growths=growths, noise=noise, diffusion=diffusion)
    errors = speed_variances(lines, pieces, model)
    weights = 1 / (errors + old.scatters[of_piece] ** 2)
    speeds, scatters, drift = old.speeds.copy(), old.scatters.copy(), np.zeros(len(weights))
    seen = [(k, (of_piece == k) & (weights > 0)) for k in np.unique(of_piece[weights > 0])]
    for _ in range(2):
        for k, rows in seen:
            speeds[k], scatters[k] = _centre_and_scatter((lines.speed - drift)[rows], errors[rows])
        drift = drift_of(lines.speed - speeds[of_piece], weights)
    ended = np.flatnonzero(pieces.ended)
    switches = np.bincount(of_piece[ended] * count + of_piece[ended + 1], minlength=count**2)
    exposure = np.bincount(of_piece, pieces.end - pieces.begin, count)
    rates = (switches.reshape(count, count) + 0.5) / (exposure + exposure.sum() / len(of_piece))[
        :, None
    ]
    model = replace(model, speeds=speeds, rates=rates * (1 - np.eye(count)))
    scatters = np.minimum(scatters, _MOST_SCATTER * gaps_of(model, samples))
    least = _LEAST_SCATTER * np.ptp(speeds + growths * samples.value.mean())
    scatters = np.maximum(scatters, least)
    return replace(model, scatters=scatters), drift[pieces.of_sample]


def lines_of(samples: Samples, pieces: Pieces, growth: Array) -> Lines:
    """Fit x = start + (speed + growth start) reach(age) to each piece, by least squares."""
    piece, sizes = pieces.of_sample, pieces.sizes
    reach = reach_of(growth[piece], samples.time - samples.time[pieces.first][piece])
    mean_reach = np.add.reduceat(reach, pieces.first) / sizes
    mean = np.add.reduceat(samples.value, pieces.first) / sizes
    reach, value = reach - mean_reach[piece], samples.value - mean[piece]
    information = np.add.reduceat(reach**2, pieces.first)
    slope = divide(np.add.reduceat(reach * value, pieces.first), information, 0.0)
    speed = slope - growth * (mean - slope * mean_reach)
    # The speed is slope (1 + growth mean_reach) - growth mean, whose two terms are independent.
    spread = divide((1 + growth * mean_reach) ** 2, information, np.inf) + growth**2 / sizes
    return Lines(speed, 1 / spread, value - slope[piece] * reach)


def speed_variances(lines: Lines, pieces: Pieces, model: SlopeModel) -> Array:
    """Give the variance that noise and diffusion lend to each piece's speed."""
    of_diffusion = divide(
        np.full(len(lines.speed), 1.2 * model.diffusion), pieces.end - pieces.begin, np.inf
    )
    return divide(np.full(len(lines.speed), model.noise), lines.information, np.inf) + of_diffusion


def drift_of(deviations: Array, weights: Array) -> Array:
    """Give the running mean of the pieces' deviations in speed, or 0 if it explains little."""
    drift = _running_mean(deviations, weights)
    is_worth_it = weights @ np.abs(deviations - drift) < _WORTH_IT * weights @ np.abs(deviations)
    return drift * (is_worth_it and len(deviations) > 2 * _DRIFT_PIECES)


def _running_mean(values: Array, weights: Array) -> Array:
    from scipy.ndimage import convolve1d

    window = np.hanning(2 * _DRIFT_PIECES + 1)
    sums = [convolve1d(each, window, mode="constant") for each in (weights * values, weights)]
    return divide(sums[0], sums[1], 0.0)


def _next(blocks: Samples, fit: SlopeFit) -> SlopeFit:
    mode = fit.decoded.mode
    model, drift = refitted(blocks, pieces_of(blocks, mode), mode, fit.model)
    return SlopeFit(model, drift, model.decode(blocks, drift))


def _last_direction(blocks: Samples, lag: int) -> Array:
    """Give 1 where the last clear move was upwards, and else 0. It holds on through a rest."""
    rows = np.arange(len(blocks.value))
    moves = blocks.value[np.minimum(rows + lag, rows[-1])] - blocks.value[np.maximum(rows - lag, 0)]
    low, high = np.quantile(moves, [0.03, 0.97])
    is_clear = (moves > high / 3) | (moves < low / 3)
    return (moves[np.maximum.accumulate(rows * is_clear)] > 0).astype(np.intp)


def _growths(samples: Samples, pieces: Pieces, of_piece: Array, old: SlopeModel) -> Array:
    """Find how fast each mode relaxes: all alike, unless they clearly differ."""
    from scipy.optimize import minimize_scalar

    duration = np.sum(pieces.end - pieces.begin)
    bounds = np.log(np.array([_SLOWEST * len(of_piece), len(samples.time)]) / duration)
    search = partial(minimize_scalar, bounds=bounds, options={"xatol": 1e-3})
    seen = np.unique(of_piece)
    misfits = [_growth_misfit(samples, pieces, of_piece == k, old, k) for k in seen]
    shared = search(lambda log_rate: sum(misfit(log_rate) for misfit in misfits))
    own = [search(misfit) for misfit in misfits]
    log_rates = np.full(len(old.speeds), shared.x)
    if shared.fun - sum(each.fun for each in own) > _OWN_GROWTHS:
        log_rates[seen] = [each.x for each in own]
    return -np.exp(log_rates)


def _growth_misfit(
    samples: Samples, pieces: Pieces, is_chosen: Array, model: SlopeModel, mode: int
) -> Callable[[float], float]:
    """Give the χ² of the chosen pieces, which are of one mode, as a function of log(-growth).

    It has the samples' misfit within their pieces, and the differences in speed between nearby
    pieces, which a slow drift does not enter.
    """
    rows = is_chosen[pieces.of_sample]
    samples = Samples(samples.time[rows], samples.value[rows], np.diff(pieces.of_sample[rows]) == 0)
    pieces = Pieces.between(samples, np.zeros(len(samples.linked), bool))
    lines = lines_of(samples, pieces, np.full(len(pieces.first), model.growths[mode]))
    weights = 1 / (speed_variances(lines, pieces, model) + model.scatters[mode] ** 2)
    # Diffusion bends a piece too, by a variance of about diffusion T/(4π²) at each sample.
    noises = model.noise + model.diffusion * (pieces.end - pieces.begin) * pieces.sizes / 40

    def misfit(log_rate: float) -> float:
        lines = lines_of(samples, pieces, np.full(len(pieces.first), -np.exp(log_rate)))
        within = np.add.reduceat(lines.residuals**2, pieces.first) @ (1 / noises)
        return float(within + weights @ (lines.speed - _running_mean(lines.speed, weights)) ** 2)

    return misfit


def _noise_and_diffusion(samples: Samples, pieces: Pieces, residuals: Array) -> tuple[float, float]:
    """Solve E(e(t + s) - e(t))² = 2 noise + diffusion s (1 - s/T), at a short and a long lag.

    The residuals e are those of pieces of the duration T, so that diffusion leaves a bridge.
    """
    piece, least = pieces.of_sample, least_noise(samples)
    durations = (samples.time[pieces.last] - samples.time[pieces.first])[piece]
    squares, spans = [], []
    for lag in (1, _LONG_LAG):
        early = np.flatnonzero(
            (piece[:-lag] == piece[lag:]) & (pieces.sizes[piece[lag:]] > 2 * lag)
        )
        if len(early) >= 10:
            square = (residuals[early + lag] - residuals[early]) ** 2
            span = samples.time[early + lag] - samples.time[early]
            squares.append(np.minimum(square, 4 * np.quantile(square, 0.95)).mean())
            spans.append(np.mean(span * (1 - span / durations[early])))
    if len(squares) < 2 or spans[1] <= spans[0]:
        return max(bend_size(samples) ** 2, least), 0.0
    diffusion = np.clip((squares[1] - squares[0]) / (spans[1] - spans[0]), 0, squares[0] / spans[0])
    return max(float(squares[0] - diffusion * spans[0]) / 2, least), float(diffusion)


def least_noise(samples: Samples) -> float:
    changes = np.diff(samples.value)[samples.linked]
    return _LEAST_NOISE**2 * float(np.mean(changes**2) or 1.0)


def _centre_and_scatter(speeds: Array, errors: Array) -> tuple[float, float]:
    """Give the centre of one mode's speeds, and their sd beyond the variances of their errors.

    That sd brings the median of the standardised squares down to that of χ² with one degree.
    """
    from scipy.optimize import brentq

    weights = 1 / (errors + np.median(errors))
    centre = np.quantile(speeds, 0.5, weights=weights, method="inverted_cdf")
    squares = (speeds - centre) ** 2

    def excess(share: float) -> float:
        return float(np.median(squares / (errors + (share * widest) ** 2))) - 0.455

    widest = 2 * np.sqrt(squares.max())
    scatter = widest * brentq(excess, 0, 1, xtol=1e-4) if excess(0) > 0 else 0.0
    variances = errors + scatter**2
    weights = (squares <= 16 * variances) / variances
    return float(np.average(speeds, weights=weights)), scatter
