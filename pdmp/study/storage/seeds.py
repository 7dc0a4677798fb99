"""The random stream of a replicate."""

import hashlib

import numpy as np

_NOISE = 2**31  # a key that no stream spawned by a model's own code would have


def replicate_seed(seed: int, model: str, jumps: int, replicate: int) -> np.random.SeedSequence:
    """Depends on nothing else: not on cores, batches or other studies. `model` is its name."""
    name = int.from_bytes(hashlib.sha256(model.encode()).digest()[:4], "big")
    return np.random.SeedSequence(seed, spawn_key=(name, jumps, replicate))


def noise_seed(seed: np.random.SeedSequence) -> np.random.SeedSequence:
    """Give the stream of a recording's noise, which is apart from that of its trajectory."""
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, _NOISE))
