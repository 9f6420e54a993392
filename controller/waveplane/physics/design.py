"""Load a network and its equipment into GNPy, and let it add and set the amplifiers."""

import json
import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gnpy.core import elements
from gnpy.tools import json_io
from gnpy.tools.convert import xls_to_json_data
from gnpy.tools.convert_legacy_yang import yang_to_legacy
from gnpy.tools.default_edfa_config import DEFAULT_EXTRA_CONFIG
from gnpy.tools.worker_utils import designed_network

from waveplane.model.errors import InvalidInput, Reason, suggest
from waveplane.physics.cache import SurveyInputs

Element = Any
"""One of GNPy's elements. GNPy has no type annotations to check against."""
Line = list[Element]
"""From one ROADM or transceiver to the next, with both."""

_SECTIONS = ("Edfa", "Fiber", "Roadm", "SI", "Span", "Transceiver")
_LIBRARY_OF = {"Multiband_amplifier": "Edfa", "RamanFiber": "RamanFiber"} | {
    kind: kind for kind in ("Edfa", "Fiber", "Roadm")
}


@dataclass(frozen=True)
class Design:
    """A network in GNPy, with every amplifier chosen and set."""

    equipment: dict[str, Any]
    lines: list[Line]
    adding: dict[str, Line]
    """By a ROADM's uid, the elements that come before it from its transceiver."""
    dropping: dict[str, Line]
    ends: list[Element]
    """Every ROADM and transceiver."""

    def path(self, *lines: Line) -> list[Element]:
        """The elements from transceiver to transceiver along consecutive lines."""
        middle = [lines[0][0], *(element for line in lines for element in line[1:])]
        return [
            *self.adding.get(middle[0].uid, ()),
            *middle,
            *self.dropping.get(middle[-1].uid, ()),
        ]


@contextmanager
def blamed_on(place: str) -> Iterator[None]:
    """Report whatever GNPy raises as a fault of the input. It checks little, so any error comes."""
    try:
        yield
    except InvalidInput:
        raise
    except Exception as error:
        # GNPy's check of a schema raises a list of faults, each with its place.
        faults = (each for part in error.args if isinstance(part, list) for each in part)
        stated = "; ".join(f"{f.what} {f.where}" for f in faults if hasattr(f, "where"))
        text = " ".join((stated or str(error)).split())[:400] or type(error).__name__
        cause = f"{text} is missing" if isinstance(error, KeyError) else text
        raise InvalidInput(f"{place}: GNPy cannot use this: {cause}", Reason.INVALID_FILE) from None


@contextmanager
def logged_warnings() -> Iterator[list[str]]:
    """Collect what GNPy would log."""
    messages: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            messages.append(" ".join(record.getMessage().replace("WARNING:", "").split()))

    logger, handler = logging.getLogger("gnpy"), Collector(logging.WARNING)
    propagated, logger.propagate = logger.propagate, False
    logger.addHandler(handler)
    try:
        yield messages
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagated


def design(inputs: SurveyInputs) -> Design:
    """Run GNPy's automatic design.

    Raises:
        InvalidInput: A file is incomplete, or the network names equipment that the library lacks.
    """
    with tempfile.TemporaryDirectory() as folder:
        with blamed_on(inputs.equipment_file):
            equipment = _equipment(inputs, Path(folder))
        with blamed_on(inputs.network_file):
            document = _network_document(inputs.network, Path(folder))
            _check_elements(inputs, document, equipment)
            _add_transceivers(document)
            graph = json_io.network_from_json(document, equipment)
            designed_network(equipment, graph)
    ends = [each for each in graph if isinstance(each, elements.Roadm | elements.Transceiver)]
    found = Design(equipment, [], {}, {}, ends)
    for line in _walks(graph, ends):
        kinds = (type(line[0]), type(line[-1]))
        local = not any(isinstance(element, elements.Fiber) for element in line)
        if local and kinds == (elements.Transceiver, elements.Roadm):
            found.adding.setdefault(line[-1].uid, line[:-1])
        elif local and kinds == (elements.Roadm, elements.Transceiver):
            found.dropping.setdefault(line[0].uid, line[1:])
        else:
            found.lines.append(line)
    return found


