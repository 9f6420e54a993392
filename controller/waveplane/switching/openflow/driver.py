"""Program one connected OpenFlow switch, and pass its answers to the fabric."""

import logging
import time
from collections import deque
from collections.abc import Sequence
from typing import Any, TypeAlias

from os_ken.ofproto import ofproto_v1_3 as ofp

from waveplane.model.crossconnect import OpticalCrossConnect, Signal
from waveplane.model.network import Node
from waveplane.switching.fabric import Fabric
from waveplane.switching.openflow import flows, wire
from waveplane.switching.openflow.connection import Connection
from waveplane.switching.openflow.flows import Match
from waveplane.switching.openflow.groups import GroupTable
from waveplane.switching.openflow.handshake import describe as describe
from waveplane.switching.openflow.inventory import HeldFlow, Inventory
from waveplane.switching.openflow.meters import MeterTable
from waveplane.switching.openflow.tables import Tables
from waveplane.switching.openflow.tags import LinkTags, NoRoom
from waveplane.switching.switch import Refusal

log = logging.getLogger(__name__)

GIVE_UP_AFTER = 60.0
"""A switch that leaves a change unconfirmed for so many seconds more than its deadline is dropped
at the next change, and is reconciled when it reconnects."""
_PART = 500
_TOPICS = (ofp.OFPMP_FLOW, ofp.OFPMP_GROUP_DESC, ofp.OFPMP_METER_CONFIG)
_Changes: TypeAlias = Sequence[tuple[Signal, OpticalCrossConnect | None]]
_Step: TypeAlias = tuple[wire.Message, Signal | None]
"""A message, and the input whose change fails if it is refused."""


class _Batch:
    """The messages of one write, of which the last is a barrier."""

    def __init__(self, number: int | None, changes: _Changes) -> None:
        self.number = number
        """None for all but the last part of a large change."""
        self.changes = dict(changes)
        self.sent_at = time.monotonic()
        self.first_xid = 0
        self.steps: list[_Step] = []
        self.added: dict[Signal, HeldFlow] = {}
        self.replaced: dict[Signal, list[HeldFlow]] = {}
        """For each input that changes, the flows that will be gone, unless it is refused."""
        self.unsent: list[tuple[Signal, str]] = []
        """The changes for which the switch has no room, each with the cause."""


