"""How a reset draws: `x * random.uniform()` would give all trajectories the same number."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pdmp.core.arrays import Array
from pdmp.core.errors import InputError


class _Recording(np.random.Generator):
    """Keeps the size of each draw."""

    def __init__(self) -> None:
        super().__init__(np.random.PCG64(0))
        self.sizes: list[int] = []

    def __getattribute__(self, name: str) -> Any:
        member = super().__getattribute__(name)
        if name.startswith("_") or not callable(member):
            return member

        def recorded(*arguments: Any, **keywords: Any) -> Any:
            self.sizes.append(np.size(drawn := member(*arguments, **keywords)))
            return drawn

        return recorded


def shares_draws(reset: Callable[[Array, np.random.Generator], Array], rows: Array) -> bool:
    """Whether a draw stays the same size for twice the jumps. The reset takes the jumps' rows."""
    once, twice = _Recording(), _Recording()
    if not np.array_equal(reset(rows, once), reset(rows, _Recording()), equal_nan=True):
        raise InputError(
            "The reset gives other landing points for the same seed. Draw from its second "
            "argument, as in random.uniform(size=len(x)), and not from np.random."
        )
    reset(np.tile(rows, 2), twice)
    small, large = once.sizes, twice.sizes
    return len(small) == len(large) and any(a == b > 0 for a, b in zip(small, large, strict=True))
