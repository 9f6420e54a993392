"""Judge a whole calendar by brute force. This file imports nothing from the product.

It reads plain data: a topology, and reservations as JSON documents. A finding is a triple of a
reservation's id, what is wrong with it, and a detail. Where a rule is broken, what is wrong is the
name by which users know the rule.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property

NEVER_EXCUSED = {"route", "coverage", "endpoint", "spectrum"}
POOLED = ("rate", "transponders", "regenerators")
LEFT_BY_FAILURES = {"path", "protection"}


@dataclass
class Scene:
    """All that can be seen of a controller and its network at one moment."""

    topology: dict
    """`rate`, `nodes` by name and `links` by id, and perhaps a `grid` and `modes` by name."""
    reservations: dict
    """The unfinished ones, by id."""
    now: float = 0.0
    guard: float = 0.0
    finished: list = field(default_factory=list)
    """Those whose guard time is still running."""
    superseded: frozenset = frozenset()
    """The ids of those that finished in an earlier topology, and so may not fit this one."""
    failed: frozenset = frozenset()
    """The links that the switches have reported down."""
    offline: frozenset = frozenset()
    closures: list = field(default_factory=list)
    """Maintenance, each with `links`, `nodes` and a `window`."""
    alarms: set = field(default_factory=set)
    """Pairs of a rule and a reservation's id."""
    tables: dict | None = None
    """For each switch, by input: the outputs, and whether a frame takes only one of them.
    A signal is a port, a first slot, a number of slots, a circuit number and a VLAN id."""

    @cached_property
    def holdings(self):
        """What each well-formed reservation holds, by id."""
        everyone = [*self.reservations.values(), *self.finished]
        return {r["id"]: list(_holdings(self.topology, r)) for r in everyone}

    @cached_property
    def broken(self):
        """The rules that each reservation breaks, alone or together with others, by id."""
        found = {name: _own_faults(self.topology, r) for name, r in self.reservations.items()}
        for name, rule, _ in _clashes(self, self.reservations):
            found[name].add(rule)
        for rule, users in _overloads(self, self.reservations):
            for name in set().union(*users):
                found[name].add(rule)
        for name, each in self.reservations.items():
            for path in each["paths"] if "route" not in found[name] else ():
                if _crosses(path, _closed_by_group(self, each, _held(each, path))):
                    found[name].add("diverse")
        return found


def judge(scene):
    """What is wrong with a calendar once the controller has had time to react."""
    found = []
    for name, reservation in scene.reservations.items():
        broken, claimed = scene.broken[name], _claims(reservation)
        if "diverse" in broken and any(
            "diverse" in _claims(r) for r in scene.reservations.values()
        ):
            broken = broken - ({"diverse"} - claimed)  # one of two that meet owns up to it
        silent = broken - (claimed - NEVER_EXCUSED) - {*POOLED}
        found += [(name, rule, "is broken, and not excused") for rule in sorted(silent)]
        if claimed and not reservation["reason"]:
            found.append((name, "no reason", claimed))
        if claimed != {rule for rule, whose in scene.alarms if whose == name}:
            found.append((name, "alarm", claimed))
        if false := claimed - broken - _lately_overloaded(scene, name):
            found.append((name, "false claim", false))
        if not broken & NEVER_EXCUSED:
            found += _judge_state(scene, reservation)
    found += [(name, "alarm", rule) for rule, name in scene.alarms if name not in scene.broken]
    # Only the excess need own up to an overload: those who say nothing must fit by themselves.
    for rule in POOLED:
        silent = [name for name, r in scene.reservations.items() if rule not in _claims(r)]
        for users in (users for which, users in _overloads(scene, silent) if which == rule):
            found.append((min(set().union(*users)), rule, f"is exceeded in silence by {users}"))
    return found + _stray_entries(scene)


