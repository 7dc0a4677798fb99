"""Sampling a simulated path, adding noise, and searching it for jumps as the data's was."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from pdmp.core.arrays import Array, divide, run_cumsum, run_starts
from pdmp.core.errors import InputError
from pdmp.core.measurement import Measurement, Noise
from pdmp.core.sojourns import Sojourns
from pdmp.detection.found_jumps import found_jumps
from pdmp.detection.measuring import GIVEN
from pdmp.detection.options import PathOptions
from pdmp.detection.paths.read import Paths
from pdmp.detection.recorder import sampled, with_noise
from pdmp.estimators.flows import FlowOption
from pdmp.inference.correction.instrument import Instrument, Schedule, Seen, with_covariates_of
from pdmp.inference.correction.timeline import Path, Timeline, recoded
from pdmp.reading.jumps import read_sojourns

_SPARE = 1.2  # times its expected length, for which a stretch with uneven samples is simulated
_LARGEST_FACTOR = 1.5  # on the noise in one adjustment
_LARGEST_CORRELATION = 0.98
_INSTANT = 0.25  # steps of averaging, under which samples are called instants
# Above these, the note on the measurement mentions them.
_CORRELATED = 0.1  # the correlation of neighbouring errors
_HEAVY = 0.1  # 1/ν of their tails
_UNEVEN = 0.05  # the steps' coefficient of variation


class Recorder(Instrument):
    """Its noise and averaging are adjusted until its recordings show the same as the data's.

    A search takes some noise for jumps, and some jumps for noise, so what it shows is not what was
    put in.
    """

    precision = 0.25  # as its trials are slow. That widens an interval by 3%

    def __init__(self, measurement: Measurement, data: Sojourns, flow: FlowOption) -> None:
        super().__init__(measurement, data)
        self._flow = flow
        # A fitted path makes its residuals anticorrelated, and would hide it if the noise were too.
        correlations = np.maximum(measurement.noise.correlations, 0).tolist()
        self._noise = replace(measurement.noise, correlations=correlations)
        self._averaging = max(measurement.averaging, 0.0)

    def schedule(self, jumps: int, random: np.random.Generator) -> Schedule:
        sizes, spans = self._sizes(jumps, random), self.measurement.spans[""]
        step = max(float(np.mean(spans)), self.measurement.step)  # so that each has a first sample
        return Schedule(sizes, sizes * step * (_SPARE if len(spans) > 1 else 1))

    def see(
        self, truth: Timeline, origins: Array, schedule: Schedule, random: np.random.Generator
    ) -> Seen:
        stretch = np.repeat(np.arange(len(origins)), schedule.sizes)
        spans = random.choice(self.measurement.spans[""], len(stretch))
        elapsed = run_cumsum(spans, run_starts(stretch)) - spans + self.measurement.step / 2
        is_within = elapsed < schedule.lengths[stretch]
        stretch, times = stretch[is_within], (origins[stretch] + elapsed)[is_within]

        step = self.measurement.step
        jumps = truth.begin[1:][np.diff(truth.sojourns.trajectory_codes) == 0]
        values = sampled(Path(truth, self._flow), jumps, times, step, self._averaging)
        if not np.isfinite(values).all():
            raise InputError("The fitted model's path does not stay finite.")
        values = with_noise(values, stretch, self._noise, random)

        found = self._searched(truth, stretch, times, values)
        assert found.measurement is not None, "Every search tells how its recording was made."
        self._adjust(found.measurement)
        begin = np.asarray(found.covariates["start_time"], float)
        timeline = with_covariates_of(truth, Timeline(found, begin), begin + step / 2)
        return Seen(timeline, times[run_starts(stretch)[1:] - 1])

    def assumed(self) -> str:
        noise, spans = self._noise, self.measurement.spans[""]
        apart = f"{np.mean(spans):.3g} apart"
        if np.std(spans) > _UNEVEN * np.mean(spans):
            apart += " on average"
        samples = f"instants {apart}"
        if self._averaging >= _INSTANT:
            samples = f"{apart}, each a mean over about {self._averaging:.2g} steps"
        if not any(noise.sds):
            return f"Samples were taken to be {samples}, with no noise."
        sizes = dict.fromkeys(f"{sd:.2g}" for sd in (min(noise.sds), max(noise.sds)))
        memory = "no memory"
        if noise.correlations and abs(noise.correlations[0]) >= _CORRELATED:
            memory = f"a correlation of {noise.correlations[0]:.2f} between neighbours"
        return (
            f"Samples were taken to be {samples}. Their noise has an sd of {' to '.join(sizes)} "
            f"and {memory}{', with heavy tails' if noise.tail > _HEAVY else ''}."
        )

    def _searched(self, truth: Timeline, stretch: Array, times: Array, values: Array) -> Sojourns:
        """Find the jumps by the data's options. A column that gave them is made anew."""
        search, data = dict(self.measurement.search), self.data
        flags = truth.at(times) if search.pop("flag", None) else None
        modes = None
        if search.pop("modes", None) == GIVEN:
            modes = truth.sojourns.state[truth.at(times)], np.arange(len(data.states))
        elif data.has_positions:
            search["modes"] = max(len(data.states), 2)
        paths = Paths(
            options=PathOptions(**search, gap=np.inf),
            name="",
            time=times,
            value=values,
            trajectory=stretch,
            labels=np.arange(stretch[-1] + 1),
            flags=flags,
            modes=modes,
            covariates={},
            unit=None,
            told="",
            notes=[],
        )
        jumps = found_jumps(paths).jumps
        if not (~jumps["censored"]).any():
            raise InputError("The search finds no jumps in the simulated recordings.")
        found = read_sojourns(jumps, {})
        if not data.has_positions:
            return found
        if modes is not None:
            return recoded(found, found.states.astype(int), data)
        # The user may have renamed the modes, so each goes by the time shared with a true one.
        middles = found.covariates["start_time"] + found.duration / 2
        shared = np.zeros((len(found.states), len(data.states)))
        np.add.at(shared, (found.state, truth.sojourns.state[truth.at(middles)]), found.duration)
        if len(found.states) == len(data.states):
            return recoded(found, linear_sum_assignment(shared, maximize=True)[1], data)
        return recoded(found, shared.argmax(axis=1), data)

    def _adjust(self, shown: Measurement) -> None:
        """Move each setting by what the data's recording shows beyond the simulated one."""
        wanted = self.measurement
        self._averaging = max(self._averaging + wanted.averaging - shown.averaging, 0.0)
        self._noise = _adjusted(self._noise, wanted.noise, shown.noise)


def _adjusted(noise: Noise, wanted: Noise, shown: Noise) -> Noise:
    sds = shown.sd_at(wanted.positions)
    factors = divide(np.array(wanted.sds), sds, 1.0)
    factors = factors.clip(1 / _LARGEST_FACTOR, _LARGEST_FACTOR)
    lags = min(len(wanted.correlations), len(shown.correlations))
    correlations = np.array(noise.correlations)
    correlations[:lags] += np.subtract(wanted.correlations[:lags], shown.correlations[:lags])
    return replace(
        noise,
        sds=np.multiply(noise.sds, factors).tolist(),
        correlations=correlations.clip(-_LARGEST_CORRELATION, _LARGEST_CORRELATION).tolist(),
        tail=max(noise.tail + wanted.tail - shown.tail, 0.0),
    )
