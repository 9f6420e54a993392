import tempfile
from pathlib import Path

import pytest


@pytest.fixture
def lab_dir(monkeypatch):
    """Keep this test's labs apart from all others. `tmp_path` is too long for sockets."""
    with tempfile.TemporaryDirectory(dir="/tmp") as directory:
        monkeypatch.setenv("WAVEPLANE_LAB_DIR", directory)
        yield Path(directory)