def judge_change(
    before, after, *, reloaded=False, forced=False, restarted=False, changed=(), cancelled=()
):
    """What is wrong with one step.

    `changed` are the ids whose terms the step was asked to change, and `cancelled` those to end.
    """
    found = []
    for name, old in before.reservations.items():
        new, end = after.reservations.get(name), old["hold_until"] or old["window"]["end"]
        if name in changed:
            continue
        if (new is None) != (name in cancelled or end <= after.now):
            found.append((name, "lost" if new is None else "lingers", old["state"]))
        elif new and _terms(new) != _terms(old) and not (changed and _gave_way(old, new)):
            found.append((name, "terms", _terms(new)))
    for name, new in after.reservations.items():
        old = before.reservations.get(name)
        fresh = after.broken[name] - before.broken.get(name, set())
        if old and (after.failed or before.failed or after.offline or "path" in _claims(old)):
            fresh -= LEFT_BY_FAILURES
        if fresh and not reloaded:
            found.append((name, "uncaused", fresh))
        if new != old and not after.broken[name] & NEVER_EXCUSED:
            found += _judge_placing(before, after, old, new, forced, restarted)
    return found


def spectrum_in_use(scene, link, source, time):
    """The slots that are lit on a link, away from one of its ends."""
    fibre = _fibres(scene.topology, {"link": link, "source": source}, duplex=False)[0]
    return {
        what[2]
        for name in scene.reservations
        for what, _, (start, end), _ in scene.holdings[name]
        if what[:2] == ("spectrum", fibre) and start <= time < end
    }


# One reservation by itself.


def _claims(reservation):
    return {violation["rule"] for violation in reservation["violations"]}


def _terms(reservation):
    keys = "endpoints", "window", "constraints", "one_way", "rate", "protection", "priority"
    return [reservation[key] for key in keys]


def _gave_way(old, new):
    """It has not started, and only endpoints for which it named just the node have changed."""
    pairs = zip(old["endpoints"], new["endpoints"], strict=True)
    moved = all(a == b or (a in old["chosen"] and a["node"] == b["node"]) for a, b in pairs)
    return moved and old["state"] in ("HELD", "SCHEDULED") and _terms(new)[1:] == _terms(old)[1:]


def _hops(*paths):
    return [hop for path in paths for light in path["lightpaths"] for hop in light["hops"]]


def _span(window):
    return window["start"], window["end"]


def _held(reservation, path):
    (start, end), part = _span(reservation["window"]), path["window"]
    return (max(start, part["start"]), min(end, part["end"])) if part else (start, end)


def _overlap(one, other, margin=0.0):
    return one[0] < other[1] + margin and other[0] < one[1] + margin


def _slots(light):
    return range(light["wavelength"], light["wavelength"] + light["slots"])


def _is_well_formed(topology, reservation, path):
    source, *leaves = (end["node"] for end in reservation["endpoints"])
    starts, reached = {source}, set()
    for light in path["lightpaths"]:
        if len(starts) != 1 or not light["hops"]:
            return False
        reached = set(starts)
        for hop in light["hops"]:
            link = topology["links"].get(hop["link"])
            if not link or {link["a"], link["b"]} != {hop["source"], hop["target"]}:
                return False
            if hop["source"] not in reached or hop["target"] in reached:
                return False
            reached.add(hop["target"])
        starts = reached - {hop["source"] for hop in light["hops"]}
    return starts <= set(leaves)


def _misses_a_leaf(reservation, path):
    reached = {reservation["endpoints"][0]["node"], *(hop["target"] for hop in _hops(path))}
    return any(end["node"] not in reached for end in reservation["endpoints"][1:])


def _periods(reservation):
    """The working paths and the backups, for each stretch of time in which they stay the same."""
    paths = [(path, _held(reservation, path)) for path in reservation["paths"]]
    first = min((held[0] for _, held in paths), default=0)
    end = max((held[1] for _, held in paths), default=0)
    for moment in {time for _, held in paths for time in held if first <= time < end}:
        present = [path for path, held in paths if held[0] <= moment < held[1]]
        yield [[p for p in present if p["role"] == role] for role in ("working", "backup")]


def _adds_up(topology, reservation, paths):
    if not (rate := reservation["rate"]):
        may_regenerate = topology.get("modes") and len(reservation["endpoints"]) == 2
        whole = len(paths) == 1 and not paths[0]["circuits"]
        return whole and (len(paths[0]["lightpaths"]) <= 1 or may_regenerate)
    numbered = all(len(path["circuits"]) == len(path["lightpaths"]) for path in paths)
    return numbered and sum(path["rate"] for path in paths) == rate


