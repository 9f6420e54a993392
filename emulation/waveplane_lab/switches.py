"""A lab's private Open vSwitch: one bridge for each node."""

import re
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from waveplane_lab.layout import LabLayout
from waveplane_lab.rpc import JsonRpcClient
from waveplane_lab.system import STEP_TIMEOUT, LabError, output_of, wait_for

Operation = dict[str, Any]
"""One step of an OVSDB transaction (RFC 7047)."""

_ITERATIONS_PER_HOP = 5
"""The iterations of the switch's main loop within which a frame crosses a link.

A sandbox link takes up to four: one to send, two to read the length and the frame, and one to
switch it.
"""
_HANDSHAKE = 0.25
"""Seconds within which a controller that is running should have answered a switch."""


def _map(items: Mapping[str, str]) -> list[object]:
    return ["map", list(items.items())]


def _insert(table: str, name: str, /, **row: object) -> Operation:
    return {"op": "insert", "table": table, "uuid-name": name, "row": row}


def _update(table: str, name: str, **row: object) -> Operation:
    return {"op": "update", "table": table, "where": [["name", "==", name]], "row": row}


def _select(table: str, *columns: str, where: Sequence[object] = ()) -> Operation:
    return {"op": "select", "table": table, "where": where, "columns": columns}


def _mutate_root(column: str, how: str, value: object) -> Operation:
    mutations = [[column, how, value]]
    return {"op": "mutate", "table": "Open_vSwitch", "where": [], "mutations": mutations}


def _new_rows(names: Iterable[str]) -> list[object]:
    return ["set", [["named-uuid", name] for name in names]]


