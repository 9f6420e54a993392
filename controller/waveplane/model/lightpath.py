"""The one shape for light: a tree of hops on one wavelength."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Hop:
    """One link, crossed from `source` to `target`."""

    link: str
    source: str
    target: str


@dataclass(frozen=True, slots=True)
class Lightpath:
    """Hops run outward from the source, each starting at a node already reached."""

    id: str
    demand: str
    """The demand or reservation that it serves."""
    wavelength: int | None
    """Numbered from 1. None only in a plan made with wavelength conversion."""
    hops: tuple[Hop, ...]

    @property
    def source(self) -> str:
        return self.hops[0].source

    @property
    def nodes(self) -> tuple[str, ...]:
        """Every node that the light reaches, the source first."""
        return (self.source, *(hop.target for hop in self.hops))
