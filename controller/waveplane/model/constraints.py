"""What a request may ask of its route and spectrum.

Each constraint is declared once, here. The client's keywords, the command's flags, the protobuf
and JSON forms, the stored form and the checks on input all follow from `CONSTRAINTS`. What a
constraint means is a rule in `waveplane.rules.catalogue`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields
from enum import Enum, StrEnum
from typing import Any, NamedTuple, TypedDict

from waveplane.model.rates import format_rate
from waveplane.quick_init import quick_init


class Assignment(StrEnum):
    """How to choose among the wavelengths that are free on the best route."""

    FIRST_FIT = "first-fit"
    MOST_USED = "most-used"
    RANDOM = "random"


class Metric(StrEnum):
    """What makes a route short."""

    HOPS = "hops"
    KM = "km"


class Diversity(StrEnum):
    """What the members of a diverse group must not share. Neither kind shares a risk group."""

    NODE = "node"
    LINK = "link"


class Names(Enum):
    """The kind of a constraint that lists parts of the network."""

    NODES = "NODE"
    LINKS = "LINK"


class BitRate:
    """The kind of a constraint that is given as text such as `400G`, and kept in bit/s."""


class ConstraintSpec(NamedTuple):
    """How one constraint is given and shown."""

    kind: Names | type[int] | type[float] | type[str] | type[StrEnum] | type[BitRate]
    """A number must be finite, and zero or more."""
    help: str
    phrase: str
    """How a reservation shows it, with `{}` for the value."""
    metavar: str | None = None


def _constraint(kind: Any, help: str, phrase: str, metavar: str | None = None) -> Any:
    spec = ConstraintSpec(kind, help, phrase, kind.value if isinstance(kind, Names) else metavar)
    return field(default=() if isinstance(kind, Names) else None, metadata={"spec": spec})


@quick_init
@dataclass(frozen=True, slots=True)
class Constraints:
    """Limits and preferences for a route. They hold for the whole life of a reservation.

    A preference that is None takes the controller's default.
    """

    wavelength: int | None = _constraint(int, "Only this wavelength, from 1.", "wavelength {}", "N")
    include_nodes: tuple[str, ...] = _constraint(Names.NODES, "Pass this node.", "include {}")
    include_links: tuple[str, ...] = _constraint(Names.LINKS, "Use this link.", "include {}")
    avoid_nodes: tuple[str, ...] = _constraint(Names.NODES, "Keep off it.", "avoid {}")
    avoid_links: tuple[str, ...] = _constraint(Names.LINKS, "Keep off it.", "avoid {}")
    max_km: float | None = _constraint(
        float, "The longest route to accept.", "at most {:g} km", "KM"
    )
    assignment: Assignment | None = _constraint(Assignment, "How to choose a wavelength.", "{}")
    metric: Metric | None = _constraint(Metric, "What makes a route short.", "shortest in {}")
    max_hops: int | None = _constraint(int, "The most links to cross.", "at most {} hops", "N")
    capacity: int | None = _constraint(
        BitRate, "What the lightpath must carry, such as 400G.", "capacity {}", "RATE"
    )
    mode: str | None = _constraint(str, "Only this mode of the topology's.", "mode {}", "NAME")
    frequency: float | None = _constraint(
        float, "Only with its centre here, such as 193.1.", "centred on {:.10g} THz", "THZ"
    )
    diverse: str | None = _constraint(
        str, "Share no link, node or risk with others in this group.", "diverse group {}", "GROUP"
    )
    diversity: Diversity | None = _constraint(
        Diversity, "With link, its group may share nodes with it.", "{}-diverse"
    )
    width: float | None = _constraint(
        float, "Take just this much spectrum, such as 50.", "{:g} GHz wide", "GHZ"
    )

    def given(self) -> Iterator[tuple[str, Any]]:
        """The name and value of each constraint that is set."""
        values = ((name, getattr(self, name)) for name in CONSTRAINTS)
        return ((name, value) for name, value in values if value not in (None, ()))

    def in_words(self) -> str:
        """As a reservation shows them. Those with one phrase are given together.

        >>> Constraints(avoid_nodes=("A",), avoid_links=("B-C",), max_km=900).in_words()
        'avoid A, B-C; at most 900 km'
        """
        values: dict[str, Any] = {}
        for name, value in self.given():
            phrase = CONSTRAINTS[name].phrase
            if CONSTRAINTS[name].kind is BitRate:
                value = format_rate(value)
            elif isinstance(value, tuple):
                value = ", ".join(filter(None, (values.get(phrase), *value)))
            values[phrase] = value
        return "; ".join(phrase.format(value) for phrase, value in values.items())

    # These two are kept for programs written against 0.1. `Rules.binding` knows of every rule.

    @property
    def is_particular(self) -> bool:
        """Whether they name waypoints or a limit in km."""
        return bool(self.include_nodes or self.include_links or self.max_km is not None)

    @property
    def defeat_joint_search(self) -> bool:
        """Whether they are particular, or prefer anything but few hops and low wavelengths."""
        spread = self.assignment not in (None, Assignment.FIRST_FIT)
        return self.is_particular or self.metric is Metric.KM or spread


class ConstraintOptions(TypedDict, total=False):
    """The same, as the client's keywords."""

    wavelength: int | None
    include_nodes: str | Iterable[str]
    include_links: str | Iterable[str]
    avoid_nodes: str | Iterable[str]
    avoid_links: str | Iterable[str]
    max_km: float | None
    assignment: Assignment | str | None
    metric: Metric | str | None
    max_hops: int | None
    capacity: float | str | None
    mode: str | None
    frequency: float | None
    diverse: str | None
    diversity: Diversity | str | None
    width: float | None


CONSTRAINTS: dict[str, ConstraintSpec] = {
    each.name: each.metadata["spec"] for each in fields(Constraints)
}
UNCONSTRAINED = Constraints()