def _own_faults(topology, reservation):
    paths, found = reservation["paths"], set()
    if not all(_is_well_formed(topology, reservation, path) for path in paths):
        return {"route"}
    last = max((_held(reservation, path)[1] for path in paths), default=-math.inf)
    if last < reservation["window"]["end"] or any(_misses_a_leaf(reservation, p) for p in paths):
        found.add("path")
    for end in reservation["endpoints"]:
        node = topology["nodes"].get(end["node"])
        found.update(_port_faults(node, end, reservation.get("owner", "")) if node else ["port"])
    for working, backup in _periods(reservation):
        if not _adds_up(topology, reservation, working):
            found.add("coverage")
        if backup and not (reservation["protection"] and _adds_up(topology, reservation, backup)):
            found.add("coverage")
        if reservation["protection"] and not _are_disjoint(topology, reservation, working, backup):
            found.add("protection")
    for path in paths:
        found.update(_path_faults(topology, reservation, path))
    return found


def _port_faults(node, end, owner):
    """A node's `pools` are lists of a port, its VLAN ids or None for all of it, and a tenant."""
    here = [(vlans, tenant) for port, vlans, tenant in node.get("pools", ()) if port == end["port"]]
    is_trunk = end["port"] == node["trunk"] or any(vlans for vlans, _ in here)
    if not (is_trunk if end["vlan"] else end["port"] in node["ports"]):
        yield "port"
    tenants = [tenant for vlans, tenant in here if not vlans or end["vlan"] in vlans]
    if end["vlan"] and here and is_trunk and not tenants:
        yield "vlan_pool"
    if any(tenant not in ("", owner) for tenant in tenants):
        yield "tenant"


def _are_disjoint(topology, reservation, working, backup):
    ends = {end["node"] for end in reservation["endpoints"]}

    def risks(paths):
        for hop in _hops(*paths):
            yield "link", hop["link"]
            yield from (("group", group) for group in topology["links"][hop["link"]]["srlgs"])
            if reservation["protection"] == "node" and hop["target"] not in ends:
                yield "node", hop["target"]

    return bool(backup) and set(risks(working)).isdisjoint(risks(backup))


def _path_faults(topology, reservation, path):
    hops, links, wanted = _hops(path), topology["links"], reservation["constraints"]
    crossed = {hop["link"] for hop in hops}
    passed = {hop[end] for hop in hops for end in ("source", "target")}
    if crossed.intersection(wanted["avoid_links"]):
        yield "avoid_links"
    if passed.intersection(wanted["avoid_nodes"]):
        yield "avoid_nodes"
    if path["role"] == "working" and not crossed.issuperset(wanted["include_links"]):
        yield "include_links"
    if path["role"] == "working" and not passed.issuperset(wanted["include_nodes"]):
        yield "include_nodes"
    km, depth = defaultdict(float), Counter()
    for hop in hops:
        depth[hop["target"]] = depth[hop["source"]] + 1
        length = links[hop["link"]]["km"]
        km[hop["target"]] = km[hop["source"]] + (math.inf if length is None else length)
    if wanted["max_km"] is not None and max(km.values()) > wanted["max_km"]:
        yield "max_km"
    if wanted["max_hops"] is not None and max(depth.values()) > wanted["max_hops"]:
        yield "max_hops"
    for light in path["lightpaths"]:
        if wanted["wavelength"] not in (None, light["wavelength"]):
            yield "wavelength"
        narrowest = min(links[hop["link"]]["wavelengths"] for hop in light["hops"])
        if not all(1 <= slot <= narrowest for slot in _slots(light)):
            yield "grid"
        yield from _signal_faults(topology, reservation, light)
        beyond_a_roadm = reservation["rate"] or len(reservation["endpoints"]) > 2
        if beyond_a_roadm and any(topology["nodes"][node].get("roadm") for node in passed):
            yield "device"
        for node, ways in Counter(hop["source"] for hop in light["hops"]).items():
            if ways > (topology["nodes"][node]["max_split"] or math.inf):
                yield "max_split"


def _band(topology, light):
    """Its lower and upper edge, in MHz."""
    step = 12_500 if topology.get("grid") else 50_000
    low = 191_325_000 + step * (light["wavelength"] - 1)
    return low, low + step * light["slots"]


