"""Tokens that expire, the rate limit, and one caller's calls that never end."""

import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from pathlib import Path

import grpc
import pytest
from tests.support.square import write_square

from waveplane import Client, Conflict, InvalidInput, Reason, Refused, Unauthenticated
from waveplane.api.services.authentication import OPERATOR_THREADS
from waveplane.control.calls.rate_limit import RateLimit
from waveplane.formats.topology import load_topology
from waveplane.model.callers import Caller, Role
from waveplane.server import Controller, Settings
from waveplane.v1 import errors_pb2
from waveplane.v1.network_pb2 import ListAlarmsRequest
from waveplane.v1.network_pb2_grpc import NetworkServiceStub

DIRECT = [("grpc.enable_http_proxy", 0)]


def test_a_token_expires_with_its_watch_and_leaves_the_controller_closed(guarded):
    token, secret = guarded.operator.create_token("brief", "viewer", expires="+3s")
    assert [each.expires for each in guarded.operator.tokens() if each.id == token.id] == [
        token.expires
    ]
    client = guarded.client(secret)
    for attempt in (lambda: list(client.watch()), client.list):
        with pytest.raises(Unauthenticated, match="expired at"):
            attempt()
    assert time.time() >= token.expires
    with pytest.raises(InvalidInput, match="expired already"):
        guarded.operator.create_token("late", "viewer", expires="-1h")


def test_an_expired_token_is_no_stand_in_for_the_last_operators(start_controller, tmp_path):
    controller = start_controller(write_square(tmp_path))
    lasting, secret = controller.client.create_token("olga", "operator")
    with Client(controller.address, token=secret) as client:
        brief, brief_secret = client.create_token("temp", "operator", expires="+1s")
        controller.restart()
        with Client(controller.address, token=brief_secret) as temp, pytest.raises(Unauthenticated):
            list(temp.watch())
        with pytest.raises(Conflict, match="last operator"):
            client.revoke_token(lasting.id)
        assert client.revoke_token(brief.id).id == brief.id


def test_a_secret_that_is_sent_to_a_file_is_private(tmp_path):
    file = Path(tmp_path, "secret")
    file.touch()
    file.chmod(0o644)
    words = f"token create olga --role operator --expires +90d --state {tmp_path}/state".split()
    with file.open("w") as stream:
        subprocess.run([sys.executable, "-m", "waveplane", *words], stdout=stream, check=True)
    assert (file.read_text()[:3], file.stat().st_mode & 0o777) == ("wp_", 0o600)


@pytest.mark.parametrize("rate", [0.01, 3, 1000])
def test_a_caller_that_waits_as_long_as_it_is_told_is_served(rate):
    now = [1e6]
    limit, alice = RateLimit(rate, lambda: now[0]), Caller("alice", Role.TENANT)
    for _ in range(max(1, round(10 * rate))):
        limit.count(alice)
    for _ in range(3):
        with pytest.raises(Refused) as caught:
            [limit.count(alice) for _ in range(3)]
        limit.count(Caller(f"other at {now}", Role.TENANT))
        now[0] += float(caught.value.details["retry_after"])
        limit.count(alice)


def test_the_rate_limit_says_when_to_retry_by_every_way_in(tmp_path, cleanup):
    free = "127.0.0.1:0"
    settings = Settings(
        state=tmp_path / "state", listen=free, openflow=free, web=free, rate_limit=1
    )
    controller = cleanup.enter_context(Controller(load_topology(write_square(tmp_path)), settings))

    def client(secret, **options):
        return cleanup.enter_context(Client(controller.address, token=secret, **options))

    operator = client(client("").create_token("olga", "operator")[1])
    secret = operator.create_token("vera", "viewer")[1]
    header, hasty = {"authorization": f"Bearer {secret}"}, client(secret, patience=0)
    stub = NetworkServiceStub(
        cleanup.enter_context(grpc.insecure_channel(controller.address, DIRECT))
    )
    page = urllib.request.Request(controller.web.url.rstrip("/") + "/metrics", headers=header)
    fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open

    def refusal(kind, call):
        with pytest.raises(kind) as caught:
            [call() for _ in range(100)]
        return caught.value

    error = refusal(Refused, hasty.alarms)
    assert (error.reason, 0 < float(error.details["retry_after"]) <= 1) == (
        Reason.LIMIT_EXCEEDED,
        True,
    )
    with refusal(urllib.error.HTTPError, lambda: fetch(page).close()) as error:
        assert (error.code, error.headers["Retry-After"]) == (429, "1")

    # As another language would read it, with nothing but proto/.
    error = refusal(
        grpc.RpcError, lambda: stub.ListAlarms(ListAlarmsRequest(), metadata=[*header.items()])
    )
    status = errors_pb2.ErrorStatus.FromString(
        dict(error.trailing_metadata())["grpc-status-details-bin"]
    )
    details = {
        each.type_url.removeprefix("type.googleapis.com/"): each.value for each in status.details
    }
    info = errors_pb2.ErrorInfo.FromString(details["google.rpc.ErrorInfo"])
    delay = errors_pb2.RetryInfo.FromString(details["google.rpc.RetryInfo"]).retry_delay
    assert (status.code, info.reason, info.domain) == (8, "LIMIT_EXCEEDED", "waveplane")
    assert delay.ToMilliseconds() == round(1000 * float(info.metadata["retry_after"]))

    assert operator.alarms() == client(secret).alarms() == []  # which waits by itself


def test_a_caller_that_takes_all_the_threads_it_can_holds_up_nobody_else(guarded, cleanup):
    over, secret = threading.Event(), guarded.operator.create_token("hog", "viewer")[1]
    channel = cleanup.enter_context(grpc.insecure_channel(guarded.address, DIRECT))
    cleanup.callback(over.set)
    call = channel.stream_unary("/waveplane.v1.NetworkService/GetTopology")
    header = [("authorization", f"Bearer {secret}")]
    silent = [
        call.future(iter(over.wait, True), metadata=header) for _ in range(OPERATOR_THREADS + 9)
    ]
    # On the same connection, so that it arrives after them.
    header = [("authorization", f"Bearer {guarded.secrets['bob']}")]
    NetworkServiceStub(channel).ListAlarms(ListAlarmsRequest(), metadata=header, timeout=30)
    assert not any(each.done() for each in silent)
