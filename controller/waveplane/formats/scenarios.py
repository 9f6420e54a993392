"""Read scenario files. Everything that can be checked is checked before any switch starts."""

import logging
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from waveplane.booking.admission.requests import checked
from waveplane.formats.decoders.records import Cell, Keys, Record, fold
from waveplane.formats.decoders.source import bad_file, errors_at, read_source
from waveplane.formats.decoders.yamltree import YamlNode, read_yaml
from waveplane.formats.demands.files import load_demands
from waveplane.formats.networks.topohub import PREFIX
from waveplane.formats.times import parse_duration
from waveplane.formats.topology import load_topology
from waveplane.model.batch import MAX_BATCH, BatchItem, BatchMode
from waveplane.model.demand import RateUnit
from waveplane.model.errors import WaveplaneError, suggest
from waveplane.model.network import MAX_TAG, Network
from waveplane.model.reservation import Constraints, Endpoint, Protection, Request
from waveplane.model.scenario import Action, Scenario, Step
from waveplane.model.window import ALWAYS

_log = logging.getLogger(__name__)

MAX_SECONDS = 7 * 86_400
MAX_FRAMES_PER_SECOND = 10_000

_TOP = Keys({"name": (), "topology": (), "wavelengths": (), "steps": ()}, required=["steps"])
_KEYS_BY_ACTION = {
    Action.RESERVE: (
        *("source", "destination", "one_way", "rate", "protect", "wavelength"),
        *("start", "duration", "expect"),
    ),
    Action.BATCH: ("demands", "mode", "expect"),
    Action.CANCEL: (),
    Action.CUT: (),
    Action.REPAIR: (),
    Action.PROBE: ("expect", "within"),
    Action.STREAM: ("duration", "frames_per_second"),
}
_STEP = Keys(
    {
        "at": ("time",),
        "after": (),
        **{key: () for action, keys in _KEYS_BY_ACTION.items() for key in (action.value, *keys)},
        "source": ("src", "from"),
        "destination": ("destinations", "dest", "dst", "to"),
    },
    required=["at", "reserve"],
)


def load_scenario(
    path: str | Path,
    topology: str | Path | None = None,
    *,
    encoding: str | None = None,
    pair_directions: bool | None = None,
    equipment: str | Path | None = None,
) -> Scenario:
    """Read a scenario and the topology that it runs on. Warnings go to the log.

    Args:
        path: The scenario's YAML file. The files that it names are relative to its folder.
        topology: A file or `topohub:NAME`, to use instead of the topology that the scenario names.
        encoding: The files' code page, if they are not Unicode.
        pair_directions: Whether the topology lists each direction of a link.
        equipment: GNPy's equipment file for the topology.

    Returns:
        The scenario, with its steps checked against the network.

    Raises:
        InvalidInput: A file cannot be read or is malformed, or a step is impossible.
    """
    source, folder = read_source(path, encoding), Path(path).parent
    top = read_yaml(source).as_mapping(_TOP, "a scenario")
    entries = top.pop("steps", YamlNode(source.name, 1)).as_list("'steps'")
    for warning in source.warnings:
        _log.warning("%s", warning)
    if not entries:
        raise bad_file(source.name, "there are no 'steps'")
    head = Record(source.name, {key: tree.as_cell(key) for key, tree in top.items()})
    load = partial(
        load_topology, encoding=encoding, pair_directions=pair_directions, equipment=equipment
    )
    if topology is not None:
        network = load(topology)
    elif named := head["topology"].scalar():
        with errors_at(head["topology"].place):
            topology = named if named.startswith(PREFIX) else _resolve_path(folder, named)
            network = load(topology)
    else:
        raise bad_file(source.name, "name a topology, in the command or as 'topology: FILE'")
    if (wavelengths := head["wavelengths"].integer(1)) is not None:
        if wavelengths > MAX_TAG:
            raise head["wavelengths"].error(f"is more than the limit of {MAX_TAG}")
        links = tuple(replace(link, wavelengths=wavelengths) for link in network.links)
        network = replace(network, links=links)
    reader = _StepReader(network, folder, encoding)
    steps = tuple(reader.read(entry.as_record(_STEP, "a step")) for entry in entries)
    files = tuple(map(str, (path, topology, *reader.files)))
    return Scenario(head["name"].scalar() or Path(path).stem, network, steps, files)


def _resolve_path(folder: Path, name: str) -> Path:
    """The path of a file that a scenario names. A Windows path's backslashes are accepted."""
    return folder / name.replace("\\", "/").replace("\0", "\\0")


def _seconds(cell: Cell) -> float | None:
    """A duration such as `500ms`, or a plain number of seconds."""
    if not cell.scalar():
        return None
    seconds = None
    with suppress(WaveplaneError):
        seconds = cell.number()
    if seconds is None:
        with errors_at(cell.place):
            seconds = parse_duration(cell.text)
    if not 0 <= seconds <= MAX_SECONDS:
        raise cell.error("is not between no time and a week")
    return seconds


def _length(cell: Cell) -> float | None:
    if (seconds := _seconds(cell)) == 0:
        raise cell.error("must be more than zero")
    return seconds