def _modes(topology):
    return topology.get("modes") or {"": {"rate": topology["rate"], "ghz": 50}}


def _slots_asked(topology, wanted):
    return math.ceil((wanted["width"] or 0) / (12.5 if topology.get("grid") else 50))


def _capacity(topology, reservation):
    wanted = reservation["constraints"]
    if reservation["rate"] or wanted["capacity"]:
        return wanted["capacity"] or topology["rate"]
    modes = [mode for name, mode in _modes(topology).items() if wanted["mode"] in (None, name)]
    if slots := _slots_asked(topology, wanted):
        most = max((_carries(topology, mode, slots) for mode in modes), default=0)
        return min(topology["rate"], most) if most > 0 else topology["rate"]
    return min(topology["rate"], max((mode.get("rate", math.inf) for mode in modes), default=0))


def _carries(topology, mode, slots):
    grid = topology.get("grid")
    signal = slots - grid["guard"] if grid else slots
    if "slot_rate" in mode:
        return signal * mode["slot_rate"]
    return mode["rate"] if signal * (12.5 if grid else 50) >= mode["ghz"] else 0


def _signal_faults(topology, reservation, light):
    wanted, (low, high) = reservation["constraints"], _band(topology, light)
    links = [topology["links"][hop["link"]] for hop in light["hops"]]
    if any(a * 1e6 < high and low < b * 1e6 for k in links for a, b in k.get("blocked", ())):
        yield "grid"
    flexible = topology.get("grid") or topology.get("modes")
    told = light.get("width_ghz") and (round(light["centre_thz"] * 1e6), light["width_ghz"] * 1e3)
    if told != (((low + high) / 2, high - low) if flexible else None):
        yield "grid"
    if wanted["frequency"] and round(wanted["frequency"] * 1e6) != (low + high) / 2:
        yield "frequency"
    name, capacity = light.get("mode", ""), _capacity(topology, reservation)
    mode = _modes(topology).get(name)
    wrong = not mode or wanted["mode"] not in (None, name)
    wrong = wrong or _slots_asked(topology, wanted) not in (0, light.get("slots", 1))
    asks = flexible or wanted["mode"] or wanted["width"] or capacity > topology["rate"]
    if asks and (wrong or _carries(topology, mode, light["slots"]) < capacity):
        yield "mode"
    km = defaultdict(float)
    for hop, link in zip(light["hops"], links, strict=True):
        km[hop["target"]] = km[hop["source"]] + (math.inf if link["km"] is None else link["km"])
    if mode and max(km.values()) > mode.get("reach_km", math.inf):
        yield "reach"
    if mode and "osnr_db" in mode:
        gsnr = _gsnr(mode, light["hops"], links)
        if gsnr < mode["osnr_db"] + 2:
            yield "reach"
        if abs(light.get("gsnr_db", gsnr) - gsnr) > 1e-3:
            yield "figures"


def _gsnr(mode, hops, links):
    """At the worst leaf, over links that were measured, with the usual transmitter and ROADMs."""
    ratio, growth = mode["gbaud"] / 12.5, defaultdict(lambda: 1.0)
    for hop, link in zip(hops, links, strict=True):
        growth[hop["target"]] = growth[hop["source"]] * (1 + ratio / 10 ** (link["gsnr_db"] / 10))
    return -10 * math.log10((max(growth.values()) - 1) / ratio + 10**-4 + 10**-3.8)


def _every_light(topology, hops):
    """On every range of slots, in every mode."""
    most = min(topology["links"][hop["link"]]["wavelengths"] for hop in hops)
    flexible = topology.get("grid") or topology.get("modes")
    for first in range(1, most + 1):
        for slots in range(1, most - first + 2) if flexible else [1]:
            light = {"wavelength": first, "slots": slots, "hops": hops}
            if flexible:
                low, high = _band(topology, light)
                light |= {"centre_thz": (low + high) / 2e6, "width_ghz": (high - low) / 1e3}
            yield from (light | {"mode": name} for name in _modes(topology))


# What reservations share.


