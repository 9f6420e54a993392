"""What must hold of any set of reservations, checked without the calendar."""

from collections import Counter, defaultdict

from waveplane.model.network import Fibres


def assert_nothing_is_booked_twice(network, reservations):
    starts = {r.window.start for r in reservations}
    for moment in starts | {p.held(r.window).start for r in reservations for p in r.paths}:
        present = [reservation for reservation in reservations if moment in reservation.window]
        ends = [end for reservation in present for end in reservation.endpoints]
        assert len(ends) == len(set(ends)), f"an endpoint is booked twice at {moment}"
        users, circuits, transponders = {}, defaultdict(list), defaultdict(set)
        for reservation in present:
            wholes = [each for each in reservation.paths for _ in each.lightpaths]
            for index, path in enumerate(reservation.lightpaths):
                if moment not in wholes[index].held(reservation.window):
                    continue
                duplex = reservation.rate or not reservation.one_way
                for hop in path.hops:
                    both = duplex or network.link(hop.link).fibres is Fibres.SINGLE
                    for side in (hop.source, hop.target)[: 1 + bool(both)]:
                        cell = (hop.link, side, path.wavelength)
                        assert users.setdefault(cell, path.id) == path.id, f"{cell} at {moment}"
                if reservation.rate:
                    circuits[path.id].append((reservation.circuits[index], wholes[index].rate))
                    for node in (path.nodes[0], path.nodes[-1]):
                        transponders[node].add(path.id)
            for end in () if reservation.rate else reservation.endpoints:
                transponders[end.node].add(reservation.id)
        for riders in circuits.values():
            assert sum(rate for _, rate in riders) <= network.wavelength_rate
            assert max(Counter(number for number, _ in riders).values()) == 1
        for node, in_use in transponders.items():
            limit = network.node(node).transponders
            assert limit is None or len(in_use) <= limit