def _word(cell: Cell, *words: str) -> str:
    known = {fold(word): word for word in words}
    if cell.scalar() and fold(cell.text) not in known:
        raise cell.error(f"is not {' or '.join(words)}")
    return known.get(fold(cell.text), "")


class _StepReader:
    """Reads steps in order, and checks each against the earlier ones."""

    def __init__(self, network: Network, folder: Path, encoding: str | None) -> None:
        self._network, self._folder, self._encoding = network, folder, encoding
        self.files: list[Path] = []
        self._now = 0.0
        self._names: dict[str, Action] = {}

    def read(self, record: Record) -> Step:
        actions = [action for action in Action if action in record.cells]
        if len(actions) != 1:
            raise bad_file(record.place, f"a step needs exactly one of {', '.join(Action)}")
        (action,) = actions
        if unexpected := record.cells.keys() - {"at", "after", action, *_KEYS_BY_ACTION[action]}:
            raise bad_file(record.place, f"{min(unexpected)!r} does not go with '{action}'")
        if (at := _seconds(record["at"])) is not None:
            if at < self._now:
                raise record["at"].error(f"is before the step above, at {self._now:g}s")
            self._now = at
        step = Step(
            action, self._subject(action, record), self._now, _seconds(record["after"]) or 0.0
        )
        if action is Action.RESERVE:
            expect = _word(record["expect"], "granted", "refused")
            return replace(step, items=(self._request(record, step.subject),), expect=expect)
        if action is Action.BATCH:
            mode = BatchMode(_word(record["mode"], *BatchMode) or step.mode)
            count = record["expect"].integer()
            expect = "" if count is None else f"{count} granted"
            return replace(step, items=self._demands(record), mode=mode, expect=expect)
        if action is Action.PROBE:
            expect, within = _word(record["expect"], "lit", "dark"), _seconds(record["within"])
            if within and not expect:
                raise bad_file(record.place, "'within' needs an outcome to 'expect'")
            return replace(step, expect=expect, within=within or 0.0)
        if action is Action.STREAM:
            rate = record["frames_per_second"].number()
            if rate is not None and not 0 < rate <= MAX_FRAMES_PER_SECOND:
                limit = f"above 0 and at most {MAX_FRAMES_PER_SECOND:,}"
                raise record["frames_per_second"].error(f"is not {limit}")
            rate = rate or step.frames_per_second
            return replace(step, duration=_length(record["duration"]), frames_per_second=rate)
        return step

    def _subject(self, action: Action, record: Record) -> str:
        name, cell = record.required(action), record[action]
        if action in (Action.CUT, Action.REPAIR):
            with errors_at(cell.place):
                return self._network.link(name).id
        if action in (Action.RESERVE, Action.BATCH):
            if name in self._names:
                raise cell.error("is already the name of an earlier step")
            self._names[name] = action
        elif name not in self._names:
            raise cell.error(f"is not reserved by an earlier step{suggest(name, self._names)}")
        elif action is Action.STREAM and self._names[name] is Action.BATCH:
            raise cell.error("is a batch, and a stream needs one reservation")
        return name

    def _request(self, record: Record, name: str) -> BatchItem:
        start = _seconds(record["start"])
        if start is not None and start < self._now:
            raise record["start"].error(f"is before the step itself, at {self._now:g}s")
        ends = record["destination"]
        leaves = [ends] if ends.text in self._network.nodes_by_name else ends.split()
        request = Request(
            Endpoint(record.required("source")),
            tuple(Endpoint(leaf.scalar()) for leaf in leaves),
            one_way=bool(record["one_way"].flag()),
            start=start,
            duration=_length(record["duration"]),
            constraints=Constraints(wavelength=record["wavelength"].integer(1)),
            name=name,
            rate=record["rate"].rate(),
            protection=Protection.LINK if record["protect"].flag() else None,
        )
        with errors_at(record.place):
            return BatchItem(checked(self._network, request))

    def _demands(self, record: Record) -> tuple[BatchItem, ...]:
        path, place = (
            _resolve_path(self._folder, record.required("demands")),
            record["demands"].place,
        )
        self.files.append(path)
        with errors_at(place):
            demands = load_demands(path, self._network, encoding=self._encoding)
        if not 0 < sum(demand.count for demand in demands) <= MAX_BATCH:
            raise bad_file(place, f"{path} must ask for 1 to {MAX_BATCH:,} reservations")
        items = []
        for demand in demands:
            if demand.window != ALWAYS:
                raise bad_file(place, f"{path} has times, and a batch starts at once")
            if demand.rate is not None and demand.rate_unit is RateUnit.UNITS:
                raise bad_file(place, f"{path} needs rates with a unit, such as 10G")
            # On a flex-grid a rate is a lightpath's capacity, as it is in any other batch.
            whole = self._network.is_flexible
            request = Request(
                Endpoint(demand.source),
                tuple(map(Endpoint, demand.destinations)),
                one_way=demand.one_way,
                name=demand.id,
                rate=None if whole else demand.capacity,
                constraints=Constraints(capacity=demand.capacity if whole else None),
            )
            items.append(BatchItem(request, demand.count))
        return tuple(items)
