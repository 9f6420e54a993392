"""What each key of a topology and a scenario means, shown by reading files that use it."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.release.record import plain
from tests.release.surface.facts import fact

from waveplane import WaveplaneError, load_topology
from waveplane.formats.scenarios import load_scenario

_TOPOLOGY = {
    "name": "Every key",
    "wavelengths": 40,
    "wavelength_rate": "200G",
    "fibres": "single",
    "nodes": [
        {"name": "A", "dpid": "0x1f", "client_ports": [4, 5], "trunk_port": 6}
        | {"lat": 47.5, "lon": -122.25, "transponders": 8, "max_split": 2},
        {"name": "B", "trunk_port": None},
        "C",
    ],
    "links": [
        {"a": "A", "b": "B", "id": "ab", "km": 12.5, "wavelengths": 80, "fibres": "pair"}
        | {"a_port": 10, "b_port": 11, "srlgs": ["coast", "duct"]},
        {"a": "B", "b": "C"},
        {"a": "B", "b": "C"},
    ],
}
_BARE_TOPOLOGY = {"links": [{"a": "A", "b": "B"}]}
_SCENARIO = {
    "name": "Every key",
    "topology": "network.yaml",
    "wavelengths": 7,
    "steps": [
        {"at": 1, "reserve": "first", "source": "A", "destination": "B", "one_way": True}
        | {"rate": "10G", "wavelength": 3, "start": 2, "duration": "1m", "expect": "granted"},
        {"after": "200ms", "reserve": "second", "source": "B", "destination": "C", "protect": True},
        {"batch": "all", "demands": "demands.csv", "mode": "fair", "expect": 2},
        {"probe": "first", "expect": "lit", "within": 3},
        {"stream": "first", "duration": 4, "frames_per_second": 50},
        {"cut": "ab"},
        {"repair": "ab"},
        {"cancel": "all"},
    ],
}
_TOPOLOGY_SPELLINGS = {
    "name": ["node", "site", "city"],
    "lat": ["latitude"],
    "lon": ["longitude"],
    "a": ["source", "src", "from", "node a", "site a", "a end"],
    "b": ["destination", "dest", "dst", "target", "to", "node b", "node z", "site b", "z end"],
    "id": ["link id"],
    "km": ["length", "length (km)", "distance", "distance (km)", "dist"],
    "wavelengths": ["channels", "lambdas"],
    "fibres": ["fibers"],
    "a_port": ["port a"],
    "b_port": ["port b"],
    "srlgs": ["srlg"],
}
_STEP_SPELLINGS = {
    "at": ["time"],
    "source": ["src", "from"],
    "destination": ["destinations", "dest", "dst", "to"],
}


def file_facts():
    with TemporaryDirectory() as directory:
        folder = Path(directory)
        (folder / "network.yaml").write_text(json.dumps(_TOPOLOGY))
        (folder / "demands.csv").write_text("source,destination,count\nA,C,2\n")

        def read(load, document):
            (folder / "file.yaml").write_text(json.dumps(document))
            try:
                found = plain(load(folder / "file.yaml"))
            except WaveplaneError as error:
                return error.message
            return {name: value for name, value in found.items() if name != "files"}

        yield from _values("bare topology", read(load_topology, _BARE_TOPOLOGY))
        for subject, load, document, spellings in (
            ("topology", load_topology, _TOPOLOGY, _TOPOLOGY_SPELLINGS),
            ("scenario", load_scenario, _SCENARIO, _STEP_SPELLINGS),
        ):
            meaning = read(load, document)
            yield from _values(subject, meaning)
            for key, others in spellings.items():
                for other in others:
                    if read(load, _respelt(document, key, other)) == meaning:
                        yield fact(subject, f"{other!r} is read as {key!r}")


def _respelt(document, key, other):
    def entry(old):
        if isinstance(old, str):
            return old
        return {other if name == key else name: value for name, value in old.items()}

    return {k: [*map(entry, v)] if isinstance(v, list) else v for k, v in document.items()}


def _values(subject, value, path=""):
    if isinstance(value, dict):
        for name, child in value.items():
            yield from _values(subject, child, f"{path}.{name}")
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for index, child in enumerate(value):
            yield from _values(subject, child, f"{path}[{index}]")
    else:
        yield fact(subject, f"{path} = {json.dumps(value)}")