def _fibres(topology, hop, duplex):
    link = topology["links"][hop["link"]]
    if link["single"]:
        return [(hop["link"], None)]
    return [(hop["link"], end) for end in (link["a"], link["b"]) if duplex or end == hop["source"]]


def _holdings(topology, reservation):
    """Each thing that it takes: what, for which light, when, and how much."""
    name, rate, whole = reservation["id"], reservation["rate"], _span(reservation["window"])
    for place, end in enumerate(reservation["endpoints"]):
        yield ("endpoint", end["node"], end["port"], end["vlan"]), (name, place), whole, 1
        if not rate:
            yield ("transponders", end["node"]), (name, place), whole, 1
    for number, path in enumerate(reservation["paths"]):
        held = _held(reservation, path)
        if held[0] >= held[1] or not _is_well_formed(topology, reservation, path):
            continue
        for index, light in enumerate(path["lightpaths"]):
            hops, user = light["hops"], (name, number, index)
            if rate and index < len(path["circuits"]):
                rider, user = (
                    user,
                    (_slots(light), light.get("mode"), frozenset(h["link"] for h in hops)),
                )
                yield ("spectrum", user, path["circuits"][index]), rider, held, 1
                yield ("rate", user), rider, held, path["rate"]
                for node in (hops[0]["source"], hops[-1]["target"]):
                    yield ("transponders", node), user, held, 1
            if index and not rate and topology.get("modes"):
                yield ("regenerators", hops[0]["source"]), user, held, 1
            for way, node in enumerate((hops[0]["source"], hops[-1]["target"])):
                if topology["nodes"][node].get("roadm") and not rate:
                    for each in (way,) if reservation["one_way"] else (0, 1):
                        for slot in _slots(light):
                            yield ("add_drop", node, each, slot), user, held, 1
            for hop in hops:
                for fibre in _fibres(topology, hop, rate or not reservation["one_way"]):
                    for slot in _slots(light):
                        yield ("spectrum", fibre, slot), user, held, 1


def _closed_by_group(scene, reservation, span):
    """The links that would share something with another member of its diverse group."""
    wanted, links, closed = reservation["constraints"], scene.topology["links"], set()
    for other in scene.reservations.values() if wanted["diverse"] else ():
        theirs = other["constraints"]
        if other is reservation or theirs["diverse"] != wanted["diverse"]:
            continue
        paths = [path for path in other["paths"] if _overlap(span, _held(other, path))]
        hops = [hop for hop in _hops(*paths) if hop["link"] in links]
        risks = {group for hop in hops for group in links[hop["link"]]["srlgs"]}
        nodes = {hop[end] for hop in hops for end in ("source", "target")}
        ends = [{end["node"] for end in each["endpoints"]} for each in (reservation, other)]
        nodes -= (
            nodes if wanted["diversity"] == theirs["diversity"] == "link" else ends[0] & ends[1]
        )
        closed.update(hop["link"] for hop in hops)
        closed.update(
            n for n, k in links.items() if {k["a"], k["b"]} & nodes or risks & {*k["srlgs"]}
        )
    return closed


def _by_resource(scene, names, kinds):
    found = defaultdict(list)
    for name in names:
        for what, *use in scene.holdings[name]:
            if what[0] in kinds:
                found[what].append((name, *use))
    return found


def _clashes(scene, names):
    for what, uses in _by_resource(scene, names, ("endpoint", "spectrum", "add_drop")).items():
        for name, user, span, _ in uses if len(uses) > 1 else ():
            if any(other != user and _overlap(span, when) for _, other, when, _ in uses):
                yield name, what[0], what


def _overloads(scene, names):
    """Each moment of too much use, as the rule and the ids behind each light that is counted."""
    for what, uses in _by_resource(scene, names, POOLED).items():
        if what[0] == "rate":
            limit = scene.topology["rate"]
        elif (limit := scene.topology["nodes"].get(what[1], {}).get(what[0])) is None:
            continue
        for moment in {span[0] for _, _, span, _ in uses}:
            amounts, users = {}, defaultdict(set)
            for name, user, (start, end), amount in uses:
                if start <= moment < end:
                    amounts[user] = amount
                    users[user].add(name)
            if sum(amounts.values()) > limit:
                yield what[0], list(users.values())


