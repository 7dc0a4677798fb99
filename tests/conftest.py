import os

# Tests run side by side, so each keeps to one thread.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import pdmp

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def numerical_warnings():
    """lifelines turns NumPy's off for good, which would hide ours in whichever tests follow."""
    with np.errstate(divide="warn", over="warn", invalid="warn"):
        yield


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a file."""

    def read(content, **options):
        path = tmp_path / "jumps.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return pdmp.read_jumps(path, **options)

    return read
