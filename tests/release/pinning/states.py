"""Have a real controller write a state, and keep it with all that its client and switches saw."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from tests.release.pinning import bookings
from tests.release.pinning.network import CUT, SILENT, side, write_topology
from tests.release.record import plain, read_all, read_tables
from tests.support.controller import ControllerProcess
from tests.support.postgres import Postgres, programs
from tests.support.waiting import wait_until

from waveplane import Client, State, load_topology
from waveplane_lab import Lab

_WITH_CLOCK = """
import functools, time
from waveplane.cli.main import main
from waveplane.control.engine import Engine
Engine.__init__ = functools.partialmethod(Engine.__init__, clock=lambda: time.time() + {shift})
main()
"""


class _ShiftedController(ControllerProcess):
    shift = 0.0

    @property
    def command(self):
        return [sys.executable, "-c", _WITH_CLOCK.format(shift=self.shift), *super().command[3:]]

    def start_at(self, moment):
        self.terminate()
        self.shift = moment - time.time()
        self.start()


def write_states(folder):
    with tempfile.TemporaryDirectory() as scratch:
        state = Path(scratch, "state")
        _write(folder, "sqlite", state)
        shutil.copyfile(state / "waveplane.sqlite", folder / "sqlite.state")
    with Postgres() as server:
        url = server.new_database()
        _write(folder, "postgresql", url)
        (folder / "postgresql.sql").write_text(_dump(url), encoding="utf-8")


def _write(folder, store, state):
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        topology = folder / "topology.yaml"
        write_topology(topology)
        controller = stack.enter_context(_ShiftedController(topology, scratch, state=state))
        lab = stack.enter_context(Lab(load_topology(topology), controller.openflow, sandbox=True))

        controller.start_at(bookings.HOLDING_TIME)
        secrets = {"noc": controller.client.create_token("noc", "operator")[1]}
        noc = stack.enter_context(Client(controller.address, token=secrets["noc"]))
        secrets["acme"] = noc.create_token("acme", "tenant", 50)[1]
        secrets["wall"] = noc.create_token("wall", "viewer")[1]
        revoked, secrets["revoked"] = noc.create_token("revoked", "tenant")
        noc.revoke_token(revoked.id)
        acme = stack.enter_context(Client(controller.address, token=secrets["acme"]))
        story = bookings.Bookings({"noc": noc, "acme": acme}, lab)
        noc.wait_until_ready()
        story.at_holding_time()

        controller.start_at(bookings.FIRST_TIME)
        noc.wait_until_ready()
        story.at_first_time()

        def reload_without(links):
            write_topology(topology, links)
            noc.reload_topology()

        lab.disconnect(SILENT[0])
        controller.start_at(bookings.LAST_TIME)
        wait_until(lambda: sum(s != "READY" for s in noc.topology().switches.values()) == 1)
        doomed = story.at_last_time(reload_without)

        # The controller must hear of both cuts at once, or it would move paths between them.
        for node in CUT:
            lab.disconnect(node)
        for far_end in CUT[1:]:
            lab.cut(side(CUT[0], far_end))
            story.cuts.append(side(CUT[0], far_end))
        for node in CUT:
            lab.connect(node)
            wait_until(lambda node=node: noc.topology().switches[node] == "READY")
        for reservation in doomed:
            story.wait(reservation, lambda now: now.state is State.DOWN)
        wait_until(lambda: all(each.reason for each in noc.list(states="ACTIVATING")))

        record = {name: plain(values) for name, values in read_all(noc).items()}
        backup = ["backup", folder / f"{store}.backup", "--state", state]
        subprocess.run([sys.executable, "-m", "waveplane", *backup], check=True)
        lab.connect(SILENT[0])
        wait_until(lambda: not noc.list(states="ACTIVATING"))
        record |= {
            "calls": story.calls,
            "secrets": secrets,
            "faults": {"cut": story.cuts, "cut_off": CUT[0], "silent": SILENT[0]},
            "tables": read_tables(lab),
        }
        controller.terminate()
    (folder / f"{store}.json").write_text(_entry_a_line(record), encoding="utf-8")


def _entry_a_line(record):
    def dumps(value):
        return json.dumps(value, ensure_ascii=False, separators=(",", ":"))

    def section(value):
        if isinstance(value, list):
            return "[\n" + ",\n".join(map(dumps, value)) + "\n]"
        return json.dumps(value, ensure_ascii=False, indent=1)

    return "{\n" + ",\n".join(f'"{name}": {section(v)}' for name, v in record.items()) + "\n}\n"


def _dump(url):
    """Without the settings and psql commands that tie a dump to one version of PostgreSQL."""
    options = ["--rows-per-insert=1000", "--no-owner", "--no-privileges", "--encoding=UTF8"]
    text = subprocess.check_output([programs() / "pg_dump", *options, url], encoding="utf-8")
    tied = re.compile(r"--|\\|SET |SELECT pg_catalog\.set_config|$")
    return "".join(f"{line}\n" for line in text.split("\n") if not tied.match(line))
