import re
import shlex

import pytest
from tests.support.square import HOUR, LATER, ODD, PALO, TOKYO, ZURICH
from tests.support.topologies import write_topology

from waveplane.cli.render.reservations import route
from waveplane.model.lightpath import Hop, Lightpath

WINDOW = ("--start", "2099-01-01T00:00Z", "--duration", "1h")
RESERVE = ("reserve", ZURICH, PALO, *WINDOW)


def cells(text):
    return [re.split(r" {2,}", line) for line in text.splitlines()]


def test_reserve_show_list_and_cancel_print_the_same_document(cli):
    made = cli(*RESERVE, "--name", "夜間", "--json").json
    assert made["state"] == "SCHEDULED"
    assert (made["start"], made["end"]) == ("2099-01-01T00:00:00Z", "2099-01-01T01:00:00Z")
    assert made["endpoints"] == [{"node": n, "port": 1, "vlan": None} for n in (ZURICH, PALO)]
    [path] = made["lightpaths"]
    assert (path["demand"], path["wavelength"]) == (made["id"], 1)
    assert path["hops"] == [{"link": "north", "from": ZURICH, "to": PALO}]
    assert cli("show", made["id"], "--json").json == made
    assert cli("list", "--json").json == {"reservations": [made]}
    cancelled = cli("cancel", made["id"], "--etag", made["etag"], "--json").json
    assert cancelled["state"] == "CANCELLED"
    assert cli("list", "--json").json == {"reservations": []}
    assert cli("list", "--all", "--json").json["reservations"][-1] == cancelled


def test_reserve_prints_the_route_and_the_times_in_the_zone_asked_for(cli):
    times = ("--start", "02/01/2099 09:00", "--date-order", "dmy", "--tz", "Asia/Tokyo")
    result = cli("reserve", ZURICH, PALO, *times, "--duration", "90 min", "--metric", "km")
    fields = dict(cells(result.out))
    assert (result.status, result.err) == (0, "")
    assert fields["route"] == "Zürich -> 東京 -> a=1 [b] -> Palo Alto"
    assert fields["end"] == "2099-01-02 10:30+09:00 (1h30m)"
    shown = dict(cells(cli("show", fields["id"], "--tz", "UTC").out))
    assert shown["start"] == "2099-01-02 00:00Z"


@pytest.mark.parametrize(
    "flags",
    [
        f"--include-node {TOKYO}",
        "--include-link south --include-link east",
        "--avoid-link north",
        "--max-km 500",
        "--metric km",
    ],
)
def test_a_constraint_changes_the_route(cli, flags):
    hops = cli(*RESERVE, *flags.split(), "--json").json["lightpaths"][0]["hops"]
    assert [hop["link"] for hop in hops] == ["west", "south", "east"]


def test_the_other_choices_reach_the_controller(cli):
    flags = ("--one-way", "--wavelength", 2, "--assignment", "random", "--metric", "km")
    made = cli(*RESERVE, *flags, "--avoid-node", ODD, "--json").json
    [path] = made["lightpaths"]
    assert (made["one_way"], made["constraints"]["assignment"]) == (True, "random")
    assert (path["wavelength"], len(path["hops"])) == (2, 1)


def test_ports_and_vlans_are_told_from_names_with_any_character(cli):
    made = cli("reserve", ODD, PALO, *WINDOW, "--port", f"{ODD}=2", f"--vlan={PALO}=100", "--json")
    assert made.json["endpoints"] == [
        {"node": ODD, "port": 2, "vlan": None},
        {"node": PALO, "port": 3, "vlan": 100},
    ]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("reserve Zurich 東京", "unknown node 'Zurich'; did you mean 'Zürich'?"),
        ("reserve 東京 東京 --protect", "a service within 東京 has no route"),
        ("reserve 東京 Zürich --start +2h --end +1h", "is not after the start"),
        ("reserve 東京 Zürich --end 2020-01-01", "is in the past"),
        ("reserve 東京 Zürich --start soon", "--start: 'soon' is not a time"),
        ("reserve 東京 Zürich --duration 5", "--duration: '5' is not a duration"),
        ("reserve 東京 Zürich --end 03/04/2099", "--end: '03/04/2099' is ambiguous"),
        ("reserve 東京 Zürich --start '2099-10-25 02:30' --tz Europe/Zurich", "happens twice"),
        ("reserve 東京 Zürich --start '2099-03-29 02:30' --tz Europe/Zurich", "does not exist"),
        ("reserve 東京 Zürich --port 2", "--port: '2' is not NODE=NUMBER, such as '東京=1'"),
        ("reserve 東京 Zürich --vlan Isle=2", "'Isle' is neither the source nor a destination"),
        ("reserve 東京 Zürich --port 東京=1 --port 東京=2", "--port is given twice for '東京'"),
        ("reserve 東京 Zürich --port 東京=9", "no client port 9"),
        ("reserve 東京 Zürich --wavelength -1", "-1 is not a possible wavelength"),
        ("reserve 東京 Zürich --wavelength red", "--wavelength"),
        ("reserve 東京 Zürich --durration 1h", "--duration"),
        ("reserve 東京 Z\udcfcrich", "not valid Unicode"),
        ("reserve 東京", "DESTINATION"),
        ("list --state lit", "--state"),
        ("list --tz Zurich", "--tz: unknown time zone 'Zurich'; did you mean 'Europe/Zurich'?"),
        ("list --start +2h --end +1h", "the end must be after the start"),
        ("list --server 127.0.0.1", "is not an address"),
        ("cross-connects Iland", "did you mean 'Island'?"),
        ("lst", "unknown command 'lst'; did you mean 'list'?"),
    ],
)
def test_bad_input_exits_with_2_and_names_its_cause(cli, words, cause):
    result = cli(*shlex.split(words))
    assert (result.status, result.out) == (2, "")
    assert result.err.startswith("error: ")
    assert cause in result.err
    assert cause in cli(*shlex.split(words), "--json").json["error"]["message"]


