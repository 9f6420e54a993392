"""Tell systemd how the controller is, as sd_notify(3) describes. Elsewhere it does nothing."""

import os
import socket
from contextlib import suppress


def notify(state: str) -> None:
    """Send a line such as `READY=1` to the service manager, if one asks for it."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.settimeout(1)
            manager.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)
