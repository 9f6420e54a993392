"""Search by brute force for a dark service that could be lit. It imports nothing from the product.

It reads the judge's plain data. What it finds is certain to be legal. It does not try what nobody
promises: to move a working service, or a chain of lightpaths where transponders are limited.
"""

from collections import defaultdict
from itertools import combinations

from tests.support import judge

_SOON = 5.0
"""Seconds for which a path must be free to be worth lighting."""


def dark_but_could_be_lit(scene, unfit=frozenset()):
    """Findings for the judge. `unfit` are the nodes whose switches take no entry now."""
    unfit = unfit | scene.offline
    for name, reservation in scene.reservations.items():
        ends = {end["node"] for end in reservation["endpoints"]}
        waiting = reservation["state"] in ("DOWN", "ACTIVATING") and ends.isdisjoint(unfit)
        beyond_help = {"port", "transponders"} & scene.broken[name]
        lasts = reservation["window"]["end"] > scene.now + _SOON
        way = waiting and lasts and not beyond_help and _Search(scene, reservation, unfit).way()
        if way:
            yield name, "could be lit", way


def lit_leaves(scene, reservation):
    """The destinations that the light of its first current path reaches."""
    source, *leaves = (end["node"] for end in reservation["endpoints"])
    role, reached = "backup" if reservation["on_backup"] else "working", {source}
    for path in [path for path in reservation["paths"] if path["role"] == role][:1]:
        for hop in judge._hops(path):
            if hop["source"] in reached and hop["link"] not in scene.failed:
                reached.add(hop["target"])
    return reached.intersection(leaves)


def _is_cut(scene, reservation):
    role = "backup" if reservation["on_backup"] else "working"
    carrying = [path for path in reservation["paths"] if path["role"] == role]
    carrying = [path for path in carrying if judge._held(reservation, path)[0] <= scene.now]
    return any(judge._crosses(path, scene.failed) for path in carrying)


class _Search:
    def __init__(self, scene, reservation, unfit):
        self.scene, self.reservation, self.topology = scene, reservation, scene.topology
        span = scene.now, scene.now + _SOON
        self.links = {
            name: link
            for name, link in self.topology["links"].items()
            if name not in scene.failed | judge._closed_by_group(scene, reservation, span)
            and unfit.isdisjoint((link["a"], link["b"]))
            and not any(judge._overlap(span, closed) for closed in judge._closures_of(scene, name))
        }
        # What a cut has darkened has no claim on its old path.
        dark = {
            name
            for name, each in scene.reservations.items()
            if each["state"] == "DOWN" and len(each["endpoints"]) == 2 and _is_cut(scene, each)
        }
        self.taken, self.load = set(), defaultdict(int)
        for name in scene.holdings.keys() - dark - {reservation["id"]}:
            for what, _, held, amount in scene.holdings[name]:
                if judge._overlap(span, held, scene.guard):
                    self.taken.add(what)
                    self.load[what] += amount
        self.carriers = [
            light
            for name, each in scene.reservations.items()
            if each["rate"] and name not in dark and name != reservation["id"]
            for path in each["paths"]
            if judge._held(each, path)[0] <= span[0] and span[1] <= judge._held(each, path)[1]
            for light in path["lightpaths"]
            if all(hop["link"] in self.links for hop in light["hops"])
        ]

    def way(self):
        source, *leaves = (end["node"] for end in self.reservation["endpoints"])
        leaves = list(dict.fromkeys(leaves))  # a node with several is reached once
        if rate := self.reservation["rate"]:
            if any(node["transponders"] is not None for node in self.topology["nodes"].values()):
                return None
            whole, rest = divmod(rate, self.topology["rate"])
            rates = [self.topology["rate"]] * whole + [rest] * (rest > 0)
            return self._members(source, leaves[0], rates, self.taken)
        lit = len(lit_leaves(self.scene, self.reservation))
        if self.reservation["state"] == "ACTIVATING":
            lit = len(leaves) - 1
        for count in range(len(leaves), min(lit, len(leaves) - 1), -1):
            for some in combinations(leaves, count):
                for hops in self._trees([source], [], some):
                    if light := self._light_along(hops, self.taken):
                        return light
        return None

    def _trees(self, reached, hops, leaves):
        left = [leaf for leaf in leaves if leaf not in reached]
        if not left:
            yield hops
            return
        for tip in reached:
            passed = [*(node for node in reached if node != tip), tip]
            for branch in judge._routes(self.links, passed, left[0]):
                more = [*reached, *(hop["target"] for hop in branch)]
                yield from self._trees(more, hops + branch, leaves)

    def _cells(self, light):
        duplex = self.reservation["rate"] or not self.reservation["one_way"]
        fibres = [f for hop in light["hops"] for f in judge._fibres(self.topology, hop, duplex)]
        return {("spectrum", fibre, slot) for fibre in fibres for slot in judge._slots(light)}

    def _is_legal(self, *lights):
        path = {"role": "working", "lightpaths": lights}
        return not any(judge._path_faults(self.topology, self.reservation, path))

    def _light_along(self, hops, taken):
        free = (k for k in judge._every_light(self.topology, hops) if not self._cells(k) & taken)
        return next(filter(self._is_legal, free), None)

    def _members(self, source, target, rates, taken):
        """A chain for each rate. Those that fill a wavelength leave no room in it."""
        for chain in self._chains([source], target, rates[0], taken, []):
            left = taken.union(*map(self._cells, chain))
            if len(rates) == 1 or self._members(source, target, rates[1:], left):
                return chain
        return None

    def _chains(self, passed, target, rate, taken, legs):
        if passed[-1] == target:
            if self._is_legal(*legs):
                yield legs
            return
        wanted = self.reservation["constraints"]
        keys = "max_km", "max_hops", "include_nodes", "include_links"
        if any(wanted[key] not in (None, []) for key in keys):  # then it is one lightpath
            routes = list(judge._routes(self.links, passed, target))
        else:
            far = self.topology["nodes"].keys() - set(passed)
            routes = [r for n in far for r in judge._routes(self.links, passed, n) if len(r) == 1]
            legs_on = [k for k in self.carriers if self._has_room(k, rate)]
            for leg in [each for k in legs_on for each in (k, _reversed(k))]:
                nodes = [hop["target"] for hop in leg["hops"]]
                if leg["hops"][0]["source"] == passed[-1] and not set(nodes) & set(passed):
                    yield from self._chains(passed + nodes, target, rate, taken, [*legs, leg])
        for hops in routes:
            if leg := self._light_along(hops, taken):
                nodes = [hop["target"] for hop in hops]
                yield from self._chains(passed + nodes, target, rate, taken, [*legs, leg])

    def _has_room(self, light, rate):
        route = frozenset(hop["link"] for hop in light["hops"])
        carrier = judge._slots(light), light.get("mode"), route
        return self.load["rate", carrier] + rate <= self.topology["rate"]


def _reversed(light):
    hops = [hop | {"source": hop["target"], "target": hop["source"]} for hop in light["hops"]]
    return light | {"hops": hops[::-1]}
