"""The `waveplane` command, run in this process because that is quick."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from unittest.mock import patch

from waveplane.cli.main import main


def run_command(*words):
    """Return its exit status, and its stdout or, if that is empty, its stderr."""
    with (
        patch.object(sys, "argv", ["waveplane", *map(str, words)]),
        patch.object(sys, "excepthook", sys.excepthook),  # Typer replaces it
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
    ):
        try:
            main()
        except SystemExit as ended:
            return ended.code, out.getvalue() or err.getvalue()
    raise AssertionError("the command returned without an exit status")
