"""What a connectivity service books, and what is read back."""

import re
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from tests.support.networks import route
from tests.support.tapi import (
    CONNECTIVITY,
    CONTEXT,
    NMC,
    SERVICE,
    error_of,
    local_name,
    pinned,
    size,
    validate,
)

from waveplane import State
from waveplane.model.window import iso
from waveplane.web.tapi.values import write_time

START = time.time() // 60 * 60 + 7200
LATER = {"schedule": {"start-time": write_time(START), "end-time": write_time(START + 3600)}}
PROTECTED = {"resilience_type": {"protection-type": "ONE_FOR_ONE_PROTECTION"}}
FLEX = {"grid": {"slots": 64}, "modes": "default"}
GRIDS = pytest.mark.parametrize("grid", [{}, FLEX], ids=["fixed", "flex"])


def book_one_of_each(tapi):
    tapi.create("pin", ("C/1", pinned(191_475_000, 191_525_000)), "D/1", **LATER)
    tapi.create("plain", "A/1", "B/1", requested_capacity=size("100", "GBPS"), **LATER)
    tapi.create("tree", "B/2", ("A/2", {"role": "ROOT"}), "C/2", **LATER)
    tapi.create("pair", "A/3", "C/3", diversity_policy="NODE", **PROTECTED, **LATER)


@GRIDS
def test_each_kind_of_service_books_what_it_says(serve_tapi, grid):
    _, client, tapi = serve_tapi(**grid)
    book_one_of_each(tapi)
    pin, plain, tree, pair = client.list()
    assert [str(end) for end in plain.endpoints] == ["A port 1", "B port 1"]
    assert (plain.state, plain.one_way, plain.constraints.capacity) == ("SCHEDULED", False, 10**11)
    assert (plain.window.start, plain.window.end) == (START, START + 3600)
    assert ([end.node for end in tree.endpoints], tree.one_way) == (["A", "B", "C"], True)
    assert (pair.protection, len(pair.paths)) == ("node", 2)
    light = pin.lightpaths[0]
    assert (light.wavelength, light.slots) == ((13, 4) if grid else (4, 1))

    read = tapi.service("pin")
    sent = tapi.order("pin", ("C/1", pinned(191_475_000, 191_525_000)), "D/1", **LATER)
    assert read | sent == read
    assert (read["lifecycle-state"], read["operational-state"]) == ("PLANNED", "DISABLED")
    uuid = tapi.service("pair")["connection"][0]["connection-uuid"]
    routes = tapi.get(f"{CONNECTIVITY}/connection={uuid}/route")
    lengths = {each["local-id"]: len(each["connection-end-point"]) for each in routes}
    assert lengths == {"working": 6, "backup": 6}
    assert [tapi.delete(each).status for each in tapi.services()] == [204] * 4
    assert list(client.list()) == []


@GRIDS
def test_the_context_is_valid_for_libyang(serve_tapi, grid):
    links = [{"a": a, "b": b, "km": 90, "srlgs": [a]} for a, b in ("AB", "BC", "CD", "DA")]
    links += [{"a": "A", "b": "B", "blocked": [[191.38, 191.39]]}, {"a": "D", "b": 'Zü/<"r'}]
    _, _, tapi = serve_tapi(links, **grid)
    validate(tapi.get(CONTEXT))
    with tapi.notifications() as stream:
        book_one_of_each(tapi)
        capacity = {"requested-capacity": size(37.5, "GHz")}
        tapi.create("wrapped", "B/4", "C/4", connectivity_constraint=capacity, **LATER)
        told = [next(stream) for _ in range(5)]
    context = tapi.get(CONTEXT)
    validate(context, told)
    del context["service-interface-point"][0]
    with pytest.raises(Exception, match=r"(?i)leafref|LY_EVALID"):
        validate(context)


def test_a_capacity_in_ghz_is_a_width(serve_tapi):
    _, client, tapi = serve_tapi(grid={"slots": 64, "guard": 1}, modes="default")
    for port, (value, unit, ghz) in enumerate([(50, "GHz", 62.5), (90_000, "MHz", 112.5)], 1):
        tapi.create(unit, f"A/{port}", f"B/{port}", requested_capacity=size(value, unit), **LATER)
        assert client.get(unit).lightpaths[0].width_ghz == ghz
    tapi.create("thin", "A/3", "B/3", requested_capacity=size(1, "GHz"), **LATER)
    assert client.get("thin").lightpaths[0].width_ghz == 50
    off_grid = tapi.post("x", ("A/4", pinned(191_701_000, 191_751_000)), "B/4", **LATER)
    assert "must lie on the grid" in off_grid.text
    fast = {"requested_capacity": size(400, "GBPS"), **LATER}
    narrow = tapi.post("x", ("A/4", pinned(191_700_000, 191_750_000)), "B/4", **fast)
    assert "in 50 GHz carries 100G at most" in narrow.text


