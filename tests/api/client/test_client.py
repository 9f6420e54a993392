import json
import math
import time
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta, timezone
from functools import partial

import pytest
from tests.support.controller import hold_port
from tests.support.square import HOUR, LATER, ODD, PALO, TOKYO, ZURICH, write_square

from waveplane import (
    Client,
    Conflict,
    Endpoint,
    InvalidInput,
    NotFound,
    Reason,
    Refused,
    State,
    SwitchFailure,
    Unavailable,
)
from waveplane.model.reservation import Assignment, Constraints, Metric


def book(client, a=ZURICH, b=PALO, **more):
    return client.reserve(a, b, **{"start": LATER, "duration": HOUR} | more)


def links(reservation):
    return [hop.link for hop in reservation.lightpaths[0].hops]


def test_all_that_was_asked_comes_back(client):
    ends = Endpoint(ZURICH, 2), Endpoint(PALO, vlan=77)
    wanted = Constraints(
        2, (TOKYO,), ("east",), ("Isle",), ("north",), 300, Assignment.MOST_USED, Metric.KM
    )
    limits = {field: getattr(wanted, field) for field in wanted.__slots__}
    made = book(client, *ends, one_way=True, name="夜間 backup", **limits)
    assert (made.state, made.one_way, made.name) == (State.SCHEDULED, True, "夜間 backup")
    assert made.endpoints == (Endpoint(ZURICH, 2), Endpoint(PALO, 3, 77))
    assert made.constraints == wanted
    assert (made.lightpaths[0].wavelength, links(made)) == (2, ["west", "south", "east"])
    assert client.get(made.id) == made


def test_a_window_may_be_given_in_any_form(client):
    start = datetime(2099, 1, 1, 5, 30, tzinfo=timezone(timedelta(hours=5.5)))
    for window in (
        {"start": start, "duration": timedelta(hours=1)},
        {"start": "2099-01-01T00:00Z", "duration": "60 min"},
        {"start": LATER, "end": LATER + HOUR},
    ):
        made = client.reserve(ZURICH, PALO, validate_only=True, **window)
        assert (made.start, made.end) == (start, datetime(2099, 1, 1, 1, tzinfo=UTC))
    before = time.time()
    made = client.reserve(ZURICH, PALO, start=timedelta(days=1))
    assert before - 1e-3 <= made.window.start - 24 * HOUR <= time.time()
    assert made.end is None


def test_a_name_is_found_however_its_accents_are_composed(client):
    assert book(client, unicodedata.normalize("NFD", ZURICH)).endpoints[0].node == ZURICH


@pytest.mark.parametrize(
    ("given", "reason", "cause"),
    [
        ({"b": "Palo Altoo"}, Reason.UNKNOWN_NODE, "did you mean 'Palo Alto'"),
        ({"b": ZURICH, "protect": True}, Reason.INVALID_ARGUMENT, "cannot be protected"),
        ({"a": Endpoint(ZURICH, 9)}, Reason.UNKNOWN_PORT, "no client port 9"),
        ({"a": Endpoint(ZURICH, 0)}, Reason.UNKNOWN_PORT, "no client port 0"),
        ({"a": Endpoint(ZURICH, -1)}, Reason.INVALID_ARGUMENT, "not a possible port"),
        ({"a": Endpoint(ZURICH, vlan=4095)}, Reason.INVALID_ARGUMENT, "between 1 and 4094"),
        ({"duration": None, "end": LATER - 1}, Reason.INVALID_WINDOW, "not after the start"),
        ({"start": None, "duration": None, "end": "-1h"}, Reason.INVALID_WINDOW, "in the past"),
        ({"end": LATER + 1}, Reason.INVALID_WINDOW, "not both"),
        ({"duration": 0}, Reason.INVALID_WINDOW, "more than zero"),
        ({"duration": -0.5}, Reason.INVALID_WINDOW, "more than zero"),
        ({"start": math.inf}, Reason.INVALID_WINDOW, "not a number of seconds"),
        ({"start": datetime.fromisoformat("2099-01-01")}, Reason.INVALID_WINDOW, "no time zone"),
        ({"wavelength": 0}, Reason.INVALID_ARGUMENT, "from 1 to 2"),
        ({"max_km": math.nan}, Reason.INVALID_ARGUMENT, "max_km must be a number"),
        ({"avoid_links": "nort"}, Reason.UNKNOWN_LINK, "did you mean 'north'"),
        ({"assignment": "best"}, Reason.INVALID_ARGUMENT, "not one of first-fit"),
        ({"name": "x" * 257}, Reason.INVALID_ARGUMENT, "the limit is 256"),
        ({"name": "caf\udce9"}, Reason.INVALID_ARGUMENT, "not valid Unicode"),
        ({"b": "東" * 5000}, Reason.UNKNOWN_NODE, "unknown node '東東"),
    ],
)
def test_bad_input_names_its_cause_and_books_nothing(client, given, reason, cause):
    with pytest.raises(InvalidInput, match=cause) as caught:
        book(client, **given)
    assert caught.value.reason is reason
    assert client.list() == []


