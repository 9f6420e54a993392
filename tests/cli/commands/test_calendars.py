"""The commands for batches, holds, repeats, updates, availability and maintenance."""

import re

import pytest
from tests.support.square import ODD, PALO, TOKYO, ZURICH

AT = ("--start", "2099-03-20T09:00Z")


@pytest.fixture
def ask(cli):
    def run(*words):
        outcome = cli(*words, "--json")
        assert outcome.status == 0, outcome.err
        return outcome.json

    return run


@pytest.mark.timeout(400)  # a first solve compiles
def test_a_file_is_booked_whole_or_shared_fairly(cli, ask, tmp_path):
    (tmp_path / "d.csv").write_text(
        "id,source,destination,count\nx,Island,Isle,3\ny,Isle,Island,2\n"
    )
    words = ("reserve", "--batch", tmp_path / "d.csv", *AT, "--time-limit", "0.5")
    failed = cli(*words)
    assert (failed.status, "only 2 of 5, so none was booked" in failed.err) == (1, True)
    assert "50%" in cli(*words, "--fair", "--dry-run").out
    assert [(d["id"], d["granted"]) for d in ask(*words, "--fair")["demands"]] == [
        ("x", 1),
        ("y", 1),
    ]
    assert len(ask("list")["reservations"]) == 2


def test_a_tree_is_held_committed_and_changed_under_its_etag(cli, ask):
    held = ask("reserve", ZURICH, TOKYO, ODD, *AT, "--duration", "2h", "--hold", "5m")
    assert (held["state"], held["one_way"], bool(held["hold_until"])) == ("HELD", True, True)
    assert ask("commit", held["id"])["state"] == "SCHEDULED"
    assert cli("update", held["id"], "--extend", "1h", "--etag", held["etag"]).status == 1
    changes = ("--extend", "1h", "--add", PALO, "--vlan", f"{PALO}=7", "--remove", ODD)
    changed = ask("update", held["id"], *changes)
    assert changed["end"] == "2099-03-20T12:00:00Z"
    assert [(end["node"], end["vlan"]) for end in changed["endpoints"][1:]] == [
        (TOKYO, None),
        (PALO, 7),
    ]
    assert ask("update", held["id"], "--no-end")["end"] is None


def test_repeats_follow_the_clocks_and_are_booked_and_cancelled_together(cli, ask):
    weekly = ("--start", "2099-03-20 09:00", "--duration", "1h", "--repeat", "weekly")
    words = ("reserve", "Island", "Isle", *weekly, "--count", "3", "--tz", "Europe/Paris")
    blocker = ask("reserve", "Island", "Isle", "--start", "2099-04-01T00:00Z", "--wavelength", "1")
    failed = cli(*words, "--wavelength", "1")
    assert (failed.status, "repeat 3 of 3" in failed.err, len(ask("list")["reservations"])) == (
        1,
        True,
        1,
    )
    made = ask(*words)["reservations"]
    assert [each["start"][5:16] for each in made] == ["03-20T08:00", "03-27T08:00", "04-03T07:00"]
    assert {each["endpoints"][0]["port"] for each in made} == {2}
    ask("cancel", made[1]["id"], "--series")
    assert ask("list")["reservations"] == [blocker]


def test_availability_and_a_flexible_start_agree(cli, ask):
    for _ in range(2):
        ask("reserve", "Island", "Isle", *AT, "--duration", "3h")
    wanted = ("Island", "Isle", *AT, "--duration", "2h")
    assert ask("availability", *wanted)["periods"] == [
        {"start": "2099-03-20T12:00:00Z", "end": None}
    ]
    assert cli("availability", *wanted, "--by", "2099-03-20T13:00Z").status == 1
    assert ask("reserve", *wanted, "--by", "2099-03-23T00:00Z")["start"] == "2099-03-20T12:00:00Z"


