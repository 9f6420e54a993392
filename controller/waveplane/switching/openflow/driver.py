"""Program one connected OpenFlow switch, and pass its answers to the fabric."""

import logging
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from waveplane.model.crossconnect import OpticalCrossConnect, Signal
from waveplane.switching.fabric import Fabric
from waveplane.switching.openflow import flows, wire
from waveplane.switching.openflow.connection import Connection
from waveplane.switching.openflow.flows import Match
from waveplane.switching.openflow.groups import GroupTable
from waveplane.switching.openflow.tables import Tables

log = logging.getLogger(__name__)

_PART = 500
_GROUP_ID = slice(12, 16)
"""Its place in a group-mod, with which an error begins its data."""
_Changes = Sequence[tuple[Signal, OpticalCrossConnect | None]]


class _Batch(NamedTuple):
    number: int | None
    """None for all but the last part of a large change."""
    first_xid: int
    subjects: list[Signal | None]
    """For each message, the input that it sets up. The last message is the closing barrier."""


class OpenFlowDriver:
    def __init__(self, node: str, connection: Connection, fabric: Fabric) -> None:
        self.node = node
        self.connection = connection
        self._fabric = fabric
        self._batches: deque[_Batch] = deque()
        self._groups = GroupTable()
        self._meters: dict[int, int] = {}
        self._tables = Tables()
        self._pushed_since: set[Match] | None = None
        """While tables are being read: the inputs for which they will be out of date."""
        self._reading: dict[int, Any] = {}
        """The unanswered requests for the switch's tables, by transaction id."""

    def read_tables(self) -> None:
        connection, self._tables = self.connection, Tables()
        requests = (
            parser.OFPFlowStatsRequest(
                connection, cookie=flows.COOKIE, cookie_mask=flows.COOKIE_MASK
            ),
            parser.OFPGroupDescStatsRequest(connection),
            parser.OFPMeterConfigStatsRequest(connection),
        )
        self._pushed_since = set()
        self._groups.changed.clear()
        self._reading = {connection.set_xid(request): request for request in requests}
        for request in requests:
            connection.send_msg(request)

    def push(self, number: int, changes: _Changes) -> None:
        changes = _without_overwritten(changes)
        # In parts, so that the switch works on one while the next is packed.
        last = max(0, len(changes) - 1) // _PART * _PART
        for first in range(0, last, _PART):
            self._send(None, changes[first : first + _PART])
        self._send(number, changes[last:])

    def _send(self, number: int | None, changes: _Changes) -> None:
        # A switch may reorder whatever no barrier divides. A group or meter must be there before
        # the flow that names it, and outlast it, since deleting one deletes such flows.
        before: list[tuple[wire.Message, Signal | None]] = []
        flow_mods: list[tuple[wire.Message, Signal | None]] = []
        after: list[tuple[wire.Message, Signal | None]] = []
        for signal, cross_connect in changes:
            if cross_connect:
                wanted = flows.entries_of(cross_connect)
                flow_mods.append((wire.add_flow(wanted.match, wanted.flow), signal))
            else:
                wanted = flows.no_entries(signal)
                flow_mods.append((wire.delete_flow(wanted.match), None))
            if wanted.group or self._groups.held:
                before += [(message, signal) for message in self._groups.prepare(wanted)]
            if wanted.limit_kbps or self._meters:
                made, unmade = self._meter_changes(wanted)
                before += [(message, signal) for message in made]
                after += [(message, None) for message in unmade]
        after += [(message, None) for message in self._groups.tidy()]
        if self._pushed_since is not None:
            self._pushed_since.update(flows.match_of(signal) for signal, _ in changes)
        steps = [
            step
            for phase in (before, flow_mods, after)
            if phase or phase is flow_mods
            for step in (*phase, (wire.BARRIER, None))
        ]
        first_xid = self.connection.draw_xids(len(steps))
        self._batches.append(_Batch(number, first_xid, [subject for _, subject in steps]))
        self.connection.send(wire.join([message for message, _ in steps], first_xid))

    def on_barrier(self, xid: int) -> None:
        # Barriers of other applications, and our own inner ones, come this way too.
        if self._batches:
            number, first_xid, subjects = self._batches[0]
            if xid == first_xid + len(subjects) - 1:
                self._batches.popleft()
                if number is not None:
                    self._fabric.confirmed(self.node, number)

    def on_error(self, error: Any) -> None:
        cause = describe(error)
        if request := self._reading.get(error.xid):
            if isinstance(request, parser.OFPFlowStatsRequest):
                self.connection.abort(f"it will not list its flows: {cause}")
            else:
                self._finish_reading(error.xid)  # groups and meters are optional in OpenFlow
            return
        for _, first_xid, subjects in list(self._batches):
            if 0 <= error.xid - first_xid < len(subjects):
                log.warning("the switch at %s refused a change: %s", self.node, cause)
                if signal := subjects[error.xid - first_xid]:
                    self._forget(flows.match_of(signal), error)
                    self._fabric.refused(self.node, signal, cause)

    def on_tables(self, reply: Any) -> None:
        if reply.xid not in self._reading:
            return
        if isinstance(reply, parser.OFPFlowStatsReply):
            self._tables.add_flows(reply.body)
        elif isinstance(reply, parser.OFPGroupDescStatsReply):
            self._tables.add_groups(reply.body)
        else:
            self._tables.add_meters(reply.body)
        if not reply.flags & ofp.OFPMPF_REPLY_MORE:
            self._finish_reading(reply.xid)

    def _meter_changes(
        self, wanted: flows.OpenFlowEntries
    ) -> tuple[list[wire.Message], list[wire.Message]]:
        """The messages to send before an input's flow changes, and those to send after."""
        made, unmade, match = [], [], wanted.match
        meter = flows.meter_id(match)
        if wanted.limit_kbps:
            if self._meters.get(meter) != wanted.limit_kbps:
                made.append(wire.set_meter(meter, wanted.limit_kbps, meter in self._meters))
                self._meters[meter] = wanted.limit_kbps
        elif self._is_client(match) and self._meters.pop(meter, None) is not None:
            unmade.append(wire.delete_meter(meter))
        return made, unmade

    def _is_client(self, match: Match) -> bool:
        node = self._fabric.network.nodes_by_name.get(self.node)
        return not match.tag or (node is not None and match.port == node.trunk_port)

    def _forget(self, match: Match, error: Any) -> None:
        """Stop believing in a group or meter that the switch turned down."""
        if error.type == ofp.OFPET_GROUP_MOD_FAILED:
            if len(error.data) >= _GROUP_ID.stop:
                exists = error.code == ofp.OFPGMFC_GROUP_EXISTS
                self._groups.refused(int.from_bytes(error.data[_GROUP_ID]), exists)
        elif error.type == ofp.OFPET_METER_MOD_FAILED:
            self._meters.pop(flows.meter_id(match), None)
            if error.code == ofp.OFPMMFC_METER_EXISTS:
                self._meters[flows.meter_id(match)] = 0

    def _finish_reading(self, xid: int) -> None:
        del self._reading[xid]
        if not self._reading:
            with self._fabric.lock:  # under which every push is made
                self._take_tables()

    def _take_tables(self) -> None:
        tables, self._tables = self._tables, Tables()
        newer, self._pushed_since = self._pushed_since or set(), None
        newer_meters = {flows.meter_id(match) for match in newer if self._is_client(match)}
        groups, meters = tables.unused()
        groups, meters = groups - self._groups.changed, meters - newer_meters
        for stray in tables.strays:
            self.connection.send_msg(_delete_exactly(self.connection, stray))
        if groups or meters:
            # A group cannot be deleted while another names it.
            naming = {number for number in groups if tables.groups[number].named()}
            messages = [*map(wire.delete_group, naming), wire.BARRIER]
            messages += [*map(wire.delete_group, groups - naming), *map(wire.delete_meter, meters)]
            messages.append(wire.BARRIER)
            self.connection.send(wire.join(messages, self.connection.draw_xids(len(messages))))
        self._groups.adopt({n: group for n, group in tables.groups.items() if n not in groups})
        self._meters = _merged(tables.meters, meters, self._meters, newer_meters)
        self._fabric.tables_read(self.node, tables, len(tables.strays) + len(groups) + len(meters))


