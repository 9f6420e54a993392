"""The protocol, who may call, and the streams."""

import base64
import ssl
import time

from tests.support.certificates import Authority
from tests.support.tapi import (
    CONNECTIVITY,
    CONTEXT,
    NOTIFICATION,
    SERVICE,
    STREAM,
    Orchestrator,
    error_of,
)
from tests.support.topologies import write_topology
from tests.support.waiting import wait_until

from waveplane import Client
from waveplane.model.window import iso

LATER = {"schedule": {"start-time": iso(time.time() + 7200)}}


def brief(notification):
    return notification["notification-type"], notification["target-object-identifier"]


def test_resources_are_discovered_and_errors_follow_the_rfc(serve_tapi):
    _, _, tapi = serve_tapi()
    assert 'href="/restconf"' in tapi.call("GET", "/.well-known/host-meta").text
    assert set(tapi.get("/restconf")) == {"data", "operations", "yang-library-version"}
    modules = tapi.get("/restconf/data/ietf-yang-library:modules-state/module")
    assert ("tapi-common", "2020-04-23") in [(each["name"], each["revision"]) for each in modules]
    (stream,) = tapi.get("/restconf/data/ietf-restconf-monitoring:restconf-state/streams/stream")
    assert stream["access"][0]["location"].endswith(STREAM)
    topologies = f"{CONTEXT}/tapi-topology:topology-context/topology"
    link = f"{topologies}={tapi.get(topologies)[0]['uuid']}/link={tapi.uuids['D-A']}"
    cost = tapi.call("GET", f"{link}/cost-characteristic=km/cost-value")
    assert cost.json == {"tapi-topology:cost-value": "150"}
    assert tapi.get(f"{CONTEXT}?depth=2")["tapi-topology:topology-context"] == {}
    assert tapi.call("OPTIONS", CONNECTIVITY).headers["Allow"] == "GET, HEAD, OPTIONS, POST"
    assert (tapi.call("HEAD", CONTEXT).status, tapi.call("HEAD", STREAM).status) == (200, 200)

    for request, expected in [
        (("GET", f"{CONTEXT}/nothing"), (404, "invalid-value")),
        (("GET", "/restconf/data/other:context"), (404, "invalid-value")),
        (("GET", "/restconf/streams/other"), (404, "invalid-value")),
        (("GET", f"{topologies}/node"), (400, "invalid-value")),
        (("GET", f"{CONTEXT}?fields=uuid"), (400, "invalid-value")),
        (("GET", CONTEXT, None, {"Accept": "application/yang-data+xml"}), (406, "invalid-value")),
        (("GET", CONTEXT, None, {"Origin": "http://elsewhere.example"}), (403, "access-denied")),
        (("DELETE", CONNECTIVITY), (405, "operation-not-supported")),
        (("PUT", f"{CONNECTIVITY}/connectivity-service=x", {}), (405, "operation-not-supported")),
        (("POST", CONNECTIVITY, b"{"), (400, "malformed-message")),
        (("POST", CONNECTIVITY, b"[" * 9000), (400, "malformed-message")),
        (("POST", CONNECTIVITY, {"other": []}), (400, "malformed-message")),
        (("POST", CONNECTIVITY, {SERVICE: [{}, {}]}), (400, "invalid-value")),
        (("POST", CONNECTIVITY, {SERVICE: [7]}), (400, "invalid-value")),
        (("POST", CONNECTIVITY, {}, {"Content-Type": "text/plain"}), (415, "invalid-value")),
        (("POST", CONNECTIVITY, b" " * ((256 << 10) + 1)), (413, "too-big")),
    ]:
        assert error_of(tapi.call(*request))[:2] == expected, request[:2]


