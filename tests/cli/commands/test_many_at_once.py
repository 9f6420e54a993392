"""Editing a series, and cancelling by filter."""

from datetime import UTC

import pytest
from tests.support.square import HOUR, LATER, ODD, PALO, TOKYO, ZURICH
from tests.support.topologies import write_topology

from waveplane import Endpoint, InvalidInput, Refused

DAY, PARIS = 24 * HOUR, "Europe/Paris"


def nightly(client, *ends, count=4, **more):
    terms = {"start": LATER, "duration": HOUR, "zone": "UTC", "name": "nightly", **more}
    return client.reserve_series(*(ends or (ZURICH, PALO)), repeat="daily", count=count, **terms)


def test_a_series_moves_by_the_clocks_across_a_change_of_offset(cli, square):
    made = nightly(square.client, start="2099-03-27 22:00", zone=PARIS)  # they change on the 29th
    words = (
        "update",
        "nightly",
        "--series",
        "--start",
        "2099-03-28 22:30",
        "--request-id",
        "later",
    )
    assert "--tz" in cli(*words).err
    preview = cli(*words, "--tz", PARIS, "--dry-run", "--json").json
    assert (len(preview["reservations"]), square.client.list()) == (4, made)
    for _ in range(2):  # each lands on the place of the next
        assert cli(*words, "--tz", PARIS).status == 0
    moved = square.client.list()
    starts = [f"{each.start.astimezone(UTC):%d %H:%M}" for each in moved]
    assert starts == ["28 21:30", "29 20:30", "30 20:30", "31 20:30"]
    assert [(r.id, r.endpoints, r.window.duration) for r in moved] == [
        (r.id, r.endpoints, HOUR) for r in made
    ]


def test_this_and_the_following_repeats(cli, square):
    made = nightly(square.client)
    assert (
        cli("update", made[2].id, "--following", "--extend", "1h", "--name", "longer").status == 0
    )
    terms = [(each.name, each.window.duration) for each in square.client.list()]
    assert terms == [("nightly", HOUR)] * 2 + [("longer", 2 * HOUR)] * 2


def test_a_series_changes_whole_or_not_at_all(square):
    client = square.client
    made = nightly(client)
    other = client.reserve(Endpoint(ZURICH, 1), TOKYO, start=LATER + 2 * DAY + HOUR, duration=HOUR)
    with pytest.raises(Refused, match=f"repeat {made[2].id}, .* so none was"):
        client.update_series("nightly", extend="30m")
    assert client.list() == [*made, other]
    with pytest.raises(InvalidInput, match="not one of a series"):
        client.update_series(other, name="x")


def test_the_leaves_of_repeated_trees(square):
    nightly(square.client, ZURICH, PALO, TOKYO)
    changed = square.client.update_series("nightly", add=ODD, remove=PALO)
    assert [[end.node for end in r.endpoints] for r in changed] == [[ZURICH, TOKYO, ODD]] * 4


def test_a_series_cancel_names_every_repeat_and_takes_filters(cli, square):
    made = nightly(square.client, count=30)
    shown = cli("cancel", made[3].id, "--series", "--dry-run").out
    assert sorted(line.split()[0] for line in shown.splitlines()) == sorted(r.id for r in made)
    gone = cli("cancel", "nightly", "--series", "--start", "2099-01-11", "--tz", "UTC", "--json")
    assert (len(gone.json["reservations"]), square.client.list()) == (20, made[:10])


def test_cancel_by_filter(cli, square):
    client = square.client
    kept = client.reserve(TOKYO, ODD, start=LATER, name="old")
    going = [client.reserve(ZURICH, PALO, start=LATER, name="old") for _ in range(2)]
    words = ("cancel", "--name", "old", "--link", "north", "--request-id", "sweep")
    assert cli(*words, "--dry-run").out.count("would be CANCELLED") == 2
    assert [line.split()[0] for line in cli(*words).out.splitlines()] == [r.id for r in going]
    new = client.reserve(ZURICH, PALO, start=LATER, name="old")
    assert cli(*words).out.count("is CANCELLED") == 2
    for wrong in (
        [],
        ["--name", "", "--node", TOKYO],
        [kept.id, "--node", TOKYO],
        ["", "--node", TOKYO],
        ["--series"],
    ):
        assert cli("cancel", *wrong).status == 2
    with pytest.raises(InvalidInput, match="at least one filter"):
        client.cancel_matching(name="")
    assert client.list() == [kept, new]


def test_a_lit_repeat_keeps_its_light_and_a_filter_puts_light_out(start_testbed, tmp_path):
    controller, lab = start_testbed(write_topology(tmp_path, "A-B B-C"))
    client = controller.client
    lit, *later = nightly(client, "A", "B", start="now")
    moved = client.update_series(later[0].id, start=later[0].window.start + HOUR)
    assert [each.id for each in moved] == [each.id for each in later]
    with lab.stream(lit.endpoints[0], rate=200) as stream:
        assert len(client.update_series("nightly", extend="10m")) == 4
    assert stream.at(lit.endpoints[1]).received == stream.sent
    other = client.reserve("B", "C")
    assert len(client.cancel_matching(node="A")) == 4
    assert (lab.check(lit).lit, lab.check(other).lit) == (False, True)
