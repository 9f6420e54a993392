"""Send a full comb of channels through each line in GNPy, and note what the line does to it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
from gnpy.core import elements
from gnpy.tools.json_io import requests_from_json
from gnpy.topology.request import find_elements_common_range, propagate

from waveplane.model.errors import InvalidInput, Reason
from waveplane.model.optics.quality import Impairments
from waveplane.physics.cache import OnProgress, SurveyInputs
from waveplane.physics.design import Design, Element, Line, blamed_on, design, logged_warnings
from waveplane.physics.survey import LineResult, Survey, SurveyedLine, SurveyedMode

_POWER_TOLERANCE_DB = 0.01
_MAX_WARNINGS = 10
_NO_WAY = Impairments(noise=1e3)
"""So much noise that nothing is received. The cache is JSON, which has no infinity."""
_AMPLIFIERS = (elements.Edfa, elements.Multiband_amplifier)
_IMPAIRMENTS = ("chromatic_dispersion", "pmd", "pdl")


class _Way(NamedTuple):
    """One way through a ROADM. That is a run's own copy, which holds the powers that it saw."""

    before: Element
    roadm: Element
    after: Element

    def _setting(self, key: str, channels: Any) -> Any:
        return self.roadm.get_impairment(key, channels.frequency, self.before.uid, self.after.uid)

    def impairments(self, channels: Any) -> Impairments:
        osnr, pmd, pdl = (self._setting(f"roadm-{k}", channels) for k in ("osnr", "pmd", "pdl"))
        return Impairments(
            node_noise=0.0 if osnr is None else 10 ** (-float(np.min(osnr)) / 10),
            pmd_squared=float(np.max(pmd) * 1e12) ** 2,
            pdl_squared=float(np.max(pdl)) ** 2,
        )

    def lack_db(self, channels: Any) -> float:
        """By how much the light that came in is too weak to go out at the ROADM's target."""
        target = self.roadm.get_per_degree_power(self.after.uid, channels)
        needed = target + channels.delta_pdb_per_channel + self._setting("roadm-maxloss", channels)
        return float(np.max(needed) - np.min(self.roadm.pch_out_dbm + self.roadm.loss_pch_db))


class _Propagated(NamedTuple):
    added: Impairments
    """From the transmitter to the last ROADM's input."""
    dropped: Impairments
    adding: _Way | None
    """None if the line starts at a transceiver, with no ROADM."""
    dropping: _Way | None
    channels: Any
    """GNPy's `SpectralInformation` at the receiver."""
    received_dbm: tuple[float, float]


def request_for(equipment: dict[str, Any], transceiver: str, mode: dict[str, Any]) -> Any:
    """GNPy's request that fills a transceiver's band with one mode, as densely as it allows."""
    wanted = {"trx_type": transceiver, "trx_mode": mode["format"], "spacing": mode["min_spacing"]}
    request = {
        "request-id": transceiver,
        "source": "",
        "destination": "",
        "bidirectional": False,
        "path-constraints": {"te-bandwidth": {**wanted, "path_bandwidth": mode["bit_rate"]}},
    }
    return requests_from_json({"path-request": [request]}, equipment)[0]


def run_survey(inputs: SurveyInputs, version: str, progress: OnProgress) -> Survey:
    """Design the network, and propagate each distinct comb through each line.

    Raises:
        InvalidInput: GNPy cannot work with the inputs. The message names the element or the mode.
    """
    progress(0)
    notes: list[str] = []
    with logged_warnings() as logged:
        network = design(inputs)
        modes, combs = _modes(inputs, network.equipment, notes)
        lines = tuple(_described(network, line) for line in network.lines)
        results, weak = [], dict[str, float]()
        for number, request in enumerate(combs):
            runs = []
            for line in network.lines:
                with blamed_on(f"{inputs.network_file}, the line through {line[1].uid!r}"):
                    runs.append(_propagate(network, request, line))
                progress((number + len(runs) / len(lines)) / len(combs))
            with blamed_on(inputs.network_file):
                results.append(tuple(_results(network, request, runs, weak)))
    notes += (
        f"the ROADM {uid!r} gets up to {lack:.1f} dB less power than its target, so the GSNR of "
        "a path that passes it and another such ROADM may be wrong by 2 dB"
        for uid, lack in weak.items()
    )
    # GNPy also remarks on every default that it takes.
    notes += (f"GNPy: {text}" for text in dict.fromkeys(logged) if " node " in text.lower())
    if len(notes) > _MAX_WARNINGS:
        notes[_MAX_WARNINGS:] = [f"and {len(notes) - _MAX_WARNINGS} more warnings of the design"]
    cities = {end.uid: end.loc.city or "" for end in network.ends}
    margin = float(network.equipment["SI"]["default"].sys_margins)
    return Survey(version, margin, cities, lines, tuple(modes), tuple(results), tuple(notes))