def test_a_refusal_names_the_full_links_and_a_start_that_works(client):
    for _ in range(4):
        book(client)
    with pytest.raises(Refused) as caught:
        book(client)
    refusal = caught.value
    assert refusal.reason is Reason.NO_WAVELENGTH
    assert {"north", "west"} <= set(json.loads(refusal.details["full_links"]))
    assert book(client, start=refusal.details["earliest_start"]).window.start == LATER + HOUR


def test_a_port_is_not_given_twice_and_an_island_has_no_route(client):
    book(client, Endpoint(ZURICH, 1))
    with pytest.raises(Refused, match="Zürich port 1 is taken") as taken:
        book(client, Endpoint(ZURICH, 1), TOKYO)
    with pytest.raises(Refused, match="no fibre leads") as apart:
        book(client, b="Island")
    assert (taken.value.reason, apart.value.reason) == (Reason.NO_ENDPOINT, Reason.NO_ROUTE)


def test_light_for_now_fails_whole_without_its_switches(client):
    before = client.list(finished=True)
    with pytest.raises(SwitchFailure, match="nothing was reserved"):
        client.reserve(ZURICH, PALO, start="now")
    assert client.list(finished=True) == before


def test_held_repeats_are_committed_all_or_none(client):
    daily = {"repeat": "daily", "zone": "UTC", "count": 2, "duration": HOUR, "hold": HOUR}
    first, second = client.reserve_series(ZURICH, PALO, **daily)
    with pytest.raises(SwitchFailure, match="nothing was changed"):
        client.commit(second)  # the first is for now, and there are no switches
    assert [client.get(each).state for each in (first, second)] == [State.HELD] * 2
    client.cancel(first, whole_series=True)


def test_concurrent_retries_book_once(client):
    with ThreadPoolExecutor(8) as pool:
        made = set(pool.map(lambda _: book(client, request_id="retried"), range(16)))
    assert len(made) == 1
    assert client.list() == list(made)


def test_a_retry_does_not_revive_what_was_cancelled(client):
    cancelled = client.cancel(book(client, request_id="cancelled"))
    assert book(client, request_id="cancelled") == cancelled
    assert client.list() == []


def test_a_request_id_cannot_be_reused_for_something_else(client):
    first = book(client, request_id="reused")
    with pytest.raises(Conflict, match=first.id) as caught:
        book(client, b=TOKYO, request_id="reused")
    assert caught.value.reason is Reason.REQUEST_ID_REUSED


def test_validating_gives_the_real_answer_and_uses_up_nothing(client):
    trial = book(client, validate_only=True, request_id="tried")
    assert (trial.id, client.list()) == ("", [])
    made = book(client, request_id="tried")
    assert made.id
    assert (made.endpoints, links(made)) == (trial.endpoints, links(trial))
    with pytest.raises(Refused):
        book(client, wavelength=1, avoid_links="west", validate_only=True)


