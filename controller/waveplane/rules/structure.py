"""Checks that an allocation's paths are well formed: that they exist, and deliver the service."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from waveplane.model.lightpath import Hop, Lightpath, PathRole, ServicePath, periods
from waveplane.model.network import Network
from waveplane.model.rates import format_rate
from waveplane.model.reservation import Protection, is_local
from waveplane.rules.regenerators import may_regenerate
from waveplane.rules.rule import Allocated, Rules

NO_BACKUP = "it has no backup path: none is free"
NO_PATH = "it has no path, and no working route has room"
NO_LATER_PATH = "it has no path for the rest of its window, after the one that it has borrowed"
NO_BRANCH = "it has no branch to some of its leaves"
LEFT_BY_FAILURES = (NO_BACKUP, NO_PATH, NO_LATER_PATH, NO_BRANCH)


def lack_of_path(_: Rules, allocation: Allocated, __: object) -> Iterator[str]:
    """After a cut, light for a while or for some leaves is better than none."""
    paths = allocation.paths
    if not paths:
        yield NO_PATH
    elif paths[-1].window and paths[-1].window.end < allocation.window.end:
        yield NO_LATER_PATH
    if len(allocation.endpoints) > 2 and any(misses_a_leaf(allocation, path) for path in paths):
        yield NO_BRANCH


def misses_a_leaf(tree: Allocated, path: ServicePath) -> bool:
    source, *leaves = (end.node for end in tree.endpoints)
    return not {source, *(hop.target for hop in path.hops)}.issuperset(leaves)


def route_faults(rules: Rules, allocation: Allocated, _: object) -> Iterator[str]:
    """Each path is a chain of trees over real links, from the source to destinations only."""
    far_ends, ends = rules.network.far_ends, allocation.endpoints
    for path in allocation.paths:
        tip = ends[0].node
        reached = {tip}
        forks: list[str] = []
        """The nodes at which the light was when the list of hops went back to another branch."""
        for lightpath in path.lightpaths:
            if forks or not lightpath.hops:
                yield "its lightpaths do not form a chain"
                return
            reached = {tip}
            for hop in lightpath.hops:
                link, source, target = hop.link, hop.source, hop.target
                if link not in far_ends or far_ends[link].get(source) != target:
                    yield f"there is no link {link!r} from {source} to {target}"
                    return
                if source not in reached or target in reached:
                    yield f"{link!r} does not extend its route"
                    return
                if source != tip:
                    forks.append(tip)
                reached.add(tip := target)
        if len(ends) == 2 and not forks:
            joined = tip == ends[1].node
        else:
            tips = {tip, *forks}.difference(hop.source for hop in path.hops)
            joined = tips <= {end.node for end in ends[1:]}
        if not joined or (path.lightpaths and is_local(ends)):
            yield f"its {path.role} path does not join its ends"


def coverage_faults(rules: Rules, allocation: Allocated, _: object) -> Iterator[str]:
    """With no gap in time, the working paths carry the whole service, as any backups do."""
    paths = allocation.paths
    if len(paths) == 1 and not (rules.rate or paths[0].window or paths[0].circuits):
        only = paths[0]
        if only.role is PathRole.WORKING and len(only.lightpaths) == 1 and not only.rate:
            return  # the usual case
    parts = [together[0].window for together in periods(paths) if together[0].window]
    if any(before.end != after.start for before, after in pairwise(parts)):
        yield "its paths leave a part of its window uncovered"
    if len({path.window is None for path in paths}) > 1:
        yield "some of its paths hold for the whole window, and some for a part"
    for together in periods(paths):
        for role in PathRole:
            side = [path for path in together if path.role is role]
            if role is PathRole.BACKUP and side and not rules.protection:
                yield "it has a backup path, and is not protected"
            elif (side or role is PathRole.WORKING) and not _carry(rules, side):
                service = format_rate(rules.rate) if rules.rate else "one whole lightpath"
                yield f"its {role} paths do not add up to {service}"


def _carry(rules: Rules, paths: Sequence[ServicePath]) -> bool:
    if (rate := rules.rate) is None:
        whole = [(p.rate, p.circuits) for p in paths] == [(None, ())]
        return whole and (len(paths[0].lightpaths) <= 1 or may_regenerate(rules))
    numbered = all(len(p.circuits) == len(p.lightpaths) and all(p.circuits) for p in paths)
    rates = [path.rate or 0 for path in paths]
    return numbered and all(rates) and sum(rates) == rate


def self_clashes(lightpaths: Iterable[Lightpath]) -> Iterator[tuple[Lightpath, str]]:
    """Each lightpath that takes spectrum which an earlier one has, with the link."""
    taken: dict[str, int] = {}
    for lightpath in lightpaths:
        spectrum = lightpath.spectrum
        for hop in lightpath.hops:
            if taken.get(hop.link, 0) & spectrum:
                yield lightpath, hop.link
            taken[hop.link] = taken.get(hop.link, 0) | spectrum


def splitting_faults(rules: Rules, allocation: Allocated, _: object) -> Iterator[str]:
    nodes = rules.network.nodes_by_name
    for path in allocation.paths:
        for node, ways in Counter(hop.source for hop in path.hops).items():
            if ways > (nodes[node].max_split or ways):
                yield f"it splits {ways} ways at {node}, and the limit is {nodes[node].max_split}"


def shared_fate(
    network: Network, hops: Iterable[Hop], protection: Protection, ends: Iterable[str]
) -> dict[str, str]:
    """The links that could fail together with these hops, by id, each with what they share."""
    shared: dict[str, str] = {}
    hops, groups = list(hops), set[str]()
    if protection is Protection.NODE:
        for node in dict.fromkeys(hop.target for hop in hops if hop.target not in ends):
            shared.update((link.id, f"the node {node}") for link in network.links_at[node])
    for hop in hops:
        groups.update(network.links_by_id[hop.link].srlgs)
    for link in network.links if groups else ():
        if common := groups.intersection(link.srlgs):
            shared[link.id] = f"the risk group {min(common)!r}"
    return shared | {hop.link: f"the link {hop.link}" for hop in hops}


def protection_faults(rules: Rules, allocation: Allocated, _: object) -> Iterator[str]:
    """No single failure breaks a working path and a backup path together."""
    assert rules.protection
    ends = [end.node for end in allocation.endpoints]
    for together in periods(allocation.paths):
        working, backup = (
            [hop for path in together if path.role is role for hop in path.hops]
            for role in PathRole
        )
        if not backup:
            yield NO_BACKUP
        shared = shared_fate(rules.network, working, rules.protection, ends)
        for hop in backup:
            if hop.link in shared:
                yield f"its working and backup paths share {shared[hop.link]}"
