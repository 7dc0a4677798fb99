"""The random stream of a replicate."""

import hashlib

import numpy as np


def replicate_seed(seed: int, model: str, jumps: int, replicate: int) -> np.random.SeedSequence:
    """Depends on nothing else: not on cores, batches or other studies. `model` is its name."""
    name = int.from_bytes(hashlib.sha256(model.encode()).digest()[:4], "big")
    return np.random.SeedSequence(seed, spawn_key=(name, jumps, replicate))
