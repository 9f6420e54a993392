"""Check a topology, and assign the ids and ports that it leaves out.

Datapath ids and line ports are derived from hashes of names, not from positions in the file. They
therefore do not change when a node or link is inserted later.
"""

import hashlib
import math
import unicodedata
from collections import Counter
from collections.abc import Callable, Container, Iterable
from dataclasses import replace
from itertools import count
from numbers import Integral

from waveplane.model.errors import InvalidInput, Reason, suggest
from waveplane.model.network import MAX_PORT, MAX_TAG, Link, Network, Node
from waveplane.model.optics.devices import DRIVERS
from waveplane.model.optics.pools import pool_faults
from waveplane.model.optics.spectrum import FIXED_GRID_GHZ, Grid, Mode

MAX_DEGREE = 1000
"""How many links may end at a node. It keeps the search for a free line port short."""

MAX_MODES = 256

_CLIENT_PORTS = 2
_OPTICAL_THZ = (100, 400)
"""From 3,000 to 750 nm. A frequency outside this was given in another unit."""
_MAX_CLIENT_PORTS = 10_000
_LINE_PORTS = range(100, 32768)
# 48 bits, so that a JSON reader that knows only doubles reads them exactly.
_DPIDS = range(1 << 32, 1 << 48)


class TopologyError(InvalidInput):
    """A fault in one part of a topology. `section` and `index` let a reader name its place."""

    default_reason = Reason.INVALID_FILE
    section: str = ""
    """`nodes`, `links`, `modes` or `grid`."""
    index: int = 0


def build_network(links: Iterable[Link], nodes: Iterable[Node] = (), name: str = "") -> Network:
    """Check links and nodes, and assign the ids and ports that they leave out.

    Args:
        links: The links. Several may join the same two nodes.
        nodes: The nodes. By default they are the ends of the links, in order of appearance.
        name: The network's name, for display.

    Returns:
        The network, in which every node has a datapath id and ports, and every link an id and
        ports.

    Raises:
        InvalidInput: A name, id or port is used twice, a link names an unknown node or joins a node
            to itself, or a value is out of range.

    Example:
        >>> network = build_network([Link("A", "B", km=80), Link("A", "B")])
        >>> [link.id for link in network.links]
        ['A-B', 'A-B#2']
    """
    given = list(map(_normalised, links))
    sites = [replace(node, name=_nfc(node.name)) for node in nodes]
    if not sites:
        ends = dict.fromkeys(end for link in given for end in (link.a, link.b) if end)
        sites = [Node(end) for end in ends]
    ports = _check_nodes(sites)
    _check_links(given, ports)
    dpids = {node.dpid for node in sites}
    ids = {link.id for link in given}
    done_nodes = tuple(_complete_node(node, dpids, ports[node.name]) for node in sites)
    for index, node in enumerate(done_nodes):
        for fault in pool_faults(node.pools, node.client_ports or (), node.trunk_port):
            _checker("nodes", index, f"node {node.name!r}")(False, fault)
    network = Network(done_nodes, tuple(_complete_link(link, ids, ports) for link in given), name)
    _check_devices(network)
    return network


def with_spectrum(
    network: Network,
    grid: Grid | None = None,
    modes: Iterable[Mode] = (),
    margin_db: float | None = None,
) -> Network:
    """Give a network a flex-grid, transponder modes, or both.

    Args:
        network: From `build_network`.
        grid: The slots. A link that states no number of `wavelengths` has them all.
        modes: How transponders can send.
        margin_db: What a lightpath's signal must have to spare.

    Returns:
        The new network.

    Raises:
        InvalidInput: A value is out of range, or a mode is incomplete, or none fits the grid.

    Example:
        >>> network = with_spectrum(build_network([Link("A", "B")]), Grid(slots=320))
        >>> network.links[0].capacity, network.slot_grid.last_thz
        (320, 195.325)
    """
    links = network.links
    require = _checker("grid", 0, "margin_db")
    require(margin_db is None or 0 <= margin_db <= 30, "it must be between 0 and 30")
    if grid:
        _check_grid(grid)
        for index, link in enumerate(links):
            fits = (link.wavelengths or 0) <= grid.slots
            _checker("links", index, f"link {link.id!r}")(
                fits, f"it has {link.wavelengths} wavelengths, and the grid {grid.slots} slots"
            )
        links = tuple(
            replace(link, wavelengths=grid.slots) if link.wavelengths is None else link
            for link in links
        )
    named = tuple(_normalised_mode(mode, grid) for mode in modes)
    network = replace(network, links=links, grid=grid, modes=named, margin_db=margin_db)
    _check_modes(network)
    return network


def _normalised_mode(mode: Mode, grid: Grid | None) -> Mode:
    """On the fixed grid, a mode that states no width takes one wavelength."""
    ghz = FIXED_GRID_GHZ if mode.ghz is None and mode.rate and not grid else mode.ghz
    return replace(mode, name=_nfc(mode.name), ghz=ghz)