def test_constraints_steer_the_route(serve_tapi):
    _, client, tapi = serve_tapi()
    uuids = tapi.uuids
    for terms, expected in [
        ({"include_node": [uuids["D"]]}, "ADC"),
        ({"exclude_node": [uuids["B"]]}, "ADC"),
        ({"include_link": [uuids["C-D"]]}, "ADC"),
        ({"exclude_link": [uuids["A-B"].upper()]}, "ADC"),
        ({"max_allowed_cost": {"value": "200"}}, "ABC"),
        ({"route_objective_function": "MIN_WORK_ROUTE_LATENCY"}, "ABC"),
    ]:
        tapi.create("again", "A/1", "C/1", **terms, **LATER)
        assert list(map(route, client.list())) == [expected]
        assert tapi.delete("again").status == 204
    for bound in ({"max_allowed_hops": {"value": "1"}}, {"max_allowed_cost": {"value": 199}}):
        refused = tapi.post("again", "A/1", "C/1", **bound, **LATER)
        assert error_of(refused) == (409, "resource-denied", "NO_ROUTE")


def test_a_bad_order_is_refused_with_its_cause(serve_tapi):
    _, client, tapi = serve_tapi()
    ends, low, high = ("A/1", "B/1"), 191_325_000, 191_375_000
    for order, terms, tag, words in [
        (["A/1"], {}, "invalid-value", "at least 2"),
        (["A/1", "A/1"], {}, "invalid-value", "same local-id"),
        (["A/1", "nowhere"], {}, "invalid-value", "no service interface point 'nowhere'"),
        (ends, {"exclude_node": ["Z"]}, "invalid-value", "no node 'Z'"),
        (ends, {"coroute_inclusion": {}}, "unknown-element", "coroute-inclusion: it is not supp"),
        (ends, {"requested_capacity": {}}, "missing-element", "total-size"),
        (ends, {"requested_capacity": size(75, "GHz")}, "invalid-value", "at most 50 GHz"),
        (ends, {"requested_capacity": size(1, "TBPS")}, "invalid-value", "carries 100G at most"),
        (ends, {"requested_capacity": size("inf", "GHz")}, "invalid-value", "total-size/value"),
        (ends, {"schedule": {"end-time": "2099-01-01T00:00"}}, "invalid-value", "with its zone"),
        (ends, {"schedule": {"end-time": "20010101000000.0Z"}}, "invalid-value", "in the past"),
        (ends, {"service_layer": "ODU"}, "invalid-value", "PHOTONIC_MEDIA"),
        (ends, {"name": [{"value-name": "n", "value": "\0"}]}, "invalid-value", "control char"),
        ([*ends, "C/1"], PROTECTED, "invalid-value", "cannot be protected"),
        ([*ends, "C/1"], {"connectivity_direction": "BIDIRECTIONAL"}, "invalid-value", "tree"),
        ([(end, {"role": "ROOT"}) for end in ends], {}, "invalid-value", "just one end point"),
        ([("A/1", pinned(high, low)), "B/1"], {}, "invalid-value", "must be above"),
        ([("A/1", pinned(low + 9000, high + 9000)), "B/1"], {}, "invalid-value", "not on the grid"),
        ([("A/1", pinned(low, high)), ("B/1", pinned(1, 2))], {}, "invalid-value", "one spectrum"),
    ]:
        answer = tapi.post("bad", *order, **(LATER | terms))
        assert (error_of(answer)[:2], words in answer.text) == ((400, tag), True), answer.text
    assert list(client.list()) == []


def test_a_uuid_names_one_service_until_that_is_gone(serve_tapi):
    _, client, tapi = serve_tapi()
    uuid = "a/b,c=d ü"
    assert tapi.uuids
    with ThreadPoolExecutor() as pool:
        answers = list(pool.map(lambda n: tapi.post(uuid, f"A/{n}", f"B/{n}", **LATER), (1, 2, 3)))
    assert sorted(each.status for each in answers) == [201, 409, 409]
    (location,) = filter(None, (each.headers["Location"] for each in answers))
    assert tapi.get(location[location.index("/restconf") :])[0]["uuid"] == uuid
    assert error_of(tapi.post(uuid, "C/1", "D/1", **LATER))[:2] == (409, "data-exists")

    client.update(uuid, end=iso(START + 60), name="renamed")
    assert tapi.service(uuid)["schedule"]["end-time"] == write_time(START + 60)
    client.cancel("renamed")
    assert error_of(tapi.delete(uuid)) == (404, "invalid-value", "NOT_FOUND")
    tapi.create(uuid, "C/1", "D/1", **LATER)
    taken = tapi.post("other", "C/1", "D/2", **LATER)
    assert error_of(taken) == (409, "resource-denied", "NO_ENDPOINT")


