"""Small networks and requests for tests."""

from waveplane.model.build import build_network
from waveplane.model.network import Link, Node
from waveplane.model.reservation import Constraints, Endpoint, Request


def network(text, wavelengths=4, nodes=(), **link):
    """`"A-B B-C:80"`: links, each with an optional length."""
    links = []
    for word in text.split():
        ends, _, km = word.partition(":")
        a, b = ends.split("-")
        links.append(Link(a, b, km=float(km) if km else None, wavelengths=wavelengths, **link))
    given = {node.name: node for node in nodes}
    names = dict.fromkeys(end for each in links for end in (each.a, each.b))
    return build_network(links, [given.get(name, Node(name)) for name in names])


def request(*ends, **options):
    """Constraints and the request's own fields are given side by side."""
    constraints = {k: options.pop(k) for k in list(options) if k in Constraints.__slots__}
    source, *destinations = (Endpoint(end) if isinstance(end, str) else end for end in ends)
    return Request(source, tuple(destinations), constraints=Constraints(**constraints), **options)


def route(reservation, index=0):
    return "".join(reservation.lightpaths[index].nodes)
