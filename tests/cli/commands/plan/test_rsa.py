"""`waveplane plan rsa`, and booking what it plans."""

import pytest
from tests.support.controller import ControllerProcess

from waveplane import load_demands, load_topology

RING = "configs/flex-ring.yaml"
DEMANDS = """id,source,destination,capacity,count,one_way,start,end
=far,Denver,Kansas City,400G,2,,2099-01-01T00:00Z,2099-01-02T00:00Z
tree,Omaha,Wichita|Denver,200G,,,2099-01-01T12:00Z,2099-01-03T00:00Z
feed,Wichita,Omaha,100G,3,yes,2099-01-01T00:00Z,
"""


@pytest.fixture
def demands(tmp_path):
    (tmp_path / "demands.csv").write_text(DEMANDS)
    return tmp_path / "demands.csv"


def places(lightpaths):
    return sorted((p["wavelength"], p["slots"], p["mode"], str(p["hops"])) for p in lightpaths)


def test_a_plan_is_shown_with_slots_and_modes(cli, demands, tmp_path):
    plan = cli("plan", "rsa", RING, demands, "--json").json
    assert plan["slots"] == max(p["wavelength"] + p["slots"] - 1 for p in plan["lightpaths"])
    assert (plan["method"], len(plan["lightpaths"])) == ("auto", 6)
    shown = cli("plan", "rsa", RING, demands, "--report", tmp_path / "plan.html").out
    assert "400G-long" in shown
    assert f"Slots        {plan['slots']} " in shown
    assert "first-fit" in cli("plan", "rsa", RING, demands, "--compare").out
    tight = cli("plan", "rsa", RING, demands, "--wavelengths", 10)
    assert (tight.status, "no plan fits the links' 10 slots" in tight.err) == (1, True)
    other = cli("plan", "rwa", RING, demands)
    assert (other.status, "use `plan rsa`" in other.err) == (2, True)


def test_traffic_above_one_lightpath_is_divided_on_request(cli, tmp_path):
    (traffic := tmp_path / "t.csv").write_text("source,destination,rate\nOmaha,Kansas City,900G\n")
    assert "--per-lightpath" in cli("plan", "rsa", RING, traffic).err
    plan = cli("plan", "rsa", RING, traffic, "--per-lightpath", "400G", "--json").json
    assert sorted(p["mode"] for p in plan["lightpaths"]) == ["100G", "400G", "400G"]


def test_a_plan_or_its_demands_are_booked_as_a_batch(cli, demands, tmp_path):
    with ControllerProcess(RING, tmp_path) as controller:
        book = ("reserve", "--server", controller.start().address, "--json", "--dry-run", "--batch")
        for name in ("plan.csv", "plan.xlsx"):
            plan = cli("plan", "rsa", RING, demands, "--json", "--out", tmp_path / name).json
            made = cli(*book, tmp_path / name).json["reservations"]
            assert places(r["lightpaths"][0] for r in made) == places(plan["lightpaths"])
            assert [r["name"] for r in made] == ["=far"] * 2 + ["tree"] + ["feed"] * 3

        made = cli(*book, demands).json["reservations"]
        assert [r["constraints"]["capacity"] // 10**9 for r in made] == [400, 400, 200, *[100] * 3]
        rows = load_demands(demands, load_topology(RING))
        results = controller.client.reserve_batch(rows, validate_only=True)
        assert results[0].reservations[0].lightpaths[0].slots == 10

        demands.write_text("source,destination,rate,start\nDenver,Omaha,10G,2099-01-01T00:00Z\n")
        assert cli(*book, demands, "--circuits").json["reservations"][0]["rate"] == 10**10

        remote = controller.client.plan("rsa", rows)
        assert (remote.slots, remote.optimal) == (plan["slots"], plan["optimal"])
        assert {path.mode for path in remote.lightpaths} == {p["mode"] for p in plan["lightpaths"]}
