"""The built-in methods by name, and the one way in which they are run."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from pdmp.errors import InputError, require_choice, suggest
from pdmp.estimators.contract import Estimate, Evidence
from pdmp.limits import MAX_STATES

# Each is the module pdmp.estimators.<name>, with a function estimate(evidence, **options).
METHODS = {
    "adaptive": (),
    "pooled": ("flow", "coordinate"),
    "projection": ("basis", "size", "horizon"),
    "kernel": (),
    "ratio": ("flow",),
    "quotient": ("flow",),
}


def check_options(method: str, options: Mapping[str, Any]) -> None:
    require_choice("method", method, METHODS)
    for name in options:
        if name not in METHODS[method]:
            takers = [other for other, names in METHODS.items() if name in names]
            hint = (
                f"It belongs to: {', '.join(takers)}." if takers else suggest(name, METHODS[method])
            )
            raise InputError(f"The {method} method has no option {name!r}. {hint}")


def refuse_continuous_states(method: str, states: int, jumps: int) -> None:
    """Only the pooled method can do without repeated visits to each state."""
    if method != "pooled" and (states > MAX_STATES or (states >= 10 and states > jumps / 2)):
        raise InputError(
            f"The {jumps:,} sojourns start from {states:,} different states (the limit is "
            f"{MAX_STATES:,}, each seen twice on average), so the state looks continuous. "
            "Quantize it onto a grid with the option quantize (--quantize 10) or cuts, or use the "
            "pooled method if the flow is known."
        )


def run_method(method: str, evidence: Evidence, options: Mapping[str, Any]) -> Estimate:
    check_options(method, options)
    return import_module(f"pdmp.estimators.{method}").estimate(evidence, **options)
