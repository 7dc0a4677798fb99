"""Objects that hold a user's functions, and can still be sent to another process."""

import pickle
from typing import Any


class HoldsFunctions:
    """Pickles by cloudpickle, which takes lambdas and closures by value."""

    def __getstate__(self) -> bytes:
        import cloudpickle

        return cloudpickle.dumps(vars(self))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))


class HoldsCaches:
    """Pickles without the attributes named in `caches`, which are made again on demand."""

    caches: tuple[str, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in self.caches}