def _check_grid(grid: Grid) -> None:
    require, (low, high) = _checker("grid", 0, "grid"), _OPTICAL_THZ
    require(1 <= grid.slots <= MAX_TAG, f"slots must be between 1 and {MAX_TAG}")
    require(0 <= grid.guard < grid.slots, "guard must be zero or more, and fewer than the slots")
    require(1 <= grid.slot_ghz <= 1000, "slot_ghz must be between 1 and 1000")
    require(low <= grid.first_thz <= high, f"first_thz must be between {low} and {high}")


def _check_modes(network: Network) -> None:
    names, grid = set[str](), network.slot_grid
    for index, mode in enumerate(network.modes):
        require = _checker("modes", index, f"mode {mode.name!r}")
        require(index < MAX_MODES, f"there are more than {MAX_MODES} modes")
        require(bool(mode.name.strip()), "a mode needs a name")
        require(not _has_controls(mode.name), "a name cannot hold control characters")
        require(mode.name not in names, "the name is used twice")
        names.add(mode.name)
        for key in ("rate", "ghz", "slot_rate", "reach_km", "gbaud"):
            value = getattr(mode, key)
            require(value is None or 0 < value < math.inf, f"{key} must be more than zero")
        require(mode.osnr_db is None or abs(mode.osnr_db) <= 100, "osnr_db must be within 100 dB")
        if mode.slot_rate:
            require(not (mode.rate or mode.ghz), "with slot_rate, it has no rate or ghz of its own")
            require(mode.osnr_db is None, "with slot_rate, its limit is reach_km, not osnr_db")
        else:
            require(bool(mode.rate and mode.ghz), "it needs rate and ghz, or else slot_rate")
            require((mode.gbaud or 0) <= (mode.ghz or 0), "its gbaud is more than its ghz")
    if network.modes and (least := min(m.slots(grid, 1) or 0 for m in network.modes)) > grid.slots:
        cause = f"the narrowest takes {least} slots, and a link has {grid.slots}"
        _checker("modes", 0, "modes")(False, cause)


def _normalised(link: Link) -> Link:
    # A NumPy integer would overflow as the width of a mask.
    width = int(link.wavelengths) if isinstance(link.wavelengths, Integral) else link.wavelengths
    if link.blocked:
        link = replace(link, blocked=tuple((low, high) for low, high in link.blocked))
    return replace(link, a=_nfc(link.a), b=_nfc(link.b), id=_nfc(link.id), wavelengths=width)


