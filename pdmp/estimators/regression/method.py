"""The options that the additive and the parametric method share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdmp.core.errors import InputError, require_choice
from pdmp.core.options import option
from pdmp.core.sojourns import Sojourns
from pdmp.core.terms import Term, parse_terms
from pdmp.estimators.flows import FlowEstimator, coordinates_of
from pdmp.estimators.jackknife import WithErrors, wants_trajectories
from pdmp.estimators.regression.stack import Stack
from pdmp.estimators.variables import Apart, covariates_among, variables_of
from pdmp.models.process.variables import Variables

CORRECTION = "correction"  # the table of each estimate before and after
_BY = ["state", "transition", "none"]
_EFFECTS = ["shared", "apart"]
_ENOUGH_TRAJECTORIES = 10  # with fewer, robust errors cost much power, so they must be asked for


@dataclass(frozen=True)
class Regression(FlowEstimator, WithErrors):
    honours = ("entry", "weight")
    pools_states = True
    needs_flow = False
    has_likelihood = True

    terms: str | Sequence[str] | None = option(
        "What the log rate is a sum of, such as 's(t) + treat' or 's(x - x0) + log(x)'.",
        "TERMS",
    )
    by: str | None = option(
        "What has a baseline of its own. By default each state, unless the states are positions. "
        "Where a state is a mode and a position, state and transition go by the mode. "
        "Where the jumps have causes, each cause is a transition.",
        None,
        {"enum": _BY},
    )
    effects: str | None = option(
        "Whether those have the other terms in common. By default states do, and transitions not.",
        None,
        {"enum": _EFFECTS},
    )
    correct: bool | None = option(
        "Allow for the measurement: simulate the fit, record that as the data were recorded, and "
        "move the estimate until the two agree.",
        None,
        {"type": "boolean"},
    )

    def __post_init__(self) -> None:
        if not isinstance(self.correct, bool | np.bool_ | None):
            raise InputError(f"The option correct is true or false, not {self.correct!r}.")
        require_choice("by", self.by or _BY[0], _BY)
        require_choice("effects", self.effects or _EFFECTS[0], _EFFECTS)
        self.covariates  # noqa: B018  (which parses the terms and the flow)

    @property
    def given_tables(self) -> tuple[str, ...]:
        return tuple(name for name in self.tables if self.correct or name != CORRECTION)

    @property
    def parsed(self) -> list[Term]:
        return [] if self.terms is None else parse_terms(self.terms)

    @property
    def names(self) -> set[str]:
        return {name for term in self.parsed for name in term.names}

    @property
    def covariates(self) -> set[str]:
        # The flow's too, since a model from the fit needs them whatever the terms.
        return covariates_among(self.names | set(coordinates_of(self.flow)), self.flow)

    @property
    def are_apart(self) -> bool:
        """Whether each stratum has effects of its own."""
        return self.effects == "apart" or (self.effects is None and self.by == "transition")

    def variables(self, sojourns: Sojourns) -> Variables:
        apart: Apart = "none"
        if self.is_by_cause(sojourns):
            apart = "causes"
        elif self.by in ("state", "transition") or "state" in self.names:
            apart = "modes"
        return variables_of(self.names, self.flow or sojourns.flow, sojourns, apart)

    def is_by_cause(self, sojourns: Sojourns) -> bool:
        return self.by == "transition" and bool(sojourns.causes)

    def stack(self, sojourns: Sojourns) -> Stack:
        assert not self.correct, "`analysis_of` fits without the option, and then corrects."
        variables = self.variables(sojourns)
        return Stack.of(sojourns, variables, self.baselines(variables, sojourns))

    def baselines(self, variables: Variables, sojourns: Sojourns) -> str:
        """Give the option by, or its default."""
        as_positions = tells_states_apart(variables, sojourns) or variables.space.has_many_states
        return self.by or ("none" if as_positions or "state" in self.names else "state")

    def is_robust(self, data: Stack) -> bool:
        """Tell whether the errors are by trajectory."""
        if self.errors is None:
            return bool(data.groups.max() + 1 >= _ENOUGH_TRAJECTORIES)
        return wants_trajectories(self.errors, data.sojourns)


def tells_states_apart(variables: Variables, sojourns: Sojourns) -> bool:
    """Tell whether terms in the position stand for the state, as they do for levels too."""
    are_slopes = sojourns.has_positions and sojourns.positions_move
    return variables.uses_position and not are_slopes


def has_enough_trajectories(sojourns: Sojourns) -> bool:
    return len(np.unique(sojourns.trajectory_codes)) >= _ENOUGH_TRAJECTORIES
