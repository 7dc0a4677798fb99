"""What sees a simulated process as the data's was seen."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.measurement import Measurement
from pdmp.core.sojourns import Sojourns
from pdmp.inference.correction.timeline import Timeline

# Longer stretches are cut to so many sojourns, as many short ones simulate faster. Each cut loses
# one sojourn, and biases nothing.
LONGEST_STRETCH = 150
_UNEVEN = 5  # times the mean, to which a stretch is cut too, as all are simulated to the longest
_MOST_SAMPLES = 2_500_000  # of one trial, which bounds its time and memory


class Schedule(NamedTuple):
    sizes: Array  # (stretches,): the samples or looks of each
    lengths: Array  # (stretches,): the time for which each is simulated


class Seen(NamedTuple):
    timeline: Timeline
    ends: Array  # (stretches,): until when each was watched


class Instrument(ABC):
    precision = 0.1  # the Monte-Carlo error aimed at, in standard errors

    def __init__(self, measurement: Measurement, data: Sojourns) -> None:
        self.measurement = measurement
        self.data = data
        self.time_per_jump = float((data.duration - data.entries).sum() / data.is_event.sum())

    @abstractmethod
    def schedule(self, jumps: int, random: np.random.Generator) -> Schedule:
        """Draw stretches like the data's, in which about so many jumps will be found."""

    @abstractmethod
    def see(
        self, truth: Timeline, origins: Array, schedule: Schedule, random: np.random.Generator
    ) -> Seen:
        """Measure the stretches that begin at these times, and make their jump table."""

    @abstractmethod
    def assumed(self) -> str:
        """Say what it takes the measurement to be."""

    def to_match(self) -> Sojourns:
        """Give the data in the form that `see` gives to a simulation."""
        return self.data

    def _sizes(self, jumps: int, random: np.random.Generator) -> Array:
        """Draw how many samples or looks each stretch has."""
        per_jump = self.time_per_jump / self.measurement.step
        sizes = np.minimum(self.measurement.sizes, LONGEST_STRETCH * per_jump + 2)
        sizes = np.minimum(sizes, _UNEVEN * sizes.mean())
        count = min(jumps * per_jump, _MOST_SAMPLES) / max(sizes.mean() - 1, 1)
        return random.choice(sizes, max(int(np.ceil(count)), 2)).astype(int).clip(2)


def with_covariates_of(truth: Timeline, seen: Timeline, times: Array) -> Timeline:
    """Give each sojourn seen the covariates that it lacks, as they were at its one of the times."""
    rows = truth.at(times)
    covariates = {name: column[rows] for name, column in truth.sojourns.covariates.items()}
    return replace(
        seen,
        sojourns=replace(seen.sojourns, covariates=covariates | dict(seen.sojourns.covariates)),
    )
