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
    from pdmp.inference.compare import compare
    from pdmp.inference.estimate import estimate
    from pdmp.inference.fit import Fit
    from pdmp.models.model import Model
    from pdmp.models.model_file import read_model
    from pdmp.models.simulation import simulate
    from pdmp.models.theory import Theory
    from pdmp.reading.jumps import read_jumps
    from pdmp.report.find_jumps import find_jumps
    from pdmp.study.stagefile import read_stage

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
    "Fit": "pdmp.inference.fit",
    "InputError": "pdmp.core.errors",
    "Model": "pdmp.models.model",
    "Theory": "pdmp.models.theory",
    "compare": "pdmp.inference.compare",
    "estimate": "pdmp.inference.estimate",
    "find_jumps": "pdmp.report.find_jumps",
    "read_jumps": "pdmp.reading.jumps",
    "read_model": "pdmp.models.model_file",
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
