"""A reader's terminal, but on the sandbox, on free ports and in a folder of its own."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack

from tests.support.waiting import wait_until

from waveplane.address import DEFAULT_API, DEFAULT_WEB

_FREE = "127.0.0.1:0"
_PROGRAMS = {"waveplane": [sys.executable, "-m", "waveplane"], "python": [sys.executable]}


class Terminal(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        # Not under the test's folder, whose path is too long for sockets.
        labs = self.enter_context(tempfile.TemporaryDirectory(prefix="docs-"))
        # Nothing listens on port 0, so no command can reach a controller that is not ours.
        self.variables = {"WAVEPLANE_LAB_DIR": labs, "WAVEPLANE_SERVER": _FREE}
        self.web = _FREE
        self._running = []

    @property
    def server(self):
        return self.variables["WAVEPLANE_SERVER"]

    def localise(self, text):
        return text.replace(DEFAULT_API, self.server).replace(DEFAULT_WEB, self.web)

    def _popen(self, words, **options):
        program, *arguments = map(self.localise, words)
        if arguments[0] == "lab" and arguments[1].endswith(".yaml"):
            arguments += ["--sandbox", "--listen", _FREE, "--web", _FREE]
        others = {key: value for key, value in os.environ.items() if "WAVEPLANE_" not in key}
        return subprocess.Popen(
            [*_PROGRAMS[program], *arguments],
            cwd=self.folder,
            env=others | self.variables,
            text=True,
            **options,
        )

    def run(self, words):
        """Return the exit status, stdout and stderr."""
        with self._popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            try:
                printed = process.communicate(timeout=150)
            finally:
                process.kill()
        return process.returncode, *printed

    def leave_running(self, words):
        """Once it has said that Ctrl-C stops it, return a function that gives its output."""
        log = self.folder / f"terminal{len(self._running)}.log"
        with log.open("w") as file:
            process = self.enter_context(self._popen(words, stdout=file, stderr=file))
        self.callback(process.kill)
        self._running.append(process)
        wait_until(lambda: "Ctrl-C" in log.read_text() or process.poll() is not None, 90, words)
        assert process.poll() is None, log.read_text()
        if found := re.search(r"controller is at (\S+), .* http://(\S+)/", log.read_text()):
            self.variables["WAVEPLANE_SERVER"], self.web = found.groups()
        return log.read_text

    def interrupt(self):
        """Press Ctrl-C for each that was left running, the last first. Return their statuses."""
        statuses = []
        for process in reversed(self._running):
            process.send_signal(signal.SIGINT)
            statuses.append(process.wait(30))
        return statuses