def test_cancelling_honours_validate_only_and_the_etag_and_can_be_repeated(client):
    made = book(client)
    assert client.cancel(made, validate_only=True).state is State.CANCELLED
    with pytest.raises(Conflict) as caught:
        client.cancel(made, etag="0")
    assert caught.value.reason is Reason.STALE_ETAG
    assert client.get(made) == made
    cancelled = client.cancel(made, etag=made.etag)
    assert (cancelled.state, client.cancel(made.id)) == (State.CANCELLED, cancelled)
    with pytest.raises(NotFound, match="no reservation 'r0'"):
        client.cancel("r0")


def test_each_filter_selects_and_together_they_intersect(client):
    direct = book(client)
    around = book(client, metric="km", start=LATER + HOUR)
    gone = client.cancel(book(client, TOKYO, ODD))
    assert client.list() == [direct, around]
    assert client.list(finished=True)[-3:] == [direct, around, gone]
    assert client.list(states="cancelled")[-1] == gone
    assert client.list(states=[State.ACTIVE]) == []
    assert client.list(node=TOKYO) == [around]
    assert client.list(link="north") == [direct]
    assert client.list(end=LATER + HOUR) == [direct]
    assert client.list(start=LATER + HOUR) == [around]
    assert client.list(link="north", node=TOKYO) == []
    with pytest.raises(InvalidInput, match="did you mean 'Zürich'"):
        client.list(node="Zurich")


def test_an_update_is_repeated_only_by_the_same_update(client):
    made = book(client)
    longer = client.update(made, until_cancelled=True, request_id="once")
    assert client.update(made, until_cancelled=True, request_id="once") == longer
    for other in ({"end": LATER + 2 * HOUR}, {"until_cancelled": True, "name": "new"}):
        with pytest.raises(Conflict, match=f"different request, which changed {made.id}"):
            client.update(made.id, request_id="once", **other)
    assert client.get(made) == longer


def test_maintenance_is_repeated_only_by_the_same_window(client):
    def schedule(**other):
        wanted = {"links": "north", "start": LATER, "duration": HOUR} | other
        return client.schedule_maintenance(request_id="once", **wanted).maintenance

    window = schedule()
    assert schedule() == window
    for other in ({"start": LATER + HOUR}, {"duration": 2 * HOUR}, {"nodes": PALO}):
        with pytest.raises(Conflict, match=f"different request, which made {window.id}"):
            schedule(**other)
    assert client.cancel_maintenance(window.id) == window
    assert client.maintenance() == []


def test_a_list_holds_every_page(client, monkeypatch):
    monkeypatch.setattr("waveplane.api.client.query_calls.PAGE_SIZE", 2)
    made = [book(client, start=LATER + n * HOUR) for n in range(5)]
    assert client.list() == made


def test_the_topology_shows_the_spectrum_at_a_time_and_by_direction(client):
    book(client, PALO, ZURICH, one_way=True, wavelength=2)
    during, after = (client.topology(at).links["north"] for at in (LATER, LATER + HOUR))
    assert (during.used_forward, during.used_backward, after.used_backward) == ((), (2,), ())
    assert set(client.topology().switches.values()) == {"DISCONNECTED"}


def test_no_controller_is_an_error_that_names_the_address():
    with hold_port() as holder:
        address = f"127.0.0.1:{holder.getsockname()[1]}"
        with Client(address, patience=0) as client, pytest.raises(Unavailable, match=address):
            client.list()


def test_a_call_outlasts_a_restart_and_so_does_its_request_id(start_controller, tmp_path):
    controller = start_controller(write_square(tmp_path))
    with Client(controller.address, patience=60) as client, ThreadPoolExecutor(1) as pool:
        made = book(client, request_id="once")
        made = (rename := partial(client.update, made, name="new", request_id="twice"))()
        times = {"start": LATER + 2 * HOUR, "duration": HOUR}
        close = partial(client.schedule_maintenance, links="north", request_id="thrice", **times)
        closed = close()
        controller.kill()
        retry = pool.submit(book, client, request_id="once")
        controller.start()
        assert [retry.result()] == client.list() == [made]
        assert (rename(), close()) == (made, closed)