def _lately_overloaded(scene, name):
    """An overload may be owned up to until the guard time of those who have left it is over."""
    if not scene.finished or not scene.reservations[name]["violations"]:
        return set()
    overloads = _overloads(scene, scene.holdings)
    return {rule for rule, users in overloads if any(name in each for each in users)}


def _closures_of(scene, link_id):
    link = scene.topology["links"][link_id]
    return [
        _span(each["window"])
        for each in scene.closures
        if each["window"]["end"] > scene.now
        and (link_id in each["links"] or {link["a"], link["b"]}.intersection(each["nodes"]))
    ]


def _closures_met(scene, reservation):
    links = scene.topology["links"]
    return len(
        {
            closed
            for path in reservation["paths"]
            for hop in _hops(path)
            for closed in (_closures_of(scene, hop["link"]) if hop["link"] in links else ())
            if _overlap(closed, _held(reservation, path))
        }
    )


def _judge_placing(before, after, old, new, forced, restarted):
    """What only a new use must keep: the guard time, maintenance, and staying off failed links."""
    name, now = new["id"], after.now
    had = defaultdict(list)
    for what, user, span, _ in _holdings(after.topology, old) if old else ():
        had[what].append((user, span))
    others = after.holdings.keys() - {name, *after.superseded}
    theirs = _by_resource(after, others, ("endpoint", "spectrum")) if after.guard else {}
    for what, user, (start, end), _ in after.holdings[name]:
        if not any(span[0] <= start and end <= span[1] for _, span in had[what]):
            for other, light, span, _ in theirs.get(what, ()):
                if light != user and _overlap((max(start, now), end), span, after.guard - 1e-6):
                    yield name, "guard", (what, other)
    started = new["window"]["start"] <= now
    restored = old and started and (forced or not old["paths"] or after.failed or before.failed)
    eased = old and _closures_met(after, new) < _closures_met(after, old)
    # An order from now until cancelled is accepted though later work will darken it.
    endless = started and new["window"]["end"] == math.inf and not old
    for path in new["paths"]:
        start, end = _held(new, path)
        for link in {hop["link"] for hop in _hops(path)}:
            earlier = [_held(old, p) for p in old["paths"] if _crosses(p, {link})] if old else []
            for closed in _closures_of(after, link):
                met = max(start, closed[0], now), min(end, closed[1])
                was_there = any(span[0] <= met[0] and met[1] <= span[1] for span in earlier)
                later = closed[0] > before.now and (restored or endless or eased)
                if met[0] < met[1] and not was_there and not later:
                    yield name, "maintenance", link
            # A controller that has just started has yet to hear of the failures.
            excused = earlier or restarted or start > before.now or new["state"] == "DOWN"
            if link in after.failed and not excused:
                yield name, "link_down", link


# Whether the controller has done what it can.


def _crosses(path, links):
    return any(hop["link"] in links for hop in _hops(path))


def _judge_state(scene, reservation):
    name, state, paths = reservation["id"], reservation["state"], reservation["paths"]
    started = reservation["window"]["start"] <= scene.now and not reservation["hold_until"]
    role = "backup" if reservation["on_backup"] else "working"
    carrying = [p for p in paths if p["role"] == role and _held(reservation, p)[0] <= scene.now]
    broken = any(_crosses(p, scene.failed) or _misses_a_leaf(reservation, p) for p in carrying)
    cut = started and (broken or not carrying)
    if not started:
        allowed = {"HELD" if reservation["hold_until"] else "SCHEDULED"}
    else:
        allowed = {"DOWN"} if cut else {"ACTIVE", "ACTIVATING" if scene.offline else "ACTIVE"}
    if state not in allowed:
        yield name, "state", f"is {state}, not {sorted(allowed)}"
    # What is lit is not moved while a switch that would have to confirm the move is offline.
    movable = cut or (reservation["violations"] and not (started and scene.offline))
    if movable and (place := _legal_place(scene, reservation)):
        yield name, "could move", place
    reachable = scene.offline.isdisjoint(h[e] for h in _hops(*paths) for e in ("source", "target"))
    if state == "ACTIVE" and scene.tables is not None and reachable:
        yield from _judge_frames(scene, reservation)


