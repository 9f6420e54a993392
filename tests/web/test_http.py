"""The page's listener, without a browser."""

import json
import signal
import socket
import subprocess
import sys
from urllib.parse import urlencode, urlsplit

import pytest
from prometheus_client.parser import text_string_to_metric_families
from tests.support.controller import ControllerProcess, hold_port
from tests.support.page import CLOSING, fetch
from tests.support.square import LATER, PALO, ZURICH, write_square
from tests.support.topologies import write_topology
from tests.support.waiting import wait_until

from waveplane import Client
from waveplane.model.reservation import State

BOOKING = {"source": ZURICH, "destinations": [PALO], "start": "+1h", "duration": "1h"}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """Tests leave nothing booked on it."""
    directory = tmp_path_factory.mktemp("page")
    with hold_port() as held:
        address = f"127.0.0.1:{held.getsockname()[1]}"
        words = "--web", address, "--web-host", "Optics.example"
        with ControllerProcess(write_square(directory), directory, *words) as process:
            process.url = f"http://{address}/"
            yield process.start()
            assert "Traceback" not in process.log


def samples(answer):
    assert answer.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    families = text_string_to_metric_families(answer.text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "document"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
        {"Host": "localhost.rebound.example"},
        {"Host": "[oops"},
    ],
    ids=str,
)
def test_other_sites_can_neither_read_nor_book(shared, headers):
    for path, body in (("/api/reservations", BOOKING), ("/api/changes", None), ("/metrics", None)):
        answer = fetch(shared.url, path, body, headers=headers)
        assert (answer.status, answer.json["error"]["reason"]) == (403, "FORBIDDEN")
    assert list(shared.client.list()) == []


