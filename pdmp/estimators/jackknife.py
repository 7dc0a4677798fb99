"""Errors by trajectory for a smoother, which is fitted again without each group of them."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from pdmp.core.errors import InputError, require_choice
from pdmp.core.labels import name_states
from pdmp.core.notes import Note
from pdmp.core.options import option
from pdmp.core.rate import Rate
from pdmp.core.sojourns import Sojourns
from pdmp.counting.clusters import FEWEST_TRAJECTORIES, trajectories_by_state
from pdmp.estimators.estimator import Estimator

ERRORS = ["independent", "trajectory"]
_MOST_GROUPS = 20  # each costs a fit; with these, Student's quantile is 7% above the normal one


@dataclass(frozen=True)
class WithErrors(Estimator):
    errors: str | None = option(
        "independent, or trajectory for intervals that allow for unlike trajectories.",
        "WAY",
        {"type": "string", "enum": ERRORS},
    )


@dataclass(frozen=True)
class ByTrajectory(WithErrors):
    @abstractmethod
    def fit_independent(self, sojourns: Sojourns, confidence: float) -> Rate: ...

    def fit(self, sojourns: Sojourns, confidence: float = 0.95) -> Rate:
        if not wants_trajectories(self.errors, sojourns):
            return self.fit_independent(sojourns, confidence)
        rate = self.fit_independent(sojourns, confidence)
        group = np.unique(sojourns.trajectory_codes, return_inverse=True)[1] % _MOST_GROUPS
        rate.left_out = [
            self.fit_independent(sojourns.take(group != each), confidence)
            for each in range(group.max() + 1)
        ]
        rate.notes.append(
            Note(
                "errors_by_trajectory",
                f"Intervals are by trajectory, from a jackknife over {group.max() + 1} groups. "
                "Those of the transition probabilities and of the pair-wise table are not.",
            )
        )
        seen = trajectories_by_state(sojourns)
        if not self.pools_states and (few := (seen > 0) & (seen < FEWEST_TRAJECTORIES)).any():
            rate.notes.append(
                Note(
                    "few_trajectories",
                    f"Under {FEWEST_TRAJECTORIES} trajectories visit "
                    f"{name_states(sojourns.states[few])}, so the intervals there may be too "
                    "narrow.",
                )
            )
        return rate


def wants_trajectories(errors: str | None, sojourns: Sojourns) -> bool:
    require_choice("errors", errors or ERRORS[0], ERRORS)
    if errors != "trajectory":
        return False
    if (count := len(np.unique(sojourns.trajectory_codes))) < FEWEST_TRAJECTORIES:
        raise InputError(
            f"Errors by trajectory need {FEWEST_TRAJECTORIES} trajectories, and these data have "
            f"{count}. Name their column with the option trajectory."
        )
    return True
