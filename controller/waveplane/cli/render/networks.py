"""Print a network as a summary and as tables."""

from collections.abc import Iterable, Sequence

from waveplane.cli.render import output
from waveplane.cli.render.output import counted
from waveplane.model.demand import Demand
from waveplane.model.network import Fibres, Network
from waveplane.model.status import LinkState, NetworkStatus, SwitchState


def _facts(network: Network) -> list[str]:
    facts = [counted(len(network.nodes), "node"), counted(len(network.links), "link")]
    lengths = [link.km for link in network.links if link.km is not None]
    if lengths:
        unknown = len(network.links) - len(lengths)
        rest = f" and {counted(unknown, 'link')} of unknown length" if unknown else ""
        facts.append(f"{sum(lengths):,.0f} km{rest}")
    if counts := sorted({link.capacity for link in network.links}):
        least = f"{counts[0]} to " if len(counts) > 1 else ""
        facts.append(
            f"{least}{counted(counts[-1], 'slot' if network.grid else 'wavelength')} a link"
        )
    return facts


def what_was_read(
    files: Iterable[object],
    network: Network,
    demands: Sequence[Demand] | None = None,
    used: Iterable[str] = (),
) -> str:
    """One line that says what a command took from its files, so that a misreading shows."""
    facts = _facts(network)
    if all(link.km is None for link in network.links):
        facts.insert(2, "unknown km")
    if demands is not None:
        facts.append(counted(len(demands), "demand"))
        if any(demand.count != 1 for demand in demands):
            facts[-1] += f" with a total count of {sum(demand.count for demand in demands):,}"
    names = " and ".join(dict.fromkeys(str(file) for file in files if file))
    parts = "; ".join(used)
    return output.plain(f"read {names}: {', '.join(facts)}" + (f" ({parts})" if parts else ""))


def summary(network: Network, status: NetworkStatus | None) -> str:
    lines = [
        (f"{output.plain(network.name)}: " if network.name else "") + ", ".join(_facts(network))
    ]
    if parts := separate_parts(network):
        lines.append(f"Not connected: {parts}")
    if status:
        ready = list(status.switches.values()).count(SwitchState.READY)
        up = sum(link.state is LinkState.UP for link in status.links.values())
        lines.append(
            f"Switches ready: {ready} of {len(network.nodes)}. "
            f"Links up: {up} of {len(network.links)}."
        )
    return "\n".join(lines)


def separate_parts(network: Network) -> str:
    """Describe the network's connected components, or return "" if there is only one."""
    parts = _parts(network)
    examples = ", ".join(map(repr, parts[:5])) + (", ..." if len(parts) > 5 else "")
    return f"{len(parts)} parts, those of {examples}" if len(parts) > 1 else ""


def _parts(network: Network) -> list[str]:
    """The first node of each connected component."""
    firsts = []
    reached: set[str] = set()
    for node in network.nodes:
        if node.name in reached:
            continue
        firsts.append(node.name)
        pending = [node.name]
        while pending:
            if (name := pending.pop()) not in reached:
                reached.add(name)
                pending += (link.other(name) for link in network.links_at[name])
    return firsts


def _ranges(numbers: Iterable[int]) -> str:
    """Write numbers as ranges, such as `1-3,7`."""
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _print_columns(columns: dict[str, Sequence[object]]) -> None:
    """Print a table, without the columns that hold nothing."""
    shown = {
        heading: ["-" if cell in (None, "") else cell for cell in cells]
        for heading, cells in columns.items()
        if any(cell not in (None, "") for cell in cells)
    }
    if shown:
        output.say("")
        output.print_table(list(shown), zip(*shown.values(), strict=True))


def print_tables(network: Network, status: NetworkStatus | None) -> None:
    nodes, links = network.nodes, network.links
    live = [status.links[link.id] for link in links] if status else []
    rejected = status.rejected if status else ()
    any_single = any(link.fibres is Fibres.SINGLE for link in links)
    _print_columns(
        {
            "NODE": [node.name for node in nodes],
            "SWITCH": [status.switches[node.name] for node in nodes] if status else [],
            "DPID": [f"{node.dpid:016x}" for node in nodes],
            "LINKS": [len(network.links_at[node.name]) for node in nodes],
            "CLIENT PORTS": [_ranges(node.client_ports or ()) for node in nodes],
            "TRUNK": [_ranges(node.trunk_ports) for node in nodes],
            "TRANSPONDERS": [node.transponders for node in nodes],
            "REGENERATORS": [node.regenerators or None for node in nodes],
            "MAX SPLIT": [node.max_split for node in nodes],
            "LAT": [node.lat for node in nodes],
            "LON": [node.lon for node in nodes],
        }
    )
    pools = [(node.name, pool) for node in nodes for pool in node.pools]
    _print_columns(
        {
            "NODE": [name for name, _ in pools],
            "PORT": [pool.port for _, pool in pools],
            "VLANS": [",".join(pool.vlan_ranges) for _, pool in pools],
            "TENANT": [pool.tenant for _, pool in pools],
        }
    )
    _print_columns(
        {
            "LINK": [link.id for link in links],
            "STATE": [link.state for link in live],
            "A:PORT": [f"{link.a}:{link.a_port}" for link in links],
            "B:PORT": [f"{link.b}:{link.b_port}" for link in links],
            "KM": [None if link.km is None else f"{link.km:.10g}" for link in links],
            "WAVELENGTHS": [link.capacity for link in links],
            "FIBRES": [link.fibres for link in links] if any_single else [],
            "SRLGS": [", ".join(link.srlgs) for link in links],
            "USED A>B": [_ranges(link.used_forward) or "-" for link in live],
            "USED B>A": [_ranges(link.used_backward) or "-" for link in live],
        }
    )
    _print_columns(
        {
            "REJECTED SWITCH": [f"{switch.dpid:016x}" for switch in rejected],
            "ADDRESS": [switch.address for switch in rejected],
            "REASON": [switch.reason for switch in rejected],
        }
    )
