"""Others' flows and groups that take our frames, or send frames into our ports."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import chain
from typing import NamedTuple

from os_ken.ofproto import ofproto_v1_3 as ofp

from waveplane.model.crossconnect import OpticalCrossConnect, Signal
from waveplane.model.optics.pools import UNTAGGED
from waveplane.switching.obstructions import Interference
from waveplane.switching.openflow import flows, replies
from waveplane.switching.openflow.flows import Action, GroupEntry, Tags
from waveplane.switching.openflow.replies import ListedFlow

MAX_FOREIGN_BYTES = 1 << 20
"""How much of others' flows that may bear on our ports is kept, and as much of their groups."""
MAX_REPORTED = 50
"""How many of a switch's foreign flows are reported. Those that override ours come first."""

_FLOODS = {ofp.OFPP_NORMAL: "NORMAL", ofp.OFPP_FLOOD: "FLOOD", ofp.OFPP_ALL: "ALL"}
_PORT_NAMES = {**_FLOODS, ofp.OFPP_IN_PORT: "IN_PORT", ofp.OFPP_CONTROLLER: "CONTROLLER"}
_SHOWN_ACTIONS = 6
_ANY_TAG = 0


class _Suspect(NamedTuple):
    """A foreign flow that can take frames from our ports, or send frames to them."""

    flow: ListedFlow
    takes_from: Collection[int]
    """The ports on which it comes before our flows."""
    sends_to: Mapping[int, set[int]]
    """The tags that its frames can have, by port."""

    @property
    def is_unconditional(self) -> bool:
        """Whether it looks at no more of a frame than our own flows do."""
        return self.flow.fields.keys() <= {replies.IN_PORT_FIELD, replies.VLAN_FIELD}

    def takes(self, port: int, tag: int) -> bool:
        if port not in self.takes_from:
            return False
        value, mask = self.flow.fields.get(replies.VLAN_FIELD, (0, 0))
        vid = ofp.OFPVID_NONE if tag == UNTAGGED else ofp.OFPVID_PRESENT | tag
        return not (tag and (vid ^ value) & (-1 if mask is None else mask))

    def feeds(self, port: int, tag: int) -> bool:
        tags = self.sends_to.get(port)
        on_wire = 0 if tag == UNTAGGED else tag
        return tags is not None and (not tag or on_wire in tags or _ANY_TAG in tags)