def _without_overwritten(changes: _Changes) -> _Changes:
    """Two signals can have one match. The flow that is added for one must outlive the other's."""
    removed = {flows.match_of(signal) for signal, wanted in changes if wanted is None}
    if len(removed) in (0, len(changes)):
        return changes
    both = removed.intersection([flows.match_of(signal) for signal, wanted in changes if wanted])
    if not both:
        return changes
    return [each for each in changes if each[1] or flows.match_of(each[0]) not in both]


def _merged(
    read: dict[int, int], deleted: set[int], known: dict[int, int], newer: set[int]
) -> dict[int, int]:
    kept = {key: value for key, value in read.items() if key not in deleted and key not in newer}
    return kept | {key: known[key] for key in newer & known.keys()}


def _delete_exactly(connection: Connection, stats: Any) -> Any:
    return parser.OFPFlowMod(
        connection,
        cookie=flows.COOKIE,
        cookie_mask=flows.COOKIE_MASK,
        table_id=stats.table_id,
        command=ofp.OFPFC_DELETE_STRICT,
        priority=stats.priority,
        out_port=ofp.OFPP_ANY,
        out_group=ofp.OFPG_ANY,
        match=stats.match,
    )


def describe(error: Any) -> str:
    if error.type == ofp.OFPET_EXPERIMENTER:
        return f"error {error.exp_type} of vendor {error.experimenter:#x}"
    return str(ofp.ofp_error_code_to_str(error.type, error.code))
