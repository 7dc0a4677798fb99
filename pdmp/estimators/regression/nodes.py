"""How many nodes it takes to integrate a fitted rate along the sojourns."""

from typing import Protocol, Self, TypeVar

from pdmp.core.notes import Note


class FitOnNodes(Protocol):
    """A fit whose cumulative hazards come from a quadrature."""

    @property
    def nodes(self) -> int:
        """The number of nodes in each sojourn."""

    def integration_error(self) -> float:
        """Give the share by which twice the nodes would move the fitted hazards."""

    def doubled(self) -> Self:
        """Fit again, with twice the nodes."""


Fit = TypeVar("Fit", bound=FitOnNodes)
_MATERIAL_ERROR = 0.05  # of the hazards. A smaller one is within most fits' standard errors


def with_enough_nodes(fit: Fit, most_nodes: int, tolerance: float) -> tuple[Fit, list[Note]]:
    """Double the nodes until the error is within the tolerance, or note that it never was."""
    while not (error := fit.integration_error()) < tolerance:  # an error of NaN is not within it
        if fit.nodes >= most_nodes:
            text = f"The rate varies too fast within a sojourn to be integrated to {tolerance:.1%}."
            if error < _MATERIAL_ERROR:
                return fit, [Note("rough_integral", text)]
            text += " So the estimates may be wrong. Try a smoother form of rate."
            return fit, [Note.warning("rough_integral", text)]
        fit = fit.doubled()
    return fit, []
