import json
import sys
from dataclasses import dataclass

import pytest
from tests.support.square import square, square_process  # noqa: F401

from waveplane.cli.main import main


@dataclass(frozen=True)
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(square, capfd, monkeypatch):  # noqa: F811
    """Runs a client command in this process, which is quick, against the shared controller."""
    monkeypatch.setenv("WAVEPLANE_SERVER", square.address)
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # Typer replaces it

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["waveplane", *map(str, words)])
        capfd.readouterr()
        with pytest.raises(SystemExit) as ended:
            main()
        return Outcome(ended.value.code, *capfd.readouterr())

    return run
