import contextlib
import os
import re
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import networkx as nx
import pytest
from tests.support.planning import endless
from tests.support.square import LATER, PALO, TOKYO, ZURICH
from tests.support.waiting import wait_until

import waveplane
from waveplane import Demand, InvalidInput, Link, Reason, Refused, WaveplaneError, Window
from waveplane.api.convert import plan_requests
from waveplane.v1 import planning_pb2 as pb
from waveplane.v1.planning_pb2_grpc import PlanningServiceStub


def test_a_plan_is_made_on_the_controllers_network_and_books_nothing(client):
    plan = client.plan("rwa", [Demand("busy", ZURICH, (PALO,), count=2)])
    assert (plan.wavelengths, plan.optimal, plan.hops) == (1, True, 4)
    assert {path.demand for path in plan.lightpaths} == {"busy"}
    assert client.list() == []


@pytest.mark.parametrize("problem", ["rwa", "ring"])
def test_a_seeded_plan_is_the_one_that_the_library_makes(client, problem):
    ring = waveplane.build_network(Link(str(n), str((n + 1) % 8)) for n in range(8))
    demands = [(a, b) for a in range(8) for b in range(a)]
    options = {"seed": 3, "iterations": 500, "workers": 1}
    remote = client.plan(problem, demands, network=ring, **options)
    local = getattr(waveplane, f"plan_{problem}")(ring, demands, **options)
    assert replace(remote, seconds=0) == replace(local, seconds=0)


def test_the_client_takes_a_graph_and_its_nodes_as_the_library_does(client):
    plan = client.plan("rwa", [Demand("twice", 0, 2, count=2), (0, 1)], network=nx.path_graph(3))
    assert [path.demand for path in plan.lightpaths] == ["twice", "twice", "2"]


def test_every_field_of_a_demand_crosses_the_wire():
    demands = [
        Demand("a", "A", ("B", "C"), 0, 2.5, Window(0, 7)),
        Demand("b", "A", ("B",), one_way=True),
    ]
    assert plan_requests.read_demands(map(plan_requests.write_demand, demands)) == demands


def test_progress_comes_before_the_plan(client):
    network, demands = endless()
    reports = []
    plan = client.plan("rwa", demands, network=network, time_limit=1, progress=reports.append)
    assert (reports[-1].best, reports[-1].bound) == (plan.wavelengths, 63)
    assert not plan.optimal


def test_another_language_needs_only_the_ends_of_links_and_demands(channel):
    request = pb.SolveRequest(
        problem="rwa",
        topology={"links": [{"a": "x", "b": "y"}]},
        demands=[{"source": "x", "destinations": ["y"]}] * 2,
    )
    *_, last = PlanningServiceStub(channel).Solve(request)
    assert (last.plan.method, last.plan.wavelengths, last.plan.hops) == ("auto", 2, 2)
    assert [path.demand for path in last.plan.lightpaths] == ["1", "2"]


def test_no_demands_is_an_empty_plan(client):
    assert client.plan("rwa", []).lightpaths == ()


def test_a_demand_with_no_route_is_named(client):
    with pytest.raises(Refused, match="demand 'far'") as raised:
        client.plan("rwa", [Demand("far", TOKYO, ("Isle",))])
    assert raised.value.reason is Reason.NO_ROUTE


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"problem": "rwb"}, "unknown problem 'rwb'.*did you mean 'rwa'"),
        ({"method": "magic"}, "unknown method 'magic'"),
        ({"time_limit": "2h"}, "at most 3,600 seconds"),
        ({"time_limit": 0}, "more than zero"),
        ({"seed": -1}, "not negative"),
        ({"workers": 0}, "number of workers"),
        ({"colour": "red"}, "option is unknown.*colour"),
        ({"demands": [(TOKYO, "Atlantis")]}, "demand '1': unknown node 'Atlantis'"),
        ({"network": waveplane.Network((), (Link("A", "A"),))}, "topology: .*the same node"),
    ],
)
def test_a_bad_request_says_what_is_wrong(client, changes, message):
    with pytest.raises(InvalidInput, match=message):
        client.plan(**{"problem": "rwa", "demands": [(TOKYO, PALO)]} | changes)


def _children(pid):
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            if int(stat.read_text().rpartition(")")[2].split()[1]) == pid:
                found.append(int(stat.parent.name))
    return found


def _is_solving(pid):
    """Whether any of a process's threads is running, or wants to."""
    with contextlib.suppress(OSError):
        stats = [each.read_text() for each in Path(f"/proc/{pid}/task").glob("*/stat")]
        return any(stat.rpartition(")")[2].split()[0] == "R" for stat in stats)
    return False


def test_bookings_go_on_during_a_solve_and_leaving_the_call_ends_it(square, client):
    network, demands = endless()

    def solving():
        return any(map(_is_solving, _children(square.pid)))

    def book_and_leave(_):
        wait_until(solving)
        client.reserve(ZURICH, PALO, start=LATER)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        client.plan("rwa", demands, network=network, time_limit=900, progress=book_and_leave)
    wait_until(lambda: not any(solving() for _ in range(20)))
    assert len(client.list()) == 1


def test_a_worker_that_dies_fails_its_call_and_the_next_is_served(square, client):
    network, demands = endless()

    def kill(_):
        for pid in _children(square.pid):
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    with pytest.raises(WaveplaneError, match="ended by signal 9"):
        client.plan("rwa", demands, network=network, time_limit=900, progress=kill)
    assert client.plan("rwa", [(TOKYO, PALO)]).wavelengths == 1
    assert "llvmlite" not in Path(f"/proc/{square.pid}/maps").read_text()


def test_importing_the_client_loads_nothing_of_planning():
    code = "import sys, waveplane.api.client.client; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    # The module of `Client.plan` is loaded, but it imports the planning code only when called.
    planning = re.compile(r"\.(plan(?!ning_calls)|demand|algorithms)")
    assert [name for name in loaded if planning.search(name)] == []