def test_maintenance_is_entered_listed_and_removed(cli, ask):
    circuit = ask("reserve", ZURICH, PALO, *AT, "--rate", "2.5 Gbps")
    window = ask(
        "maintenance", "add", "--link", "north", *AT, "--duration", "4h", "--note", "[b]dig"
    )
    assert [(each["id"], each["rate"]) for each in window["moved"]] == [
        (circuit["id"], 2_500_000_000)
    ]
    assert "[b]dig" in cli("maintenance", "list").out
    assert ask("maintenance", "cancel", window["id"])["id"] == window["id"]
    assert cli("maintenance", "list").err == "No maintenance is planned.\n"
    assert ask("maintenance", "list") == {"maintenance": []}


def test_a_reload_reports_the_topology(cli, ask):
    assert ask("reload").keys() == ask("topology").keys() > {"wavelength_rate"}
    assert cli("reload").out.startswith("The network now has ")


def test_the_spectrum_is_asked_for_in_a_zone_and_an_order_of_dates(cli, ask):
    ask("reserve", "Island", "Isle", "--start", "2099-04-03T09:00Z", "--duration", "1h")
    at = ("topology", "--at", "03/04/2099 18:30", "--tz", "Asia/Tokyo")
    assert "--date-order" in cli(*at).err
    for order, used in (("dmy", True), ("mdy", False)):
        assert (
            any(link["used_forward"] for link in ask(*at, "--date-order", order)["links"]) == used
        )


@pytest.mark.timeout(400)
def test_a_rate_above_a_wavelength_is_one_reservation_and_in_a_batch_several(cli, tmp_path):
    one = cli("reserve", ZURICH, PALO, "--rate", "150G", *AT, "--dry-run", "--json").json
    assert [(path["rate"], path["lightpaths"]) for path in one["paths"]] == [
        (1e11, [0]),
        (5e10, [1]),
    ]
    shown = cli("reserve", ZURICH, PALO, "--rate", "10G", "--protect", *AT, "--dry-run").out
    assert re.findall("(?m)^path +(.*)", shown) == ["working, 10G", "backup, 10G"]
    demands = tmp_path / "demands.csv"
    demands.write_text(f"source,destination,rate\n{ZURICH},{PALO},150G", encoding="utf-8")
    done = cli("reserve", "--batch", demands, *AT, "--time-limit", "0.1", "--dry-run", "--json")
    (demand,) = done.json["demands"]
    assert (demand["asked"], demand["granted"], demand["ratio"]) == (2, 2, 1)


def test_a_batch_warns_as_the_planners_do(cli, tmp_path):
    (tmp_path / "d.csv").write_text("source,destination,remark\nIsland,Isle,x\n")
    done = cli("reserve", "--batch", tmp_path / "d.csv", *AT, "--time-limit", "0.1")
    assert done.err.startswith("warning: ")
    assert re.search(r"^read .*d\.csv: \d+ nodes, .* a link, 1 demand ", done.err, re.MULTILINE)
    assert done.out.endswith("1 reservation on 1 wavelength.\n")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--rate", "fast"), "fast"),
        (("--rate", "0G"), "0G"),
        (("--fair",), "need --batch"),
        (("--repeat", "daily", "--count", "2"), "--tz"),
        (("--by", "+1d"), "needs a duration"),
        (("--protect", TOKYO), "cannot be protected"),
    ],
)
def test_flags_that_cannot_be_honoured_are_named(cli, flags, words):
    failed = cli("reserve", ZURICH, PALO, *flags)
    assert (failed.status, words in failed.err) == (2, True), failed.err


def test_a_refusal_and_a_free_period_are_told_in_the_zone_and_work_when_pasted(cli):
    words = ("Island", "Isle", "--wavelength", "1", "--tz", "Asia/Tokyo", "--duration")
    assert cli("reserve", *words, "90.5s", *AT).status == 0
    assert "fits is 2099-03-20 18:01:30.500000+09:00" in cli("reserve", *words, "1h", *AT).err
    start = re.search(r"2099\S+ \S+", cli("availability", *words, "1h", *AT).out)[0]
    assert start == "2099-03-20 18:01:31+09:00"
    assert cli("reserve", *words, "1h", "--start", start).status == 0
