"""Objects that hold a user's functions, and can still be sent to another process."""

import pickle


class HoldsFunctions:
    """Pickles by cloudpickle, which takes lambdas and closures by value."""

    caches: tuple[str, ...] = ()  # attributes that are left out, and made again on demand

    def __getstate__(self) -> bytes:
        import cloudpickle

        return cloudpickle.dumps({k: v for k, v in vars(self).items() if k not in self.caches})

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))