def test_a_refusal_exits_with_1_and_says_what_would_work(cli):
    for _ in range(4):
        cli(*RESERVE)
    result = cli(*RESERVE, "--json")
    error = result.json["error"]
    assert (result.status, error["reason"]) == (1, "NO_WAVELENGTH")
    assert re.search(r"full: .*north.*earliest start that fits is 2099-01-01T01:00:00Z", result.err)
    assert cli(*RESERVE, "--start", error["details"]["earliest_start"]).status == 0


@pytest.mark.parametrize("command", ["show", "cancel"])
def test_an_unknown_id_exits_with_1(cli, command):
    result = cli(command, "r0")
    assert (result.status, result.err) == (1, "error: there is no reservation 'r0'\n")


def test_a_dry_run_changes_nothing_and_says_so(cli, square):
    result = cli(*RESERVE, "--dry-run")
    assert dict(cells(result.out))["route"] == "Zürich -> Palo Alto"
    assert "nothing was booked" in result.err
    assert square.client.list() == []
    made = square.client.reserve(ZURICH, PALO, start=LATER)
    assert "would be CANCELLED" in cli("cancel", made.id, "--dry-run").out
    assert square.client.list() == [made]


def test_a_start_that_has_passed_is_pointed_out(cli):
    assert "has passed" in cli(*RESERVE, "--start=-10m", "--dry-run").err
    assert "has passed" not in cli(*RESERVE, "--start=now", "--dry-run").err


def test_a_command_run_again_with_its_request_id_books_once(cli, square):
    for _ in range(2):
        assert cli("reserve", ZURICH, PALO, "--start", "+1d", "--request-id", "again").status == 0
    assert len(square.client.list()) == 1


def test_list_filters(cli, square):
    direct = square.client.reserve(ZURICH, PALO, start=LATER, duration=HOUR).id
    south = square.client.reserve(TOKYO, ODD, start=LATER + HOUR).id

    def ids(*flags):
        return [row[0] for row in cells(cli("list", *flags).out)[1:]]

    assert ids("--state", "scheduled", "--state", "DOWN") == [direct, south]
    assert ids("--node", PALO) == ids("--end", "2099-01-01T01:00Z") == [direct]
    assert ids("--link", "south") == ids("--start", "2099-01-01T01:00Z") == [south]
    assert cli("list", "--state", "active").err == "No reservations found.\n"


def test_a_table_lines_up_in_any_script_and_shows_text_as_text(cli, square):
    square.client.reserve(TOKYO, ODD, start=LATER, name="[red]\x1b[2J\nx")
    square.client.reserve(ZURICH, PALO, start=LATER, one_way=True, name="plain")
    heading, wide, narrow = cli("list").out.splitlines()
    assert cells(wide)[0][2] == "東京 <-> a=1 [b]"
    assert wide.endswith(r"[red]\x1b[2J\nx")
    assert heading.index("NAME") == narrow.index("plain") == wide.index("[red]") + len(TOKYO)


def test_a_trees_route_shows_where_it_branches():
    hops = tuple(Hop(a + b, a, b) for a, b in ("AB", "BC", "BD"))
    assert route(Lightpath("", "", 1, hops)) == "A -> B -> C; B -> D"


def test_light_for_now_is_active_and_its_cross_connects_are_listed(cli, start_testbed, tmp_path):
    links = [{"a": "A", "b": "B", "a_port": 10}]
    controller, lab = start_testbed(write_topology(tmp_path, links))
    server = ("--server", controller.address)
    made = cli("reserve", "A", "B", "--vlan", "A=7", "--json", *server).json
    assert made["state"] == "ACTIVE"
    assert lab.check(controller.client.get(made["id"])).lit
    trunk, line = "port 3 VLAN 7", "port 10 (A-B) wavelength 1"
    assert cells(cli("cross-connects", "A", *server).out)[1:] == [
        [trunk, line, made["id"], "yes"],
        [line, trunk, made["id"], "yes"],
    ]
    entry = cli("cross-connects", "A", "--json", *server).json["cross_connects"][0]
    assert entry["outputs"] == [{"port": 10, "tag": 1, "circuit": 0}]
    assert "is CANCELLED" in cli("cancel", made["id"], *server).out
    assert lab.flows("A") == []
    assert cli("cross-connects", "A", *server).err == "A has no cross-connects.\n"


def test_a_limit_in_hops_is_asked_kept_stored_and_shown(cli, square):
    asked = ("reserve", ZURICH, PALO, "--start", "+1d", "--metric", "km", "--json")
    short = cli(*asked, "--max-hops", 2).json
    assert [hop["link"] for hop in short["lightpaths"][0]["hops"]] == ["north"]
    assert len(cli(*asked, "--max-hops", 3).json["lightpaths"][0]["hops"]) == 3
    assert cli(*asked, "--max-hops", 0).json["error"]["reason"] == "NO_ROUTE"
    square.client.cancel(short["id"])  # so that it is read from the store
    assert "shortest in km; at most 2 hops" in cli("show", short["id"]).out
