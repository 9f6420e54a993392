"""What a lab's switches hold, beside what a full recompute says that they should."""

from collections import Counter

from waveplane.model.reservation import OPEN
from waveplane.switching.crossconnects import cross_connects
from waveplane.switching.openflow import flows

_OUR_COOKIE = "cookie=0x57415645"


def held(lab, nodes):
    found = Counter()
    for node in nodes:
        ours = [flow for flow in lab.flows(node) if _OUR_COOKIE in flow]
        found.update((node, *parse_flow(flow)) for flow in ours)
        found[node, "groups"] += len(lab.groups(node))
        found[node, "meters"] += len(lab.meters(node))
    return +found


def recomputed(network, nodes, reservations):
    entries, wanted = {}, Counter()
    for each in reservations:
        if each.state in OPEN:
            entries |= cross_connects(network, each)
    for (node, signal), entry in entries.items():
        if node in nodes:
            match, flow, group, limit, _ = flows.entries_of(entry)
            steps = flow.actions
            if any(each.circuit for each in entry.signals):
                match, steps = flows.match_of(signal), exits(steps)
            wanted[node, match, steps] += 1
            wanted[node, "groups"] += bool(group)
            wanted[node, "meters"] += bool(limit)
    return +wanted


def exits(steps):
    """A circuit's tags are the controller's choice, so only the frames can prove them."""
    return tuple(
        kind if kind == "group" else to for kind, to in steps if kind in ("output", "group")
    )


def parse_flow(text):
    """A line of `ovs-ofctl dump-flows`, as the channel that it matches and its actions."""
    match, _, actions = text.partition(" actions=")
    fields = dict(part.strip().partition("=")[::2] for part in match.split(","))
    tags = [int(fields[key], 0) for key in ("metadata", "dl_vlan") if key in fields]
    steps = []
    for action in actions.split(","):
        verb, _, value = action.partition(":")
        if verb in ("output", "group"):
            steps.append((verb, int(value)))
        elif verb == "set_field":
            steps.append(("tag", int(value.partition("->")[0]) & 0xFFF))
        elif verb in ("push_vlan", "pop_vlan", "IN_PORT"):
            steps.append(("output", flows.IN_PORT) if verb == "IN_PORT" else (verb[:-5], 0))
    match = flows.Match(int(fields["in_port"]), *tags)
    if note := int(fields["cookie"], 0) & 0xFFFF_FFFF:
        return flows.noted_input(match, note), exits(steps)
    return match, tuple(steps)
