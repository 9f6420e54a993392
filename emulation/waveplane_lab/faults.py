"""Cut links and stopped switches.

They are marked in the lab's directory, where every attached process sees them.
"""

from collections.abc import Sequence
from pathlib import Path

from waveplane.model.network import Link
from waveplane_lab.backend import Fabric
from waveplane_lab.layout import Layout
from waveplane_lab.switches import Switches
from waveplane_lab.system import wait_for


class Faults:
    def __init__(self, directory: Path, layout: Layout, fabric: Fabric, switches: Switches) -> None:
        self._directory, self._layout = directory, layout
        self._fabric, self._switches = fabric, switches

    def cut_mark(self, link: str) -> Path:
        return self._directory / f"{self._layout.ends(self._layout.network.link(link))[0]}.cut"

    def stop_mark(self, node: str) -> Path:
        return self._directory / f"{self._layout.bridge(node)}.stopped"

    def apply(self, links: Sequence[Link]) -> None:
        """Bring links into line with the marks, and wait until the switches have noticed."""
        broken = list(filter(self._is_broken, links))
        self._set(broken, up=False)
        self._set([link for link in links if link not in broken], up=True)

    def _is_broken(self, link: Link) -> bool:
        marks = self.cut_mark(link.id), self.stop_mark(link.a), self.stop_mark(link.b)
        return any(mark.exists() for mark in marks)

    def _set(self, links: Sequence[Link], up: bool) -> None:
        if links:
            self._fabric.set_links(links, up)
            ends = {end for link in links for end in self._layout.ends(link)}
            wait_for(lambda: not ends & self._switches.interfaces(up=not up), "ports to change")