class ForeignFlows:
    """Those of one switch, from one reading of its tables."""

    def __init__(self, ports: Collection[int]) -> None:
        self.named_groups: set[int] = set()
        self.named_meters: set[int] = set()
        self._ports = frozenset(ports)
        self._flows: list[ListedFlow] = []
        self._groups: dict[int, GroupEntry] = {}
        self._has_later_tables = False
        self._flow_bytes = self._group_bytes = 0
        self._suspects: list[_Suspect] = []

    def __bool__(self) -> bool:
        return bool(self._suspects)

    def add_flow(self, flow: ListedFlow) -> None:
        self._has_later_tables |= bool(flow.next_table) or replies.VENDOR in flow.actions
        if flow.meter in flows.METER_IDS:
            self.named_meters.add(flow.meter)
        sends = any(
            kind == "group" or (kind == "output" and self._reached(flow, value))
            for kind, value in flow.actions
        )
        # There is room for those that override ours, however many others came first.
        room = MAX_FOREIGN_BYTES * (2 if self._overridden_ports(flow) else sends)
        if self._flow_bytes < room:
            self._flow_bytes += flow.size
            self._flows.append(flow)
            self.named_groups.update(value for kind, value in flow.actions if kind == "group")

    def add_group(self, number: int, group: GroupEntry, size: int) -> None:
        if self._group_bytes < MAX_FOREIGN_BYTES:
            self._group_bytes += size
            self._groups[number] = group

    def finish(self) -> None:
        """Work out which of the flows matter, now that the groups are known too."""
        outputs = self._outputs_of_groups()
        self._flows.sort(key=lambda flow: (not self._overridden_ports(flow), -flow.priority))
        for flow in self._flows:
            if flow.table and not self._has_later_tables:
                continue
            named = {value for kind, value in flow.actions if kind == "group"}
            sends_to = self._sends_to(flow, set().union(*(outputs.get(n, ()) for n in named)))
            if (takes_from := self._overridden_ports(flow)) or sends_to:
                self._suspects.append(_Suspect(flow, takes_from, sends_to))
            if len(self._suspects) == MAX_REPORTED:
                break
        self._flows, self._groups = [], {}

    def interference(
        self, installed: Collection[tuple[OpticalCrossConnect, Tags]]
    ) -> Iterator[Interference]:
        """What each foreign flow does to these cross-connects, which have these tags."""
        for suspect in self._suspects:
            taken: list[Signal] = []
            fed: list[Signal] = []
            for entry, tags in installed:
                if suspect.takes(entry.input.port, tags[0]):
                    taken.append(entry.input)
                elif any(map(suspect.feeds, (each.port for each in entry.outputs), tags[1:])):
                    fed.append(entry.input)
            blocked = suspect.takes_from if suspect.is_unconditional else ()
            name = _name(suspect.flow)
            yield Interference(name, taken, fed, frozenset(blocked), frozenset(suspect.sends_to))

    def _in_ports(self, flow: ListedFlow) -> frozenset[int]:
        port, mask = flow.fields.get(replies.IN_PORT_FIELD, (0, 0))
        return self._ports & {port} if mask is None else self._ports

    def _overridden_ports(self, flow: ListedFlow) -> frozenset[int]:
        # Between two flows of one priority, a switch may choose either.
        comes_first = flow.table == 0 and flow.priority >= flows.PRIORITY
        return self._in_ports(flow) if comes_first else frozenset()

    def _reached(self, flow: ListedFlow, output: int) -> frozenset[int]:
        if output == ofp.OFPP_IN_PORT:
            return self._in_ports(flow)
        port, mask = flow.fields.get(replies.IN_PORT_FIELD, (0, 0))
        reached = self._ports if output in _FLOODS else self._ports & {output}
        return reached - {port} if mask is None else reached

    def _outputs_of_groups(self) -> dict[int, set[int]]:
        """Which of our ports each group sends to, through any chain of other groups."""
        known = self._ports.union(_FLOODS, [ofp.OFPP_IN_PORT])
        named_by: defaultdict[int, set[int]] = defaultdict(set)
        waiting: set[tuple[int, int]] = set()
        for number, group in self._groups.items():
            for kind, value in chain.from_iterable(group.buckets):
                if kind == "group":
                    named_by[value].add(number)
                elif kind == "output" and value in known:
                    waiting.add((number, value))
        outputs: defaultdict[int, set[int]] = defaultdict(set)
        while waiting:
            number, port = waiting.pop()
            outputs[number].add(port)
            waiting.update((each, port) for each in named_by[number] if port not in outputs[each])
        return outputs

    def _sends_to(self, flow: ListedFlow, by_groups: Iterable[int]) -> dict[int, set[int]]:
        value, mask = flow.fields.get(replies.VLAN_FIELD, (0, 0))
        tag = value & 0xFFF if mask is None and not flow.table else _ANY_TAG
        exits = {(output, _ANY_TAG) for output in by_groups}
        for kind, argument in flow.actions:
            if kind == "output":
                exits.add((argument, tag))
            else:
                tag = argument if kind == "tag" else _ANY_TAG
        found: dict[int, set[int]] = {}
        for output, tag in exits:
            for port in self._reached(flow, output):
                found.setdefault(port, set()).add(tag)
        return found


def _name(flow: ListedFlow) -> str:
    """Much as `ovs-ofctl` writes it. Tenants read this, so other fields are left out."""
    words, fields = [f"table={flow.table}", f"priority={flow.priority}"], dict(flow.fields)
    for field, name, bits in (
        (replies.IN_PORT_FIELD, "in_port", 0xFFFF_FFFF),
        (replies.VLAN_FIELD, "dl_vlan", 0xFFF),
    ):
        if field in fields and fields[field][1] is None:
            words.append(f"{name}={fields.pop(field)[0] & bits}")
    words += ["..."] if fields else []
    actions = [_action_name(each) for each in flow.actions[:_SHOWN_ACTIONS]]
    actions += ["..."] if len(flow.actions) > _SHOWN_ACTIONS else []
    actions += [f"goto_table:{flow.next_table}"] if flow.next_table else []
    return f"cookie={flow.cookie:#x},{','.join(words)} actions={','.join(actions) or 'drop'}"


def _action_name(action: Action) -> str:
    kind, value = action
    if kind == "output" and value in _PORT_NAMES:
        return _PORT_NAMES[value]
    names = {"tag": f"mod_vlan_vid:{value}", "push": "push_vlan", "pop": "pop_vlan"}
    return f"{kind}:{value}" if kind in ("output", "group") else names.get(kind, "...")
