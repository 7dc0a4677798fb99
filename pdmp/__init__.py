"""Estimate the jump rate of a piecewise-deterministic Markov process.

`read_jumps` or `simulate` gives a jump table, and `estimate` turns that into a `Fit`. A `Model`
is a process to simulate, and `Theory` holds its exact laws. ``SNAKEFILE`` is the path of the
workflow, for a Snakefile to include, and `read_stage` opens that workflow's files.

The names in ``__all__`` are the public interface (docs/api.md). Submodules are internal.

Examples:
    >>> jumps = pdmp.simulate(pdmp.models.tcp(rate="20*x"), n=20_000, seed=1)
    >>> round(pdmp.estimate(jumps).rate_at(0.1, state=0.4))
    10
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pdmp import models
    from pdmp.core.errors import DataWarning, InputError
    from pdmp.core.installation import SNAKEFILE
    from pdmp.detection.find_jumps import find_jumps
    from pdmp.inference.fit.estimate import estimate
    from pdmp.inference.fit.result import Fit
    from pdmp.inference.selection.compare import compare
    from pdmp.models.model import Model, read_model
    from pdmp.models.simulate import simulate
    from pdmp.models.theory.exact import Theory
    from pdmp.reading.jumps import read_jumps
    from pdmp.study.storage.stagefile import read_stage

__version__ = "0.1.0"
__all__ = [
    "SNAKEFILE",
    "DataWarning",
    "Fit",
    "InputError",
    "Model",
    "Theory",
    "compare",
    "estimate",
    "find_jumps",
    "models",
    "read_jumps",
    "read_model",
    "read_stage",
    "simulate",
]

# Loaded on first use: most workflow jobs need neither pandas nor SciPy, which take a second.
_HOMES = {
    "SNAKEFILE": "pdmp.core.installation",
    "DataWarning": "pdmp.core.errors",
    "Fit": "pdmp.inference.fit.result",
    "InputError": "pdmp.core.errors",
    "Model": "pdmp.models.model",
    "Theory": "pdmp.models.theory.exact",
    "compare": "pdmp.inference.selection.compare",
    "estimate": "pdmp.inference.fit.estimate",
    "find_jumps": "pdmp.detection.find_jumps",
    "read_jumps": "pdmp.reading.jumps",
    "read_model": "pdmp.models.model",
    "read_stage": "pdmp.study.storage.stagefile",
    "simulate": "pdmp.models.simulate",
}


def __getattr__(name: str) -> Any:
    if name == "models":
        return import_module("pdmp.models")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'pdmp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
