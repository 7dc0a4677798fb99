"""Errors by trajectory for a smoother, which is fitted again without each group of them.

This is the grouped jackknife (Quenouille 1956, Tukey 1958). From the fits λ̂_g without each of G
groups, `core/jackknife.py` takes the variance (G − 1)/G · Σ_g (λ̂_g − their mean)².
"""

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
    """An estimator whose intervals can allow for dependence within a trajectory."""

    errors: str | None = option(
        "independent, or trajectory for intervals that allow for unlike trajectories.",
        "WAY",
        {"type": "string", "enum": ERRORS},
    )


@dataclass(frozen=True)
class ByTrajectory(WithErrors):
    """An estimator that allows for that dependence by the jackknife."""

    @abstractmethod
    def fit_independent(self, sojourns: Sojourns, confidence: float) -> Rate:
        """Estimate the rate, with intervals that take the sojourns as independent."""

    def fit(self, sojourns: Sojourns, confidence: float = 0.95) -> Rate:
        if not wants_trajectories(self.errors, sojourns):
            return self.fit_independent(sojourns, confidence)
        rate = self.fit_independent(sojourns, confidence)
        _, trajectory = np.unique(sojourns.trajectory_codes, return_inverse=True)
        group = trajectory % _MOST_GROUPS
        group_count = group.max() + 1
        rate.left_out = [
            self.fit_independent(sojourns.take(group != each), confidence)
            for each in range(group_count)
        ]
        rate.notes.append(
            Note.assumption(
                "errors_by_trajectory",
                f"Intervals are by trajectory, from a jackknife over {group_count} groups. "
                "Those of the transition probabilities and of the pair-wise table are not.",
            )
        )
        visitors = trajectories_by_state(sojourns)
        few = (visitors > 0) & (visitors < FEWEST_TRAJECTORIES)
        if few.any() and not self.pools_states:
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
    """Tell whether errors by trajectory were asked for, and refuse them if there are too few."""
    require_choice("errors", errors or ERRORS[0], ERRORS)
    if errors != "trajectory":
        return False
    count = len(np.unique(sojourns.trajectory_codes))
    if count < FEWEST_TRAJECTORIES:
        raise InputError(
            f"Errors by trajectory need {FEWEST_TRAJECTORIES} trajectories, and these data have "
            f"{count}. Name their column with the option trajectory."
        )
    return True
