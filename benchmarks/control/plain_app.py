"""The baseline: a stock os-ken application that builds each flow-mod and calls `send_msg`.

When a switch connects or a port goes down, it makes the changes that are waiting in a file.
"""

import pickle
import sys
import threading
from pathlib import Path

from os_ken.base.app_manager import AppManager, OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import MAIN_DISPATCHER, set_ev_cls
from os_ken.controller.ofp_handler import OFPHandler
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from control.stopwatch import Stopwatch

ACTIONS = {
    "output": parser.OFPActionOutput,
    "tag": lambda tag: parser.OFPActionSetField(vlan_vid=ofp.OFPVID_PRESENT | tag),
    "push": lambda _: parser.OFPActionPushVlan(),
    "pop": lambda _: parser.OFPActionPopVlan(),
}


class Plain(OSKenApp):
    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.switches, self.waiting = {}, []

    @set_ev_cls(ofp_event.EventOFPStateChange, MAIN_DISPATCHER)
    def on_connect(self, event):
        self.switches[event.datapath.id] = event.datapath
        self.push()

    @set_ev_cls(ofp_event.EventOFPPortStatus, MAIN_DISPATCHER)
    def on_port(self, event):
        self.push()

    def push(self):
        changes, self.waiting = self.waiting, []
        for dpid, (port, tag), actions in changes:
            match = {"in_port": port} | ({"vlan_vid": ofp.OFPVID_PRESENT | tag} if tag else {})
            steps = [ACTIONS[kind](value) for kind, value in actions]
            self.switches[dpid].send_msg(
                parser.OFPFlowMod(
                    self.switches[dpid],
                    command=ofp.OFPFC_ADD if steps else ofp.OFPFC_DELETE_STRICT,
                    out_port=ofp.OFPP_ANY,
                    out_group=ofp.OFPG_ANY,
                    match=parser.OFPMatch(**match),
                    instructions=[parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, steps)]
                    * bool(steps),
                )
            )
        for dpid in {change[0] for change in changes}:
            self.switches[dpid].send_barrier()


def main() -> None:
    """Each line of input names a file of changes to keep ready, and may add `now`."""
    manager = AppManager.get_instance()
    apps = [manager.instantiate(kind) for kind in (OFPHandler, Stopwatch, Plain)]
    for name, value in (
        ("ofp_listen_host", "127.0.0.1"),
        ("ofp_tcp_listen_port", int(sys.argv[1])),
    ):
        apps[0].CONF.set_override(name, value)
    starter = threading.Thread(target=lambda: [app.start() for app in apps], daemon=True)
    starter.start()
    for line in sys.stdin:
        path, *now = line.split()
        apps[-1].waiting = pickle.loads(Path(path).read_bytes())
        if now:
            apps[-1].push()
        print(len(apps[-1].switches), flush=True)


if __name__ == "__main__":
    main()
