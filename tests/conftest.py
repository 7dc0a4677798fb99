import os

# Tests run side by side, so each keeps to one thread.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

import pdmp


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a file."""

    def read(content, **options):
        path = tmp_path / "jumps.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return pdmp.read_jumps(path, **options)

    return read