def test_its_own_names_and_a_link_from_elsewhere_are_let_in(shared):
    for host in ("localhost:9000", "[::1]:8080", "optics.example"):
        headers = {"Host": host, "Origin": f"https://{host}"}
        assert fetch(shared.url, "/api/changes", headers=headers).status == 200
    followed = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    answer = fetch(shared.url, "/", headers=followed)
    policy = answer.headers["Content-Security-Policy"]
    assert answer.status == 200
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("/api/reservations", b"{", 400, "Invalid JSON"),
        ("/api/reservations", b" " * 70_000, 400, "larger than 64 KiB"),
        ("/api/reservations", BOOKING | {"owner": "root"}, 400, "owner"),
        ("/api/reservations", BOOKING | {"source": "Zurich"}, 400, "did you mean 'Zürich'"),
        ("/api/reservations", BOOKING | {"destinations": []}, 400, "no destination"),
        ("/api/reservations", BOOKING | {"name": "\ud800"}, 400, "Invalid JSON"),
        ("/api/reservations", BOOKING | {"wavelength": 10**30}, 400, "wavelength"),
        ("/api/reservations", BOOKING | {"rate": "10"}, 400, "rate: '10' has no unit"),
        ("/api/reservations", BOOKING | {"repeat": "daily"}, 400, "how many times"),
        ("/api/reservations", BOOKING | {"zone": "Mars"}, 400, "unknown time zone"),
        ("/api/cancel", {"id": "r0"}, 404, "no reservation"),
        ("/api/fibre", {"link": "north", "cut": True}, 409, "waveplane lab"),
        ("/api/changes?since=x", None, 400, "not a resume token"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named(shared, path, body, status, words):
    answer = fetch(shared.url, path, body)
    assert answer.status == status
    assert words in answer.json["error"]["message"]


def test_a_plain_html_form_cannot_book(shared):
    answer = fetch(shared.url, "/api/reservations", BOOKING, headers={"Content-Type": "text/plain"})
    assert answer.status == 400
    assert list(shared.client.list()) == []


def test_a_page_is_sent_only_what_has_changed_and_a_retry_books_once(shared):
    first = fetch(shared.url, "/api/changes").json
    known = {"since": "resume_token", "network": "network_tag", "health": "health_tag"}
    path = f"/api/changes?{urlencode({name: first[key] for name, key in known.items()})}"
    idle = fetch(shared.url, path).json
    assert (idle["network"], idle["health"], idle["reservations"]) == (None, None, [])

    for _ in range(2):
        made = fetch(shared.url, "/api/reservations", BOOKING | {"request_id": "once"}).json
    fetch(shared.url, "/api/cancel", {"id": made["reservations"][0]["id"]})
    later = fetch(shared.url, path).json
    assert (later["reset"], [each["state"] for each in later["reservations"]]) == (
        False,
        ["CANCELLED"],
    )


def test_every_call_obeys_tokens_and_roles(serve_page, tmp_path, cleanup):
    controller = serve_page(write_square(tmp_path))
    url, secret = controller.url, controller.client.create_token("root", "operator")[1]
    admin = cleanup.enter_context(Client(controller.address, token=secret))
    viewer, tenant = (admin.create_token(role, role)[1] for role in ("viewer", "tenant"))
    held = admin.reserve(ZURICH, PALO, start=LATER, hold="1h")
    admin.schedule_maintenance(nodes=ZURICH, start=LATER, duration="1h")
    changes = {
        "/api/reservations": BOOKING,
        "/api/commit": {"id": held.id},
        "/api/cancel": {"id": held.id},
        "/api/fibre": {"link": "north", "cut": True},
    }

    def statuses(token, calls):
        return [fetch(url, path, body, token=token).status for path, body in calls.items()]

    for token in (None, "wp_wrong"):
        assert statuses(token, changes | {"/metrics": None, "/api/changes": None}) == [401] * 6
    assert statuses(viewer, changes) == [403] * 4
    assert statuses(tenant, changes) == [200, 404, 404, 403]
    assert admin.get(held.id).state is State.HELD

    assert fetch(url, "/api/changes", token=viewer).json["health"]["maintenance"][0]["stuck"]
    assert held.id not in fetch(url, "/api/changes", token=tenant).text
    key = "waveplane_reservations", "HELD"
    scraped = [samples(fetch(url, "/metrics", token=t)) for t in (viewer, tenant)]
    assert [each[key] for each in scraped] == [1, 0]
    assert [("waveplane_requests_total", "GRANTED") in each for each in scraped] == [True, False]


def test_metrics_follow_the_switches_and_the_calendar(start_testbed, web_address, tmp_path):
    links = [{"a": "A", "b": "B", "id": CLOSING}, {"a": "B", "b": "C", "id": "spur"}]
    controller, lab = start_testbed(write_topology(tmp_path, links), "--web", web_address)
    controller.client.reserve("A", "B", one_way=True)
    controller.client.reserve("A", "B", start=LATER)
    lab.cut("spur")

    def scrape():
        found = samples(fetch(f"http://{web_address}/", "/metrics"))
        return found["waveplane_link_state", "spur", "DOWN"] and found

    found = wait_until(scrape)
    assert found["waveplane_active",] == 1
    assert found["waveplane_switch_state", "C", "READY"] == 1
    assert found["waveplane_link_state", "spur", "UP"] == 0
    assert [found["waveplane_reservations", s] for s in ("ACTIVE", "SCHEDULED", "DOWN")] == [
        1,
        1,
        0,
    ]
    used = "waveplane_link_wavelengths_used"
    assert (found[used, "forward", CLOSING], found[used, "backward", CLOSING]) == (1, 0)


def test_metrics_count_requests_refusals_and_restorations(start_testbed, web_address, tmp_path):
    topology = write_topology(tmp_path, "A-B B-C C-A", wavelengths=1)
    controller, lab = start_testbed(topology, "--web", web_address)
    url, booking = f"http://{web_address}/", {"source": "A", "destinations": ["B"]}
    controller.client.reserve("A", "B", validate_only=True)
    controller.client.reserve("A", "B")
    lab.cut("A-B")
    wait_until(lambda: samples(fetch(url, "/metrics"))["waveplane_restorations_total",])
    fetch(url, "/api/reservations", booking)
    found = samples(fetch(url, "/metrics"))
    outcomes = ("GRANTED", "NO_WAVELENGTH", "NO_ROUTE")
    assert [found["waveplane_requests_total", each] for each in outcomes] == [1, 1, 0]
    assert found["waveplane_restorations_total",] == 1


def test_stalled_pages_hold_up_neither_callers_nor_the_exit(serve_page, tmp_path, cleanup):
    controller = serve_page(write_square(tmp_path))
    for zone in ("UTC", "+12:00"):
        controller.client.reserve_series(
            ZURICH, PALO, repeat="daily", zone=zone, count=300, start=LATER, duration="1h"
        )
    place = urlsplit(controller.url)
    unread = b"GET /api/changes HTTP/1.1\r\nHost: localhost\r\n\r\n"
    unsent = b"POST /api/cancel HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n"
    unsent += b"Content-Type: application/json\r\n\r\n"
    # More than there are threads for requests, or places for watchers.
    for request in [unread] * 5 + [unsent] * 70:
        stalled = cleanup.enter_context(socket.socket())
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect((place.hostname, place.port))
        stalled.sendall(request)
    controller.client.reserve("Island", "Isle", start=LATER)
    assert len(fetch(controller.url, "/api/changes").json["reservations"]) == 601
    assert controller.stop(signal.SIGTERM) == 0


def test_a_standby_says_so_until_it_takes_over(postgres, start_controller, serve_page, tmp_path):
    topology, state = write_square(tmp_path), postgres.new_database()
    active, standby = start_controller(topology, state=state), serve_page(topology, state=state)
    booked = active.client.reserve(ZURICH, PALO, start=LATER)
    assert samples(fetch(standby.url, "/metrics")) == {("waveplane_active",): 0}
    assert fetch(standby.url, "/api/changes").json["error"]["reason"] == "STANDBY"
    active.terminate()
    wait_until(lambda: samples(fetch(standby.url, "/metrics"))["waveplane_active",])
    assert booked.id in fetch(standby.url, "/api/changes").text


def serve(tmp_path, *words):
    free = "--listen", ":0", "--openflow", ":0", "--state", tmp_path / "state", "--json"
    return [sys.executable, "-m", "waveplane", "serve", *words, *free]


@pytest.mark.parametrize("first", [True, False])
def test_a_bare_flag_serves_on_loopback(tmp_path, cleanup, first):
    topology = write_square(tmp_path)
    command = serve(tmp_path, *(("--web", topology) if first else (topology, "--web")))
    process = cleanup.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
    cleanup.callback(process.terminate)
    url = json.loads(process.stdout.readline())["web"]
    assert urlsplit(url).hostname == "127.0.0.1"
    assert "<title>Waveplane" in fetch(url, "/").text


def test_an_address_that_cannot_be_had_is_an_error(shared, tmp_path):
    for address, status, words in (
        (urlsplit(shared.url).netloc, 1, "Address already in use"),
        ("localhost", 2, "write HOST:PORT"),
    ):
        command = serve(tmp_path, shared.topology, "--web", address)
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == status
        assert words in done.stderr