def test_tokens_roles_quotas_and_audit_are_the_engines(serve_tapi, cleanup):
    controller, client, nobody = serve_tapi(pools=[{"port": 4, "tenant": "alice"}])
    secrets = {"olga": client.create_token("olga", "operator")[1]}
    operator = cleanup.enter_context(Client(controller.address, token=secrets["olga"]))
    for name, *rights in [("alice", "tenant", 1), ("bob", "tenant"), ("vera", "viewer")]:
        token, secrets[name] = operator.create_token(name, *rights)
    olga, alice, bob, vera = (Orchestrator(controller.web.url, each) for each in secrets.values())

    for path in (CONTEXT, STREAM, "/restconf"):
        assert error_of(nobody.call("GET", path)) == (401, "access-denied", "UNAUTHENTICATED")
    for password, status in [(secrets["bob"], 200), ("wrong", 401)]:
        basic = {"Authorization": "Basic " + base64.b64encode(f"x:{password}".encode()).decode()}
        assert nobody.call("GET", CONTEXT, headers=basic).status == status
    assert error_of(vera.post("v", "A/1", "B/1", **LATER)) == (403, "access-denied", "FORBIDDEN")
    assert ["A/4" in each.uuids for each in (olga, alice, bob)] == [True, True, False]
    assert bob.post("theirs", alice.uuids["A/4"], "B/1", **LATER).status == 400
    assert bob.post("first", "A/1", "B/1", restore_priority="7", **LATER).status == 403

    with bob.notifications() as told, olga.notifications() as told_olga:
        alice.create("same", "A/4", "B/1", **LATER)
        over = alice.post("more", "A/2", "B/2", **LATER)
        assert error_of(over) == (409, "resource-denied", "QUOTA_EXCEEDED")
        for other in (olga, bob, vera):
            assert (other.services(), "cep-list" in other.call("GET", CONTEXT).text) == ([], False)
        assert [other.delete("same").status for other in (olga, bob, vera)] == [404, 404, 403]
        bob.create("bob's", "A/2", "B/2", **LATER)
        olga.create("olga's", "C/1", "D/1", **LATER)
        assert brief(next(told)) == ("OBJECT_CREATION", "bob's")
        assert brief(next(told_olga)) == ("OBJECT_CREATION", "olga's")
    bob.create("same", "A/3", "B/3", **LATER)
    assert (alice.delete("same").status, bob.services()) == (204, ["bob's", "same"])
    assert [each.action for each in operator.audit(caller="alice")] == ["cancel", "reserve"]

    # A stream that is closed gives its watch back, and one whose token is revoked ends.
    wait_until(lambda: controller.engine._watching._taken.total() == 0)
    with vera.notifications() as told:
        operator.revoke_token(token.id)
        assert list(told) == []


def test_a_subscription_filters_its_stream_until_it_is_deleted(serve_tapi):
    _, client, tapi = serve_tapi()
    wanted = {"requested-notification-types": ["ATTRIBUTE_VALUE_CHANGE", "OBJECT_DELETION"]}
    body = {"tapi-notification:notif-subscription": [{"uuid": "s", "subscription-filter": wanted}]}
    assert [tapi.call("POST", NOTIFICATION, body).status for _ in range(2)] == [201, 409]
    path = f"{NOTIFICATION}/notif-subscription=s"
    address = tapi.get(f"{path}/notification-channel/stream-address")
    tapi.create("old", "A/1", "B/1", **LATER)
    with tapi.notifications(address[address.index("/restconf") :]) as told:
        tapi.create("new", "A/2", "B/2", **LATER)
        client.update("old", duration="1h")
        tapi.delete("new")
        change, deletion = next(told), next(told)
        assert brief(change) == ("ATTRIBUTE_VALUE_CHANGE", "old")
        assert [each["value-name"] for each in change["changed-attributes"]] == ["end-time"]
        assert (brief(deletion), deletion["sequence-number"]) == (("OBJECT_DELETION", "new"), "2")
        assert tapi.call("DELETE", path).status == 204
        assert list(told) == []


def test_over_tls_services_outlast_a_restart(serve_page, tmp_path):
    authority = Authority(tmp_path, "ca")
    files = authority.issue("127.0.0.1")
    flags = "--tls-cert", files.cert, "--tls-key", files.key
    controller = serve_page(write_topology(tmp_path, "A-B"), *flags)
    tapi = Orchestrator(controller.url, tls=ssl.create_default_context(cafile=authority.file))
    before = tapi.create("kept", "A/1", "B/1", **LATER)
    (built_in,) = tapi.get(f"{NOTIFICATION}/notif-subscription")
    assert built_in["notification-channel"]["stream-address"].startswith("https://")
    with tapi.notifications() as told:
        assert (controller.terminate(), list(told)) == (0, [])
    controller.start()
    assert tapi.service("kept") == before