def _modes(
    inputs: SurveyInputs, equipment: dict[str, Any], notes: list[str]
) -> tuple[list[SurveyedMode], list[Any]]:
    """The modes, and a request for each distinct comb."""
    modes, combs = [], dict[tuple[object, ...], Any]()
    for transceiver, described in equipment["Transceiver"].items():
        for mode in described.mode:
            name = f"{transceiver}/{mode.get('format')}"
            if mode["detailed_rx"] or mode.get("OSNR") is None:
                notes.append(f"the mode {name!r} is left out: it is not judged by an OSNR")
                continue
            with blamed_on(f"{inputs.equipment_file}, mode {name!r}"):
                sent = request_for(equipment, transceiver, mode)
                band = (sent.f_min / 1e12, sent.f_max / 1e12)
                comb = (band, sent.baud_rate, sent.spacing, sent.tx_power, sent.offset_db)
                combs.setdefault(comb, sent)
                cd, pmd, pdl = (_curve(mode["penalties"].get(key)) for key in _IMPAIRMENTS)
                surveyed = SurveyedMode(
                    name=name,
                    rate=round(mode["bit_rate"]),
                    gbaud=sent.baud_rate / 1e9,
                    ghz=sent.spacing / 1e9,
                    osnr_db=float(mode["OSNR"]),
                    tx_osnr_db=float(sent.tx_osnr),
                    band_thz=band,
                    penalties=(cd, pmd, pdl),
                    receives_dbm=(sent.rx_channel_power_min_dbm, sent.rx_channel_power_max_dbm),
                    comb=list(combs).index(comb),
                )
            modes.append(surveyed)
    if not modes:
        cause = "no transceiver has a mode with an OSNR"
        raise InvalidInput(f"{inputs.equipment_file}: {cause}", Reason.INVALID_FILE)
    return modes, list(combs.values())


def _curve(table: dict[str, list[float]] | None) -> tuple[tuple[float, float], ...]:
    points = zip(table["up_to_boundary"], table["penalty_value"], strict=True) if table else ()
    return tuple((float(value), float(penalty)) for value, penalty in points)


def _described(network: Design, line: Line) -> SurveyedLine:
    metres = sum(each.params.length for each in line if isinstance(each, elements.Fiber))
    amplified = any(isinstance(each, _AMPLIFIERS) for each in line)
    bands = find_elements_common_range(line, network.equipment) if amplified else ()
    in_thz = tuple((float(b["f_min"]) / 1e12, float(b["f_max"]) / 1e12) for b in bands)
    return SurveyedLine(line[0].uid, line[-1].uid, float(metres) / 1000, in_thz)


def _propagate(network: Design, request: Any, *lines: Line) -> _Propagated | None:
    """Returns None if the amplifiers pass none of the channels."""
    # An amplifier keeps the gain to which one run has saturated it.
    path = deepcopy(network.path(*lines))
    try:
        channels = propagate(path, request, network.equipment)
    except ValueError as error:
        if "does not match amplifiers band" in str(error):
            return None
        raise
    ways = [_Way(*path[i - 1 : i + 2]) for i in range(1, len(path) - 1)]
    ways = [way for way in ways if isinstance(way.roadm, elements.Roadm)]
    receiver = path[-1]
    total = Impairments(
        math.log1p(1 / float(np.min(channels.gsnr))),
        sum(way.impairments(channels).node_noise for way in ways),
        float(max(receiver.chromatic_dispersion, key=abs)),
        float(np.max(receiver.pmd)) ** 2,
        float(np.max(receiver.pdl)) ** 2,
    )
    if not all(map(math.isfinite, total)):
        raise ValueError("its noise is not a number")
    adding = ways[0] if isinstance(lines[0][0], elements.Roadm) else None
    dropping = ways[-1] if isinstance(lines[-1][-1], elements.Roadm) else None
    dropped = dropping.impairments(channels) if dropping else Impairments()
    powers = float(min(receiver.rx_power_dbm)), float(max(receiver.rx_power_dbm))
    return _Propagated(_plus(total, dropped, -1), dropped, adding, dropping, channels, powers)


def _plus(one: Impairments, other: Impairments, times: int = 1) -> Impairments:
    return Impairments(*(a + times * b for a, b in zip(one, other, strict=True)))


def _results(
    network: Design, request: Any, runs: list[_Propagated | None], weak: dict[str, float]
) -> Iterator[LineResult | None]:
    """Work out each way on to each line, and note in `weak` the ROADMs that are short of power."""
    arriving = defaultdict[str, list[tuple[int, _Propagated, _Way]]](list)
    for index, run in enumerate(runs):
        if run and run.dropping:
            arriving[run.dropping.roadm.uid].append((index, run, run.dropping))
    for line, run in zip(network.lines, runs, strict=True):
        if run is None or run.adding is None:
            # A transceiver passes no light on.
            yield run and LineResult(run.added, _NO_WAY, run.dropped, {}, run.received_dbm)
            continue
        bare = _plus(run.added, run.adding.impairments(run.channels), -1)
        added_weakly = run.adding.lack_db(run.channels) > _POWER_TOLERANCE_DB
        turns = {}
        for index, earlier, arrival in arriving[line[0].uid]:
            if network.lines[index][0] is line[-1]:
                continue
            way = arrival._replace(after=line[1])
            turns[index] = _plus(bare, way.impairments(run.channels))
            if (lack := way.lack_db(earlier.channels)) > _POWER_TOLERANCE_DB:
                weak[line[0].uid] = max(lack, weak.get(line[0].uid, 0))
            elif not added_weakly:
                continue
            # The line's noise depends on where its light comes from, so the two are run as one.
            if both := _propagate(network, request, network.lines[index], line):
                turns[index] = _plus(both.added, earlier.added, -1)
        passed = min(turns.values(), default=bare)
        others = {index: each for index, each in turns.items() if each != passed}
        yield LineResult(run.added, passed, run.dropped, others, run.received_dbm)
