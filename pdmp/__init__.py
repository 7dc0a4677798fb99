"""Estimate the jump rate of a piecewise-deterministic Markov process.

The names in ``__all__`` are the public interface (docs/api.md). Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pdmp import models
    from pdmp.errors import InputError
    from pdmp.fit import Fit, estimate
    from pdmp.models.model import Model
    from pdmp.models.simulation import simulate
    from pdmp.models.theory import Theory
    from pdmp.reading.jumps import read_jumps
    from pdmp.study.stagefile import read_stage
    from pdmp.study.template import SNAKEFILE

__version__ = "0.1.0"
__all__ = [
    "SNAKEFILE",
    "Fit",
    "InputError",
    "Model",
    "Theory",
    "estimate",
    "models",
    "read_jumps",
    "read_stage",
    "simulate",
]

# Loaded on first use: most workflow jobs need neither pandas nor SciPy, which take a second.
_HOMES = {
    "SNAKEFILE": "pdmp.study.template",
    "Fit": "pdmp.fit",
    "InputError": "pdmp.errors",
    "Model": "pdmp.models.model",
    "Theory": "pdmp.models.theory",
    "estimate": "pdmp.fit",
    "read_jumps": "pdmp.reading.jumps",
    "read_stage": "pdmp.study.stagefile",
    "simulate": "pdmp.models.simulation",
}


def __getattr__(name: str) -> Any:
    if name == "models":
        return import_module("pdmp.models")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'pdmp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
