"""A replicate recorded and searched for its jumps, with the states found matched to the model's."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError
from pdmp.core.labels import CENSORED, show_state
from pdmp.core.sojourns import POSITION_BEFORE, START_POSITION, Sojourns
from pdmp.detection.found_jumps import Found, found_jumps
from pdmp.detection.options import PathOptions
from pdmp.detection.paths.read import Paths
from pdmp.models.declared import build_model
from pdmp.models.simulate import simulate_sojourns
from pdmp.reading.jumps import read_sojourns
from pdmp.study.recording.sampling import Samples, samples_of
from pdmp.study.recording.signal import FLOW_COLUMNS, Signal
from pdmp.study.storage.seeds import noise_seed, replicate_seed
from pdmp.study.summaries.failures import attempt

_FEWEST_SAMPLES = 5  # that a search can be given
_MOST_NAMED = 8  # states in a message


@dataclass(frozen=True)
class Replicate:
    """What the estimators get of one simulation."""

    sojourns: Sojourns | None  # None if the search failed
    failure: str = ""
    modes: Array | None = None  # of levels and slopes: the signal's mode for each state found
    true_jumps: int = 0  # before the ends of its trajectories
    duration: float = 0.0  # of all its trajectories together


def signal_of(settings: Mapping[str, Any]) -> Signal:
    return Signal(build_model(settings["model"]), settings["model"], settings["recording"])


def record_replicates(
    settings: Mapping[str, Any], replicates: Iterable[int]
) -> Iterator[tuple[int, Replicate]]:
    signal = signal_of(settings)
    for replicate in replicates:
        yield replicate, take_of(signal, settings, replicate).replicate()


def take_of(signal: Signal, settings: Mapping[str, Any], replicate: int) -> "Take":
    """Record the very trajectory that the replicate has in a study with no recording."""
    seed = replicate_seed(settings["seed"], settings["model"]["label"], settings["n"], replicate)
    truth = simulate_sojourns(signal.model, settings["n"], seed)
    return Take(signal, truth, settings["recording"], seed)


class Take:
    """One recording of simulated sojourns."""

    def __init__(
        self,
        signal: Signal,
        truth: Sojourns,
        recording: Mapping[str, Any],
        seed: np.random.SeedSequence,
    ) -> None:
        """`seed` is the one that gave the sojourns."""
        self._signal, self._truth, self._recording = signal, truth, recording
        self._course = signal.course_of(truth)
        random = np.random.default_rng(noise_seed(seed))
        self.samples: Samples = samples_of(signal, truth, self._course, recording, random)

    def found(self) -> Found:
        samples = self.samples
        if len(samples.time) < _FEWEST_SAMPLES:
            raise InputError(f"The recording has only {len(samples.time)} sample(s).")
        search = self._recording.get("find_jumps", {}) | {"kind": self._signal.kind}
        several = self._truth.trajectory is not None
        return found_jumps(
            Paths(
                options=PathOptions(**search),
                name="value",
                time=samples.time,
                value=samples.value,
                trajectory=samples.trajectory,
                labels=np.arange(samples.trajectory[-1] + 1) if several else None,
                flags=None,
                modes=None,
                covariates=self._covariates(),
                unit=self._truth.time_unit,
                told="simulated",
                notes=[],
            )
        )

    def replicate(self) -> Replicate:
        """A search that fails is a finding about the recording, and stops nothing."""
        truth = self._truth
        searched, failure = attempt(self._searched)
        replicate = searched or Replicate(None, f"The search for jumps failed. {failure}")
        jumps = int(np.count_nonzero(np.diff(truth.trajectory_codes) == 0))
        return replace(replicate, true_jumps=jumps, duration=float(truth.duration.sum()))

    def _searched(self) -> Replicate:
        found = self.found()
        if found.jumps["censored"].all():
            raise InputError("It found no whole sojourn.")
        sojourns = read_sojourns(found.jumps, {})
        modes = None if self._signal.kind == "resets" else self._matched(found, sojourns.states)
        return Replicate(sojourns.take(~self._is_cut_by_a_jump(found)), "", modes)

    def _covariates(self) -> dict[str, Any]:
        """Those that a user would have beside the samples. The search finds the others."""
        unseen = {POSITION_BEFORE, START_POSITION, "start_time", *FLOW_COLUMNS}
        columns = self._truth.covariates.items()
        return {k: column[self.samples.sojourn] for k, column in columns if k not in unseen}

    def _is_cut_by_a_jump(self, found: Found) -> Array:
        """Mark the last sojourn found in each trajectory that was simulated up to a jump.

        It passes for censored just before its own end, which would make the rate too low.
        """
        truth, pieces = self._truth, found.segmentation.pieces
        is_last = np.append(np.diff(truth.trajectory_codes) != 0, True)
        ends_in_a_jump = truth.next_state[is_last] != CENSORED
        return (ends_in_a_jump[self.samples.trajectory[pieces.first]] & ~pieces.ended)[pieces.begun]

    def _matched(self, found: Found, states: Array) -> Array:
        """Give each state found the mode that most of its samples were truly in.

        That must pair the states one to one with the modes that the simulation visited, but for
        any that it only began in.
        """
        signal, segmentation = self._signal, found.segmentation
        assert segmentation.modes is not None, "Levels and slopes have modes."
        modes, true = np.unique(signal.modes_of(self._course), return_inverse=True)
        labels, seen = np.unique(segmentation.modes, return_inverse=True)
        shared = np.zeros((len(labels), len(modes)))
        np.add.at(shared, (seen[segmentation.pieces.of_sample], true[self.samples.sojourn]), 1)
        matched = shared.argmax(axis=1)[np.searchsorted(labels, states)]
        entered = np.unique(true[1:][np.diff(self._truth.trajectory_codes) == 0])
        if len(set(matched)) == len(matched) and set(entered) <= set(matched):
            return modes[matched]
        faults = [
            f"{np.count_nonzero(matched == k) or 'none'} for {signal.mode_name(modes[k])}"
            for k in np.union1d(entered, matched)
            if np.count_nonzero(matched == k) != 1
        ]
        mend = ""
        if len(states) != len(entered) and "modes" not in self._recording.get("find_jumps", {}):
            mend = f" To tell it their number, add find_jumps: {{modes: {len(entered)}}}."
        raise InputError(
            f"It found other {signal.kind} than the model's "
            f"({', '.join(map(show_state, states[:_MOST_NAMED]))}): "
            f"{', '.join(faults[:_MOST_NAMED])}.{mend}"
        )
