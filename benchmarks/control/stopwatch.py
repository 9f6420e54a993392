"""An os-ken application that notes when events came in. It runs beside both contenders."""

import os

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.ofproto import ofproto_v1_3


class Stopwatch(OSKenApp):
    OFP_VERSIONS = (ofproto_v1_3.OFP_VERSION,)

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self._log = os.open(os.environ["STOPWATCH"], os.O_WRONLY | os.O_APPEND | os.O_CREAT)

    @set_ev_cls(ofp_event.EventOFPPortDescStatsReply, CONFIG_DISPATCHER)
    @set_ev_cls([ofp_event.EventOFPPortStatus, ofp_event.EventOFPBarrierReply], MAIN_DISPATCHER)
    def note(self, event):
        os.write(self._log, f"{type(event.msg).__name__} {event.timestamp}\n".encode())
