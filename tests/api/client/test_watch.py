from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from tests.support.square import LATER, ODD, PALO, TOKYO, ZURICH, write_square
from tests.support.waiting import wait_until

from waveplane import Client, InvalidInput, Refused, SwitchFailure
from waveplane.control.events import MAX_WATCHERS


def catch_up(events):
    """What a stream says before it is current, and the token to go on from."""
    seen = []
    for event in events:
        if event.kind == "CURRENT":
            return seen, event.resume_token
        seen.append(event.reservation or event.kind)
    raise AssertionError(f"the stream ended after {seen}")


def once(client, **arguments):
    with closing(client.watch(**arguments)) as events:
        return catch_up(events)


def test_a_watch_gives_what_exists_and_then_each_change(client):
    first = client.reserve(ZURICH, PALO, start=LATER)
    with closing(client.watch()) as events:
        assert catch_up(events)[0] == ["RESET", first]
        changes = [client.reserve(TOKYO, ODD, start=LATER), client.cancel(first)]
        assert [next(events).reservation for _ in changes] == changes


def test_a_resumed_watch_gives_exactly_what_was_missed(client):
    client.reserve(ZURICH, PALO, start=LATER)
    _, token = once(client)
    made = client.reserve(TOKYO, ODD, start=LATER)
    client.reserve(TOKYO, ODD, start=LATER, validate_only=True)
    missed = [made, client.cancel(made)]
    seen, token = once(client, resume_token=token)
    assert seen == missed
    assert once(client, resume_token=token)[0] == []


def test_a_filtered_watch_reports_a_reservation_once_more_as_it_stops_matching(client):
    _, token = once(client)
    client.reserve(ZURICH, PALO, start=LATER)
    made = client.reserve(TOKYO, ODD, start=LATER)
    missed = [made, client.cancel(made)]
    assert once(client, resume_token=token, states="scheduled", link="south")[0] == missed


def test_a_failed_set_up_is_reported_as_deleted(client):
    with closing(client.watch()) as events:
        catch_up(events)
        with pytest.raises(SwitchFailure):
            client.reserve(ZURICH, PALO)
        made = next(events).reservation
        assert next(e.reservation.id for e in events if e.kind == "DELETED") == made.id


def test_a_bad_token_is_refused(client):
    with pytest.raises(InvalidInput, match="not a resume token"):
        once(client, resume_token="yesterday")


def test_closing_the_client_ends_its_watch(square):
    with ThreadPoolExecutor(1) as pool:
        with Client(square.address) as client:
            events = client.watch()
            catch_up(events)
            rest = pool.submit(list, events)
        assert rest.result(timeout=30) == []


def test_watchers_are_limited_without_holding_up_calls_and_a_place_comes_free(client):
    def admitted():
        events = client.watch()
        try:
            catch_up(events)
        except Refused:
            return None
        return events

    watches = [wait_until(admitted) for _ in range(MAX_WATCHERS)]
    with pytest.raises(Refused, match="watchers"):
        once(client)
    made = client.reserve(ZURICH, PALO, start=LATER)
    for events in watches:
        assert next(events).reservation == made
        events.close()
    watches = [wait_until(admitted) for _ in range(MAX_WATCHERS)]
    for events in watches:
        events.close()
    wait_until(admitted).close()


@pytest.mark.parametrize("stop", ["kill", "terminate"])
def test_a_watch_goes_on_across_a_restart(start_controller, tmp_path, stop):
    controller = start_controller(write_square(tmp_path))
    with Client(controller.address) as client:
        kept, dropped = (client.reserve(ZURICH, PALO, start=LATER) for _ in range(2))
        events = client.watch()
        _, token = catch_up(events)
        getattr(controller, stop)()
        cancelled = controller.start().client.cancel(dropped)
        expected = ["RESET", cancelled, kept]
        assert once(client, resume_token=token)[0] == expected
        assert catch_up(events)[0] == expected
        made = client.reserve(TOKYO, ODD, start=LATER)
        assert next(events).reservation == made