def _nfc(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def _has_controls(text: str) -> bool:
    return any(unicodedata.category(character) == "Cc" for character in text)


def _checker(section: str, index: int, subject: str) -> Callable[[bool, str], None]:
    def require(holds: bool, otherwise: str) -> None:
        if not holds:
            error = TopologyError(f"{subject}: {otherwise}")
            error.section, error.index = section, index
            raise error

    return require


def _claim_port(
    require: Callable[[bool, str], None], used: dict[int, str], node: str, port: int, user: str
) -> None:
    require(1 <= port <= MAX_PORT, f"port {port} is not between 1 and {MAX_PORT}")
    require(port not in used, f"port {port} of {node!r} is used twice: it is {used.get(port)}")
    used[port] = user


def _check_nodes(nodes: list[Node]) -> dict[str, dict[int, str]]:
    """Return, for each node, what each of its stated ports is used for."""
    ports: dict[str, dict[int, str]] = {}
    dpids: dict[int, str] = {}
    for index, node in enumerate(nodes):
        require = _checker("nodes", index, f"node {node.name!r}")
        require(bool(node.name.strip()), "a node needs a name")
        require(not _has_controls(node.name), "a name cannot hold control characters")
        require(node.name not in ports, "the name is used twice")
        require(0 <= node.dpid < 1 << 64, "dpid must be a positive 64-bit number")
        if node.dpid:
            other = dpids.setdefault(node.dpid, node.name)
            require(other == node.name, f"dpid {node.dpid} is already that of {other!r}")
        require(node.lat is None or -90 <= node.lat <= 90, "lat must be between -90 and 90")
        require(node.lon is None or -180 <= node.lon <= 360, "lon must be between -180 and 360")
        require((node.transponders or 0) >= 0, "transponders cannot be negative")
        require(node.regenerators >= 0, "regenerators cannot be negative")
        require(node.max_split is None or node.max_split >= 1, "max_split must be at least 1")
        plain = len(node.client_ports or ())
        require(plain <= _MAX_CLIENT_PORTS, f"there are more than {_MAX_CLIENT_PORTS} client ports")
        used = ports[node.name] = {}
        for port in node.client_ports or ():
            _claim_port(require, used, node.name, port, "a client port")
        if node.trunk_port:
            _claim_port(require, used, node.name, node.trunk_port, "the trunk port")
        require(len(node.pools) <= _MAX_CLIENT_PORTS, "'ports' has too many entries")
        for port in node.trunk_ports:
            if port not in used:
                _claim_port(require, used, node.name, port, "a trunk port")
    return ports


def _check_links(links: list[Link], ports: dict[str, dict[int, str]]) -> None:
    ids: set[str] = set()
    degrees: Counter[str] = Counter()
    for index, link in enumerate(links):
        label = link.id or f"{link.a}-{link.b}"
        require = _checker("links", index, f"link {label!r}")
        for end, port in ((link.a, link.a_port), (link.b, link.b_port)):
            require(bool(end), "a link needs a node at both ends")
            if end not in ports:
                require(False, f"unknown node {end!r}{suggest(end, ports)}")
            degrees[end] += 1
            require(degrees[end] <= MAX_DEGREE, f"{end!r} has more than {MAX_DEGREE} links")
            if port:
                _claim_port(require, ports[end], end, port, f"on link {label!r}")
        require(link.a != link.b, "both ends are the same node")
        require(not _has_controls(link.id), "an id cannot hold control characters")
        require(link.id not in ids, "the id is used twice")
        require(link.km is None or 0 <= link.km < math.inf, "km must be a number, zero or more")
        require(0 <= link.capacity <= MAX_TAG, f"wavelengths must be between 0 and {MAX_TAG}")
        require(link.gsnr_db is None or 0 < link.gsnr_db <= 100, "gsnr_db must be from 0 to 100")
        for low, high in link.blocked:
            optical = _OPTICAL_THZ[0] <= low < high <= _OPTICAL_THZ[1]
            require(optical, f"blocked: {low:g} to {high:g} is not a range in THz, low to high")
        if link.id:
            ids.add(link.id)


def _check_devices(network: Network) -> None:
    addresses: dict[str, str] = {}
    for index, node in enumerate(network.nodes):
        if (device := node.device) is None:
            continue
        require, can = _checker("nodes", index, f"node {node.name!r}"), node.abilities
        require(device.driver in DRIVERS, f"there is no driver {device.driver!r}")
        require(can.trunk or not node.trunk_ports, f"an {device.driver} device has no trunk port")
        has_none = f"an {device.driver} device has no regenerators"
        require(can.regenerators or not node.regenerators, has_none)
        require(0 <= device.settle <= 600, "settle must be between 0 and 600 seconds")
        for key in ("poll", "timeout"):
            require(
                0.05 <= getattr(device, key) <= 3600, f"{key} must be from 0.05 to 3600 seconds"
            )
        require(abs(device.power_dbm or 0) <= 40, "power_dbm must be between -40 and 40")
        other = addresses.setdefault(device.address, node.name) if device.address else node.name
        require(other == node.name, f"its device's address is already that of {other!r}")
        known = {link.id: link.port_at(node.name) for link in network.links_at[node.name]}
        known |= {str(port): port for port in (*known.values(), *(node.client_ports or ()))}
        for key, name in device.ports:
            fault = f"in ports, {key!r} is none of its ports or links{suggest(key, known)}"
            require(key in known, fault)
            require(bool(name), f"in ports, {key!r} has no name")
        named = {known[key] for key, _ in device.ports}
        require(len(named) == len(device.ports), "in ports, one is given twice")


def _hashed_choice(name: str, values: range, taken: Container[int]) -> int:
    first = int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest())
    size = len(values)
    return next(v for v in (values[(first + step) % size] for step in count()) if v not in taken)


def _complete_node(node: Node, dpids: set[int], used: dict[int, str]) -> Node:
    def lowest_free() -> int:
        port = next(port for port in count(1) if port not in used)
        used[port] = "a client port"
        return port

    dpid = node.dpid or _hashed_choice(node.name, _DPIDS, dpids)
    dpids.add(dpid)
    plain = node.client_ports
    if plain is None:
        plain = tuple(lowest_free() for _ in range(_CLIENT_PORTS))
    trunk = node.trunk_port
    if trunk == 0 and node.trunk_ports:  # a further trunk, with every VLAN id, would be a surprise
        trunk = node.trunk_ports[0]
    elif trunk == 0:
        trunk = lowest_free() if node.abilities.trunk else None
    return replace(node, dpid=dpid, client_ports=plain, trunk_port=trunk)


def _complete_link(link: Link, ids: set[str], ports: dict[str, dict[int, str]]) -> Link:
    link_id = link.id
    if not link_id:
        base = f"{link.a}-{link.b}"
        names = (base if n == 1 else f"{base}#{n}" for n in count(1))
        link_id = next(name for name in names if name not in ids)
        ids.add(link_id)

    def port_at(node: str, stated: int) -> int:
        port = stated or _hashed_choice(link_id, _LINE_PORTS, ports[node])
        ports[node][port] = link_id
        return port

    return replace(
        link, id=link_id, a_port=port_at(link.a, link.a_port), b_port=port_at(link.b, link.b_port)
    )