def _equipment(inputs: SurveyInputs, folder: Path) -> dict[str, Any]:
    configs = dict(DEFAULT_EXTRA_CONFIG)
    for name, data in inputs.configs.items():
        with blamed_on(f"{inputs.equipment_file}, {name}"):
            configs[name] = yang_to_legacy(json.loads(data))
    (path := folder / "equipment.json").write_bytes(inputs.equipment)
    equipment: dict[str, Any] = json_io.load_equipment(path, configs)
    if missing := [section for section in _SECTIONS if not equipment.get(section)]:
        cause = f"the equipment has no section {', '.join(map(repr, missing))}"
        raise InvalidInput(f"{inputs.equipment_file}: {cause}", Reason.INVALID_FILE)
    return equipment


def _network_document(data: bytes, folder: Path) -> dict[str, Any]:
    if data.startswith((b"PK", b"\xd0\xcf")):
        path = folder / ("network.xlsx" if data.startswith(b"PK") else "network.xls")
        path.write_bytes(data)
        return dict(xls_to_json_data(path))
    # GNPy's own loader checks a schema that its own examples fail, so only YANG goes through it.
    level = [("", json.loads(data))]
    while level:
        for key, value in level:
            if "elements" in value:
                return dict(yang_to_legacy({key: value}) if key.endswith(":topology") else value)
        level = [(k, v) for _, up in level for k, v in up.items() if isinstance(v, dict)]
    raise KeyError("elements")


def _check_elements(
    inputs: SurveyInputs, document: dict[str, Any], library: dict[str, Any]
) -> None:
    """GNPy's own errors for these do not say which element is at fault."""
    for element in document["elements"]:
        kind, variety = element["type"], element.get("type_variety") or "default"
        place = f"{inputs.network_file}: the {kind} {element['uid']!r}"
        known = library.get(_LIBRARY_OF.get(kind, ""), {})
        if kind == "RamanFiber":
            cause = "has Raman pumps, which the tables do not model"
            cause += "; describe it as a Fiber that a hybrid amplifier follows"
        elif kind == "Fiber" and "loss_coef" not in element.get("params", {}):
            cause = "has no loss_coef"
        elif kind not in _LIBRARY_OF or variety in known:
            continue
        elif variety != "default":
            cause = f"is of the variety {variety!r}, which {inputs.equipment_file} lacks"
            cause += suggest(variety, known)
        elif kind in ("Fiber", "Roadm"):
            cause = f"has no type_variety, and {inputs.equipment_file} has no default"
        else:
            continue  # the design chooses an amplifier
        raise InvalidInput(f"{place} {cause}", Reason.INVALID_FILE)


def _add_transceivers(document: dict[str, Any]) -> None:
    """Any node can add and drop light, but GNPy models that only where there is a transceiver."""
    kinds = {element["uid"]: element["type"] for element in document["elements"]}
    pairs = [(each["from_node"], each["to_node"]) for each in document["connections"]]
    adding = {end for start, end in pairs if kinds.get(start) == "Transceiver"}
    dropping = {start for start, end in pairs if kinds.get(end) == "Transceiver"}
    for uid, kind in kinds.items():
        if kind == "Roadm" and not (uid in adding and uid in dropping):
            added = f"transceiver for {uid}"
            document["elements"].append({"uid": added, "type": "Transceiver"})
            for start, end in ((added, uid), (uid, added)):
                document["connections"].append({"from_node": start, "to_node": end})


def _walks(graph: Any, ends: list[Element]) -> Iterator[Line]:
    stops = set(ends)
    for start in ends:
        for first in graph.successors(start):
            line = [start, first]
            while line[-1] not in stops and (following := list(graph.successors(line[-1]))):
                line.append(following[0])
            if line[-1] in stops:
                yield line