class OpenFlowDriver:
    """Its state changes only under the fabric's lock."""

    def __init__(self, node: str, connection: Connection, fabric: Fabric, tags: LinkTags) -> None:
        self.node = node
        self.connection = connection
        self._fabric, self._tags = fabric, tags
        self._batches: deque[_Batch] = deque()
        self._inventory = Inventory(node, tags)
        self._groups, self._meters = GroupTable(), MeterTable()
        self._tables = Tables(())
        self._strays: set[bytes] = set()
        self._pushed_since: dict[Match, Signal] | None = None
        """While tables are being read: the matches for which they will be out of date."""
        self._reading: dict[int, int] = {}
        """The unanswered requests for the switch's tables: their topics, by transaction id."""
        self._unlisted: dict[int, str] = {}
        """The topics that the switch has refused in this reading, each with the cause."""

    def read_tables(self) -> None:
        self._tables = Tables(self._fabric.ports_at(self.node), self._strays)
        self._pushed_since, self._unlisted = {}, {}
        self._groups.changed.clear()
        self._meters.begin_reading()
        topics = _TOPICS if self._meters.features else (*_TOPICS, ofp.OFPMP_METER_FEATURES)
        first_xid = self.connection.draw_xids(len(topics))
        self._reading = dict(enumerate(topics, first_xid))
        self.connection.send(wire.join(map(wire.ask_for, topics), first_xid))

    def push(self, number: int, changes: _Changes) -> None:
        patience = self._fabric.deadline + GIVE_UP_AFTER
        if self._batches and time.monotonic() - self._batches[0].sent_at > patience:
            self.connection.abort(f"it has confirmed nothing for {patience:g} s")
        # Removals come last, in case an addition takes over the match of one.
        changes = [each for each in changes if each[1]] + [each for each in changes if not each[1]]
        # In parts, so that the switch works on one while the next is packed.
        last = max(0, len(changes) - 1) // _PART * _PART
        for first in range(0, last, _PART):
            self._send(_Batch(None, changes[first : first + _PART]))
        self._send(_Batch(number, changes[last:]))

    def _send(self, batch: _Batch) -> None:
        # A switch may reorder whatever no barrier divides. A group or meter must be there before
        # the flow that names it, and outlast it, since deleting one deletes such flows.
        before: list[_Step] = []
        flow_mods: list[_Step] = []
        after: list[_Step] = []
        inventory, has_extras = self._inventory, bool(self._groups.held or self._meters.ids)
        for signal, cross_connect in batch.changes.items():
            earlier = batch.replaced[signal] = inventory.replaced_by(signal, cross_connect)
            kept = None
            if cross_connect:
                plain = wire.plain_flow(cross_connect)
                if plain and plain[2] < self._tags.lowest_chosen:
                    added = HeldFlow(plain[0], cross_connect)
                    flow_mods.append((plain[1], signal))
                    if has_extras:
                        self._give_up_extras(added.match, after)
                else:
                    try:
                        added = self._add(cross_connect, before, flow_mods, after)
                    except NoRoom as full:
                        batch.unsent.append((signal, str(full)))
                        continue
                batch.added[signal], kept = added, added.match
                inventory.add(signal, added)
            deleted = [kept]
            for flow in earlier:
                if flow.match not in deleted and inventory.inputs.get(flow.match) == signal:
                    if not flow.refused:
                        flow_mods.append((wire.delete_flow(flow.match), signal))
                        deleted.append(flow.match)
                    if has_extras:
                        self._give_up_extras(flow.match, after)
        if self._pushed_since is not None:
            for signal, earlier in batch.replaced.items():
                self._pushed_since.update({flow.match: signal for flow in earlier})
            self._pushed_since.update({flow.match: s for s, flow in batch.added.items()})
        after += [(message, None) for message in self._groups.tidy()]
        batch.steps = [
            step
            for phase in (before, flow_mods, after)
            if phase or phase is flow_mods
            for step in (*phase, (wire.BARRIER, None))
        ]
        batch.first_xid = self.connection.draw_xids(len(batch.steps))
        self._batches.append(batch)
        self.connection.send(wire.join([message for message, _ in batch.steps], batch.first_xid))

    def _add(
        self,
        cross_connect: OpticalCrossConnect,
        before: list[_Step],
        flow_mods: list[_Step],
        after: list[_Step],
    ) -> HeldFlow:
        signal, signals, meter = cross_connect.input, cross_connect.signals, 0
        tags = self._tags.take(self.node, signals)
        match = Match(signal.port, tags[0])
        if cross_connect.limit_kbps:
            try:
                meter, message = self._meters.prepare(match, cross_connect.limit_kbps)
            except NoRoom:
                self._tags.release(self.node, signals, tags)
                raise
            before += [(message, signal)] if message else []
        else:
            self._give_up_meter(match, after)
        wanted = flows.entries_of(cross_connect, tags, meter)
        if wanted.group or self._groups.held:
            before += [(message, signal) for message in self._groups.prepare(match, wanted.group)]
        flow_mods.append((wire.add_flow(match, wanted.flow), signal))
        return HeldFlow(match, cross_connect, tags)

    def _give_up_extras(self, match: Match, after: list[_Step]) -> None:
        self._groups.give_up(match)
        self._give_up_meter(match, after)

    def _give_up_meter(self, match: Match, after: list[_Step]) -> None:
        if message := self._meters.give_up(match):
            after.append((message, None))

    def on_barrier(self, xid: int) -> None:
        # Barriers of other applications, and our own inner ones, come this way too.
        with self._fabric.lock:
            batch, index = self._find(xid)
            if batch and index == len(batch.steps) - 1:
                self._confirm_up_to(batch)

    def on_error(self, error: Any) -> None:
        cause = describe(error)
        with self._fabric.lock:
            if error.xid in self._reading:
                self._unlisted[self._reading[error.xid]] = cause
                self._finish_reading(error.xid)
                return
            batch, index = self._find(error.xid)
            if batch is None:
                return
            message, signal = batch.steps[index]
            self._forget(message, error)
            if index == len(batch.steps) - 1:
                # With no barrier, nothing is known to have been done.
                for signal in list(batch.replaced):
                    self._refuse(batch, signal, cause)
                self._confirm_up_to(batch)
            elif signal:
                if wire.is_flow_add(message):
                    batch.added[signal].refused = True
                self._refuse(batch, signal, cause)

    def on_multipart(self, xid: int, topic: int, more: bool, body: bytes) -> None:
        if self._reading.get(xid) == topic:
            self._tables.add(topic, body)
            if not more:
                with self._fabric.lock:
                    self._finish_reading(xid)

    def _find(self, xid: int) -> tuple[_Batch | None, int]:
        for batch in self._batches:
            if 0 <= xid - batch.first_xid < len(batch.steps):
                return batch, xid - batch.first_xid
        return None, 0

    def _confirm_up_to(self, last: _Batch) -> None:
        """A barrier's reply speaks for all that was sent before it."""
        batch = None
        while batch is not last:
            batch = self._batches.popleft()
            for signal, cause in batch.unsent:
                self._refuse(batch, signal, cause)
            for signal, gone in batch.replaced.items():
                if gone:
                    self._inventory.remove(signal, gone)
            if batch.number is not None:
                self._fabric.confirmed(self.node, batch.number)

    def _refuse(self, batch: _Batch, signal: Signal, cause: str) -> None:
        if (earlier := batch.replaced.pop(signal, None)) is not None:
            self._inventory.drop_repeats(signal)
            left = [flow.cross_connect for flow in earlier if not flow.refused]
            self._fabric.refused(self.node, Refusal(signal, batch.changes[signal], cause, left))

    def _forget(self, message: wire.Message, error: Any) -> None:
        """Stop believing in a group or meter that the switch would not change."""
        if message[0] not in (ofp.OFPT_GROUP_MOD, ofp.OFPT_METER_MOD):
            return
        (number, adds), kind = wire.subject_of(message), (error.type, getattr(error, "code", None))
        if message[0] == ofp.OFPT_GROUP_MOD:
            known = kind == (ofp.OFPET_GROUP_MOD_FAILED, ofp.OFPGMFC_GROUP_EXISTS)
            unknown = kind == (ofp.OFPET_GROUP_MOD_FAILED, ofp.OFPGMFC_UNKNOWN_GROUP)
            self._groups.refused(number, known if adds else not unknown)
        else:
            known = kind == (ofp.OFPET_METER_MOD_FAILED, ofp.OFPMMFC_METER_EXISTS)
            unknown = kind == (ofp.OFPET_METER_MOD_FAILED, ofp.OFPMMFC_UNKNOWN_METER)
            self._meters.refused(number, known if adds else not unknown, adds)

    def _finish_reading(self, xid: int) -> None:
        del self._reading[xid]
        if self._reading:
            return
        tables, self._tables = self._tables, Tables(())
        newer, self._pushed_since = self._pushed_since or {}, None
        node = self._fabric.network.nodes_by_name.get(self.node)
        if cause := self._unlisted.get(ofp.OFPMP_FLOW):
            self._fabric.reading_failed(self.node, f"it will not list its flows: {cause}")
        elif node:
            self._take_tables(node, tables, newer)

    def _take_tables(self, node: Node, tables: Tables, newer: dict[Match, Signal]) -> None:
        # Groups and meters are optional in OpenFlow. What is not listed is taken on trust.
        if ofp.OFPMP_GROUP_DESC in self._unlisted:
            tables.groups = dict(self._groups.held)
        listed = None if ofp.OFPMP_METER_CONFIG in self._unlisted else tables.meters
        self._meters.features = self._meters.features or tables.meter_features
        named = {match: flow.meter for match, flow in tables.flows.items() if flow.meter}
        meters = self._meters.adopt(listed, named, tables.foreign.named_meters)
        groups = tables.unused_groups() - self._groups.changed
        self._groups.adopt({n: group for n, group in tables.groups.items() if n not in groups})
        self._strays = {stray.match for stray in tables.strays}
        messages = [wire.delete_listed(s.table, s.priority, s.match) for s in tables.strays]
        if groups or meters:
            # A group cannot be deleted while another names it.
            naming = {number for number in groups if tables.groups[number].named()}
            messages += [*map(wire.delete_group, naming), wire.BARRIER]
            messages += [*map(wire.delete_group, groups - naming), *map(wire.delete_meter, meters)]
        inventory, expected = self._inventory, self._fabric.expected(self.node)
        found = inventory.adopt(tables, self._meters, node, expected, newer)
        messages += self._retire_two_tag_flows(set(newer.values()))
        if messages:
            messages.append(wire.BARRIER)
            self.connection.send(wire.join(messages, self.connection.draw_xids(len(messages))))
        foreign = tables.foreign
        foreign.finish()
        if foreign:
            found.interference = lambda: foreign.interference(inventory.carrying())
        found.strays = len(tables.strays) + len(groups) + len(meters)
        self._fabric.tables_read(self.node, found)

    def _retire_two_tag_flows(self, changing: set[Signal]) -> list[wire.Message]:
        """Remove what release 0.1 left on line ports, once nobody sends it frames.

        They stay in the inventory until the next reading shows that they have gone.
        """
        messages = []
        for signal, held in self._inventory.held.items():
            old = [flow for flow in held if flow.two_tags and signal.first_slot]
            if old and signal not in changing and self._fabric.is_settled(self.node, signal):
                match, cross_connect = old[0].match, old[0].cross_connect
                if match.circuit:
                    messages.append(wire.delete_flow(match))
                else:
                    wanted = flows.entries_of(cross_connect)
                    messages.append(wire.add_flow(match, wanted.flow))
        return messages