def test_a_service_shows_the_ends_that_an_operator_has_changed(serve_tapi):
    controller, client, tapi = serve_tapi()
    names = {uuid: name for name, uuid in tapi.uuids.items()}

    def ends(uuid):
        points = tapi.service(uuid)["end-point"]
        sips = (
            p.get("service-interface-point", {}).get("service-interface-point-uuid") for p in points
        )
        return list(map(names.get, sips))

    tapi.create("tree", "A/1", "B/1", "C/1", **LATER)
    tapi.create("line", "A/2", "B/2", **LATER)
    client.move_port("B", 1, 3)
    client.update("tree", add="D")
    assert ends("tree") == ["A/1", "C/1", "B/3", "D/1"]
    client.move_port("B", 2, controller.network.node("B").trunk_port)
    assert ends("line") == ["A/2", None]
    validate(tapi.get(CONTEXT))


def test_several_ends_may_be_on_one_node(serve_tapi):
    _, _, tapi = serve_tapi()
    tapi.create("local", "A/1", "A/2", requested_capacity=size(50, "GHz"), **LATER)
    tapi.create("split", "A/3", "B/1", "B/2", **LATER)
    assert [len(c["connection-end-point"]) for c in tapi.get(CONNECTIVITY)["connection"]] == [2, 3]
    twice = tapi.post("twice", "C/1", ("C/1", {"local-id": "z"}), **LATER)
    assert error_of(twice)[:2] == (400, "invalid-value")
    validate(tapi.get(CONTEXT))


def test_a_service_that_no_switch_confirms_leaves_nothing(serve_tapi):
    _, client, tapi = serve_tapi(settings={"switch_deadline": 0.05})
    assert error_of(tapi.post("now", "A/1", "B/1")) == (500, "operation-failed", "SWITCH_SILENT")
    assert (tapi.services(), list(client.list())) == ([], [])


def test_requests_in_the_shapes_of_teraflowsdn(serve_tapi):
    _, client, tapi = serve_tapi()
    headers = {"Content-Type": "application/json", "Accept": "*/*"}
    assert tapi.get(CONNECTIVITY)["connectivity-service"] == []
    wrapped = {"requested-capacity": size(50.0, "GHz"), "connectivity-direction": "UNIDIRECTIONAL"}
    first = tapi.order("first", "A/1", "B/1", connectivity_constraint=wrapped, **LATER)
    second = tapi.order(
        "second",
        ("A/2", {"direction:": "OUTPUT"}),
        ("B/2", {"direction:": "INPUT"}),
        connectivity_direction="UNIDIRECTIONAL",
        layer_protocol_name="PHOTONIC_MEDIA",
        layer_protocol_qualifier=NMC,
        route_objective_function="10000",
        **LATER,
    )
    for order in (first, second):
        assert tapi.call("POST", CONNECTIVITY, {SERVICE: [order]}, headers).status == 201
    assert [(route(each), each.one_way) for each in client.list()] == [("AB", True), ("BA", True)]
    assert tapi.service("first")["requested-capacity"] == size("50", "GHz")


def test_requests_in_the_shapes_of_onos(serve_tapi):
    controller, client, tapi = serve_tapi()
    headers = {"Content-Type": "application/json", "Accept": "application/json"}
    points = tapi.get(CONTEXT)["service-interface-point"]
    ports = [f"{n.name}/{port}" for n in controller.network.nodes for port in n.client_ports]
    assert list(map(local_name, points)) == ports
    numbers = {re.fullmatch(r".{24}([1-9]\d{11})", each["uuid"])[1] for each in points}
    assert len(numbers) == len(ports)
    path = f"{CONTEXT}/service-interface-point={points[0]['uuid']}"
    assert tapi.call("GET", path).json == {"tapi-common:service-interface-point": points[:1]}
    bare = tapi.call("GET", path, headers=headers).json
    pool = bare["tapi-photonic-media:media-channel-service-interface-point-spec"]["mc-pool"]
    assert pool["available-spectrum"] == [
        {
            "lower-frequency": "191325000",
            "upper-frequency": "191525000",
            "frequency-constraint": {"grid-type": "DWDM", "adjustment-granularity": "G_50GHZ"},
        }
    ]

    by_hand = client.reserve("C", "D", start="+1h")
    kinds = {"service_layer": "PHOTONIC_MEDIA", "service_type": "POINT_TO_POINT_CONNECTIVITY"}
    order = tapi.order("flow", "A/1", "B/1", **kinds, **LATER)
    assert tapi.call("POST", f"{CONNECTIVITY}/", {SERVICE: [order]}, headers).status == 201
    assert not client.get("flow").one_way
    # When it discovers ports, it deletes all that it sees.
    for each in tapi.get(f"{CONNECTIVITY}/")["connectivity-service"]:
        assert tapi.delete(each["uuid"]).status == 204
    assert [(each.id, each.state) for each in client.list()] == [(by_hand.id, State.SCHEDULED)]