def _legal_place(scene, reservation):
    """For a single lightpath, a path that breaks no rule, out of every route and wavelength."""
    name, topology = reservation["id"], scene.topology
    if reservation["rate"] or reservation["protection"] or len(reservation["endpoints"]) > 2:
        return None
    if {"port", "vlan_pool", "tenant", "transponders"} & (
        scene.broken[name] | _claims(reservation)
    ):
        return None
    window = _span(reservation["window"])
    taken = {
        what
        for other, holdings in scene.holdings.items()
        for what, _, span, _ in holdings
        if other != name and _overlap(window, span, scene.guard)
    }
    usable = {
        link_id: link
        for link_id, link in topology["links"].items()
        if link_id not in scene.failed | _closed_by_group(scene, reservation, window)
        and not any(_overlap(window, closed) for closed in _closures_of(scene, link_id))
    }
    source, target = (end["node"] for end in reservation["endpoints"])
    for hops in _routes(usable, [source], target):
        fibres = [f for hop in hops for f in _fibres(topology, hop, not reservation["one_way"])]
        for light in _every_light(topology, hops):
            path = {"role": "working", "lightpaths": [light]}
            free = all(("spectrum", f, slot) not in taken for f in fibres for slot in _slots(light))
            if free and not any(_path_faults(topology, reservation, path)):
                return light
    return None


def _routes(links, passed, target):
    here = passed[-1]
    if here == target:
        yield []
        return
    for link_id, link in links.items():
        for near, far in ((link["a"], link["b"]), (link["b"], link["a"])):
            if near == here and far not in passed:
                hop = {"link": link_id, "source": near, "target": far}
                yield from ([hop, *rest] for rest in _routes(links, [*passed, far], target))


# The switches.


def _client(end):
    return end["node"], (end["port"], 0, 0, 0, end["vlan"] or 0)


def _judge_frames(scene, reservation):
    source, *leaves = map(_client, reservation["endpoints"])
    expected = {source: sorted(leaves)}
    expected |= {leaf: [] if reservation["one_way"] else [source] for leaf in leaves}
    for start, wanted in expected.items():
        for got in _deliveries(scene, *start):
            if sorted(got) != wanted:
                yield reservation["id"], "frames", f"from {start} reach {got}"


def _deliveries(scene, node, signal, hops_left=64):
    """Where the copies of a frame leave the network, for each way in which it may be spread."""
    table, circuit = scene.tables.get(node, {}), signal[3]
    outputs, spread = table.get((*signal[:3], 0, signal[4]), ((), False))
    if circuit and outputs:  # the whole wavelength passes through
        outputs = [(*output[:3], circuit, 0) for output in outputs]
    elif circuit and (*signal[:3], 0, 0) in table:
        outputs, spread = table.get(signal, ((), False))
    ways = [_leaving(scene, node, output, hops_left) for output in outputs]
    if spread:
        return [way for each in ways for way in each]
    return [[end for each in ways for way in each for end in way]]


def _leaving(scene, node, output, hops_left):
    for link_id, link in scene.topology["links"].items():
        for near, far in ("ab", "ba"):
            if (link[near], link[f"{near}_port"]) == (node, output[0]):
                if link_id in scene.failed or not hops_left:
                    return [[]]
                arriving = (link[f"{far}_port"], *output[1:])
                return _deliveries(scene, link[far], arriving, hops_left - 1)
    return [[(node, output)]]


def _stray_entries(scene):
    """Entries on a client's signal or on spectrum that no open reservation has at that node."""
    if scene.tables is None or scene.offline:
        return []
    known, links = set(), scene.topology["links"]
    for each in scene.reservations.values():
        if each["state"] not in ("HELD", "SCHEDULED") and "route" not in scene.broken[each["id"]]:
            known.update(map(_client, each["endpoints"]))
            known.update(
                (link[end], (link[f"{end}_port"], light["wavelength"], light["slots"], 0, 0))
                for path in each["paths"]
                for light in path["lightpaths"]
                for link in (links[hop["link"]] for hop in light["hops"])
                for end in "ab"
            )
    return [
        ("", "stray entry", (node, signal))
        for node in scene.topology["nodes"]
        for signal in scene.tables.get(node, ())
        if (node, (*signal[:3], 0, signal[4])) not in known
    ]
