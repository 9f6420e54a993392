"""Cut links and stopped switches.

Each fault is a marker file in the lab's directory, so that every attached process sees it.
"""

from collections.abc import Sequence
from pathlib import Path

from waveplane.model.network import Link
from waveplane_lab.backend import Backend
from waveplane_lab.layout import LabLayout
from waveplane_lab.switches import Switches
from waveplane_lab.system import wait_for


class Faults:
    def __init__(
        self, directory: Path, layout: LabLayout, backend: Backend, switches: Switches
    ) -> None:
        self._directory, self._layout = directory, layout
        self._backend, self._switches = backend, switches

    def cut_marker(self, link: str) -> Path:
        return self._directory / f"{self._layout.ends(self._layout.network.link(link))[0]}.cut"

    def stop_marker(self, node: str) -> Path:
        return self._directory / f"{self._layout.bridge(node)}.stopped"

    def disconnection_marker(self, node: str) -> Path:
        return self._directory / f"{self._layout.bridge(node)}.disconnected"

    def apply(self, links: Sequence[Link]) -> None:
        """Set links up or down as the marker files say, and wait until the switches notice."""
        broken = list(filter(self._is_broken, links))
        self._set(broken, up=False)
        self._set([link for link in links if link not in broken], up=True)

    def _is_broken(self, link: Link) -> bool:
        markers = self.cut_marker(link.id), self.stop_marker(link.a), self.stop_marker(link.b)
        return any(marker.exists() for marker in markers)

    def _set(self, links: Sequence[Link], up: bool) -> None:
        if links:
            self._backend.set_links(links, up)
            ends = {end for link in links for end in self._layout.ends(link)}
            wait_for(lambda: not ends & self._switches.interfaces(up=not up), "ports to change")