class Switches:
    def __init__(self, directory: Path, layout: LabLayout) -> None:
        self._directory = directory
        self._layout = layout
        self._database = JsonRpcClient(directory / "db.sock")
        self._daemon = JsonRpcClient(directory / "switch.ctl")
        self._second_connection = JsonRpcClient(directory / "switch.ctl")

    def close(self) -> None:
        for connection in (self._database, self._daemon, self._second_connection):
            connection.close()

    def appctl(self, command: str, *arguments: str) -> str:
        return str(self._daemon.call(command, *arguments))

    def ofctl(self, node: str, command: str, *arguments: str) -> str:
        target = f"unix:{self._directory}/{self._layout.bridge(node)}.mgmt"
        options = ["-O", "OpenFlow13", "--no-names", f"--timeout={STEP_TIMEOUT:.0f}"]
        return output_of(["ovs-ofctl", *options, command, target, *arguments])

    def _transact(self, *operations: Operation) -> list[Any]:
        results: list[Any] = self._database.call("transact", "Open_vSwitch", *operations)
        for result in results:
            if result and "error" in result:
                raise LabError(f"Open vSwitch refused a change: {result}")
        return results

    def _apply(self, operations: Iterable[Operation]) -> None:
        """Change the database, and wait until the switch has acted on the change."""
        *_, counter = self._transact(
            *operations, _mutate_root("next_cfg", "+=", 1), _select("Open_vSwitch", "next_cfg")
        )
        reached = [["cur_cfg", ">=", counter["rows"][0]["next_cfg"]]]
        wait = {"op": "wait", "until": "!=", "rows": [], "timeout": int(STEP_TIMEOUT * 900)}
        self._transact(_select("Open_vSwitch", "cur_cfg", where=reached) | wait)

    def initialise(self) -> None:
        """All that bears on frames stays as Open vSwitch is installed."""
        settings = {"n-handler-threads": "1", "n-revalidator-threads": "1"}
        self._apply([_insert("Open_vSwitch", "root", other_config=_map(settings))])

    def use_tls(self, cert: Path, key: Path, ca: Path) -> None:
        files = {"certificate": str(cert), "private_key": str(key), "ca_cert": str(ca)}
        self._apply(
            [_insert("SSL", "tls", **files), _mutate_root("ssl", "insert", _new_rows(["tls"]))]
        )

    def add(
        self, nodes: Sequence[str], datapath: str, options: Mapping[str, Mapping[str, str]]
    ) -> None:
        """Create bridges with empty tables. `options` are by interface."""
        operations = []
        for node in nodes:
            bridge = self._layout.bridge(node)
            rows = []
            for port in self._layout.ports(node):
                name, row = self._layout.interface(node, port), f"{bridge}_{port}"
                own = {
                    "ofport_request": port,
                    "mtu_request": self._layout.mtu(node, port),
                    "options": _map(options.get(name, {})),
                }
                operations += [
                    _insert("Interface", f"i{row}", name=name, **own),
                    _insert("Port", row, name=name, interfaces=_new_rows([f"i{row}"])),
                ]
                rows.append(row)
            dpid = self._layout.network.node(node).dpid
            operations += [
                _insert(
                    "Bridge",
                    bridge,
                    name=bridge,
                    ports=_new_rows(rows),
                    datapath_type=datapath,
                    fail_mode="secure",
                    protocols="OpenFlow13",
                    other_config=_map({"datapath-id": f"{dpid:016x}", "disable-in-band": "true"}),
                ),
                _mutate_root("bridges", "insert", _new_rows([bridge])),
                *self._controllers(bridge, ()),
            ]
        self._apply(operations)
        (failed,) = self._transact(_select("Interface", "error", where=[["ofport", "==", -1]]))
        for row in failed["rows"]:
            raise LabError(f"Open vSwitch could not add a port: {row['error']}")

    def remove(self, node: str) -> None:
        named = [["name", "==", self._layout.bridge(node)]]
        (found,) = self._transact(_select("Bridge", "_uuid", where=named))
        self._apply(_mutate_root("bridges", "delete", row["_uuid"]) for row in found["rows"])

    def _controllers(self, bridge: str, targets: Sequence[str]) -> list[Operation]:
        # A bridge flushes its tables when its last controller is removed, so an unreachable one is
        # left in place.
        rows = {
            f"{bridge}_c{n}": target
            for n, target in enumerate(targets or [f"unix:{self._directory}/nowhere"])
        }
        settings = {"max_backoff": 1000, "connection_mode": "out-of-band"}  # the least allowed
        return [
            *(_insert("Controller", row, target=to, **settings) for row, to in rows.items()),
            _update("Bridge", bridge, controller=_new_rows(rows)),
        ]

    def set_controllers(self, nodes: Iterable[str], targets: Sequence[str]) -> None:
        bridges = [self._layout.bridge(node) for node in nodes]
        expected = self._connections() + len(bridges) * len(targets)
        self._apply(step for bridge in bridges for step in self._controllers(bridge, targets))
        if targets:
            # Open vSwitch 3.1 takes up `max_backoff` only at a change made while it is connected.
            until = time.monotonic() + _HANDSHAKE
            wait_for(lambda: self._connections() >= expected or time.monotonic() > until, "a call")
            self._apply([])

    def _connections(self) -> int:
        return sum(map(int, re.findall(r"ofconns:(\d+)", self.appctl("memory/show"))))

    def set_options(self, options: Mapping[str, Mapping[str, str]]) -> None:
        self._apply(_update("Interface", name, options=_map(own)) for name, own in options.items())

    def interfaces(self, up: bool) -> set[str]:
        """The interfaces that Open vSwitch reports as up, or as not up."""
        where = [["link_state", "==" if up else "!=", "up"]]
        (found,) = self._transact(_select("Interface", "name", where=where))
        return {row["name"] for row in found["rows"]}

    def forget_cached_flows(self) -> None:
        """Purge the datapath's cache, which lags behind the flow tables."""
        self.appctl("revalidator/purge")

    def settle(self) -> None:
        """Return when every frame that was in flight has arrived or been dropped.

        One thread of Open vSwitch moves all frames and answers these calls. Counting iterations of
        its main loop is therefore reliable however busy the machine is. The wait ends when the
        packet count stops changing. If other traffic keeps it changing, the wait ends after enough
        iterations for the longest route.
        """
        count, quiet = None, 0
        network = self._layout.network
        for _ in range(_ITERATIONS_PER_HOP * (max(len(network.nodes), len(network.links)) + 2)):
            # One connection may be served many times in an iteration. Alternating between two
            # forces a new iteration.
            self._second_connection.call("version")
            statistics = self.appctl("dpif-netdev/pmd-stats-show")
            previous, count = count, re.findall(r"packets received: *(\d+)", statistics)
            quiet = quiet + 1 if count and count == previous else 0
            if quiet == _ITERATIONS_PER_HOP:
                return
