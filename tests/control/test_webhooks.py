"""Webhooks, against a real HTTP server on loopback."""

import base64
import hashlib
import hmac
import json
import os
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import trustme
from tests.support.stores import both_stores
from tests.support.topologies import write_topology
from tests.support.waiting import wait_until

from waveplane import InvalidInput
from waveplane.control.webhooks.posting import check_url


class Receiver(ThreadingHTTPServer):
    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        self.socket = tls.wrap_socket(self.socket, server_side=True) if tls else self.socket
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self.server_port}/path/secret?a=1"
        self.status, self.tries, self.taken = 204, [], {}
        self.answering = threading.Event()
        self.answering.set()

    def types(self):
        return [each["type"] for each in list(self.taken.values())]


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body, status = self.rfile.read(int(self.headers["Content-Length"])), self.server.status
        self.server.tries.append((self.path, self.headers, body))
        self.server.answering.wait()
        if status < 300:
            self.server.taken[self.headers["webhook-id"]] = json.loads(body)
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def receiver(cleanup):
    def start(tls=None):
        server = cleanup.enter_context(Receiver(tls))
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        cleanup.callback(server.shutdown)
        cleanup.callback(server.answering.set)
        return server

    return start


def test_a_cut_is_posted_signed_and_a_stalled_receiver_delays_nothing(
    start_testbed, receiver, tmp_path
):
    controller, lab = start_testbed(write_topology(tmp_path, "A-B"))
    client, good, stalled, only_alarms = controller.client, receiver(), receiver(), receiver()
    stalled.answering.clear()
    client.add_webhook(stalled.url)
    client.add_webhook(only_alarms.url, "alarms")
    secret = client.add_webhook(good.url).secret
    made = client.reserve("A", "B")
    assert client.status().ok
    lab.cut("A-B")
    wait_until(lambda: {"alarm.raised", "reservation.down"} <= set(good.types()))
    assert client.status().problems == (f"OUTAGE: link A-B is down ({made.id})",)
    lab.repair("A-B")
    wait_until(
        lambda: "alarm.cleared" in good.types() and good.types().count("reservation.active") == 2
    )
    wait_until(lambda: only_alarms.types() == ["alarm.raised", "alarm.cleared"])
    assert stalled.taken == {}

    history = client.history(made)
    events = [each["data"] for each in good.taken.values() if "reservation" in each["type"]]
    assert [(e["id"], e["kind"]) for e in events] == [(made.id, e.kind) for e in history.events]
    assert (history.outages, history.downtime > 0) == (1, True)
    for path, headers, body in good.tries:
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
        digest = hmac.new(base64.b64decode(secret[6:]), signed, hashlib.sha256).digest()
        assert headers["webhook-signature"] == "v1," + base64.b64encode(digest).decode()
        assert path == "/path/secret?a=1"


@both_stores
def test_what_fails_is_sent_again_in_order_even_after_a_crash(start_controller, receiver, tmp_path):
    controller, server = start_controller(write_topology(tmp_path, "A-B")), receiver()
    client, server.status = controller.client, 307
    client.reserve("A", "B", start="+1h", name="before")
    hook = client.add_webhook(server.url, "events", request_id="k")
    made = client.cancel(client.reserve("A", "B", start="+1h"))
    (alarm,) = wait_until(client.alarms)
    assert (alarm.kind, alarm.subject) == ("WEBHOOK_FAILING", hook.id)
    (shown,) = client.webhooks()
    assert (shown.backlog, shown.failure, shown.secret) == (2, "it answered with status 307", "")
    assert len({(path, headers["webhook-id"]) for path, headers, _ in server.tries}) == 1

    controller.kill()
    server.status, client = 200, controller.start().client
    wait_until(lambda: client.webhooks()[0].backlog == 0)
    assert [(m["type"], m["data"]["id"]) for m in server.taken.values()] == [
        ("reservation.reserved", made.id),
        ("reservation.cancelled", made.id),
    ]
    assert (client.alarms(), client.add_webhook(server.url, "events", request_id="k")) == ([], hook)

    tries = len(server.tries)
    controller.terminate()
    client = controller.start().client
    assert client.webhooks()[0].backlog == 0
    assert client.remove_webhook(hook.id[:4]).id == hook.id
    client.reserve("A", "B", start="+1h")
    assert (controller.restart().client.webhooks(), len(server.tries)) == ([], tries)
    assert "secret" not in controller.log + repr(list(controller.client.audit()))


def test_a_receivers_certificate_is_checked(start_controller, receiver, tmp_path):
    authority, servers = trustme.CA(), []
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    for signer in (authority, trustme.CA()):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        signer.issue_cert("127.0.0.1").configure_cert(context)
        servers.append(receiver(context))
    controller = start_controller(write_topology(tmp_path, "A-B"))
    controller.kill()
    client = controller.start(env=os.environ | {"SSL_CERT_FILE": str(tmp_path / "ca.pem")}).client
    for each in servers:
        client.add_webhook(each.url, "events")
    client.reserve("A", "B", start="+1h")
    wait_until(lambda: servers[0].taken and "CERTIFICATE_VERIFY" in client.webhooks()[1].failure)
    assert servers[1].tries == []


@pytest.mark.parametrize(
    "url",
    [
        "",
        "file:///x",
        "http://127.0.0.1/\r\nA: b",
        "http://127.0.0.1:x/",
        "https://a:b@127.0.0.1/",
        "http://[",
        "http://hooks.invalid/",
    ],
)
def test_a_url_that_will_not_do(url):
    with pytest.raises(InvalidInput):
        check_url(url, insecure=False)
