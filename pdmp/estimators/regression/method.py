"""The options that the additive and the parametric method share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdmp.core.errors import InputError, require_choice
from pdmp.core.formula import names_in
from pdmp.core.notes import Note
from pdmp.core.options import option
from pdmp.core.sojourns import Sojourns
from pdmp.core.terms import (
    TRAJECTORY,
    Term,
    bracketed_sums,
    parse_terms,
    random_name,
    references_in,
)
from pdmp.estimators.flows import FlowEstimator, coordinates_of
from pdmp.estimators.jackknife import WithErrors, wants_trajectories
from pdmp.estimators.regression.random_term import RANDOM_EFFECTS, SPREAD
from pdmp.estimators.regression.stack import Stack
from pdmp.estimators.variables import Apart, covariates_among, variables_of
from pdmp.models.process.variables import Variables

CORRECTION = "correction"  # the table of each estimate before and after
OF_RANDOM = (SPREAD, RANDOM_EFFECTS)  # the tables of a random effect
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
        "What the log rate is a sum of, such as 's(t) + treat' or 's(x - x0) + log(x)'. "
        "The term random(trajectory) gives each trajectory a Gaussian effect.",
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
        if self.correct and self.random is not None:
            raise InputError(
                f"The option correct cannot be combined with random({self.random}). Drop one."
            )

    @property
    def given_tables(self) -> tuple[str, ...]:
        absent = [*(() if self.correct else [CORRECTION]), *(() if self.random else OF_RANDOM)]
        return tuple(name for name in self.tables if name not in absent)

    @property
    def random(self) -> str | None:
        """The name in random(name), if that is among the terms."""
        return None if self.terms is None else random_name(self.terms)

    @property
    def parsed(self) -> list[Term]:
        return [] if self.terms is None else parse_terms(self.terms)

    @property
    def names(self) -> set[str]:
        return {name for term in self.parsed for name in term.names}

    @property
    def covariates(self) -> set[str]:
        # The flow's too, since a model from the fit needs them whatever the terms.
        names = covariates_among(self.names | set(coordinates_of(self.flow)), self.flow)
        return names if self.random in (None, TRAJECTORY) else names | {str(self.random)}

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
        data = Stack.of(sojourns, variables, self.baselines(variables, sojourns), self.random)
        data.notes.extend(self.sum_warnings(sojourns))
        return replace(data, references=references_in(self.terms or "1"))

    def sum_warnings(self, sojourns: Sojourns) -> list[Note]:
        """Warn of each sum of covariates that a user of R would mean as several terms."""
        return [
            Note.warning(
                "bracketed_sum",
                f"{text} is computed as one number, with one effect; R and patsy would expand it "
                f"into terms. For those, write each out, as in a*c + b*c. For the number, write "
                f"I({text}).",
            )
            for text in bracketed_sums(self.terms or "1")
            if names_in(text) & set(sojourns.covariates)
        ]

    @property
    def written_names(self) -> set[str]:
        """The variables that the user wrote, and not those of terms that are there by default."""
        return {name for term in parse_terms(self.terms or "1") for name in term.names}

    def baselines(self, variables: Variables, sojourns: Sojourns) -> str:
        """Give the option by, or its default."""
        as_positions = tells_states_apart(variables, sojourns) or variables.space.has_many_states
        return self.by or ("none" if as_positions or "state" in self.names else "state")

    def is_robust(self, data: Stack) -> bool:
        """Tell whether the errors are by trajectory, or by the levels of a random effect."""
        if self.random is not None:
            return self.errors != "independent"
        if self.errors is None:
            return bool(data.groups.max() + 1 >= _ENOUGH_TRAJECTORIES)
        return wants_trajectories(self.errors, data.sojourns)


def tells_states_apart(variables: Variables, sojourns: Sojourns) -> bool:
    """Tell whether terms in the position stand for the state, as they do for levels too."""
    are_slopes = sojourns.has_positions and sojourns.positions_move
    return variables.uses_position and not are_slopes
