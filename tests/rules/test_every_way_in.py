"""Random requests through every way in, with cuts and reloads between, before an outside judge.

WAVEPLANE_SEEDS sets how many runs are made, such as 2000, or which, such as 1234:1235.
Seeds from 1000000 are on a flex-grid, and those from 2000000 have noise and regenerators too.
"""

import ast
import math
import os
from collections import Counter
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import pytest
from tests.support import judge, relighting
from tests.support.random_walk import (
    FIRST_FLEX_SEED,
    FIRST_NOISY_SEED,
    FIRST_POOLED_SEED,
    FIRST_WIDTH_SEED,
    RandomWalk,
)

from waveplane.model.constraints import CONSTRAINTS, UNCONSTRAINED
from waveplane.rules.catalogue import RULES
from waveplane.rules.rule import Severity
from waveplane.store.store import Store
from waveplane.switching import fabric

USUAL_SEEDS = [*range(24), *range(FIRST_FLEX_SEED, FIRST_FLEX_SEED + 10)]
USUAL_SEEDS += range(FIRST_NOISY_SEED, FIRST_NOISY_SEED + 8)
USUAL_SEEDS += range(FIRST_WIDTH_SEED, FIRST_WIDTH_SEED + 2)
USUAL_SEEDS += range(FIRST_POOLED_SEED, FIRST_POOLED_SEED + 6)
STEPS = 60
MUST_BE_SEEN = {
    *("reserve", "flexible", "hold", "commit", "series", "cancel", "dry run", "refusal"),
    *("batch all-or-none", "batch as-many-as-fit", "batch fair", "taken back"),
    *("update of window", "update of leaves", "reattach"),
    *("rate raised past a wavelength's", "rate cut to within a wavelength"),
    *("reload", "forced reload", "refused reload", "restart", "restart with another topology"),
    *(f"moved by {step}" for step in ("cut", "close", "optimize", "make_room", "reload")),
    *("moved by reroute", "protection None to link", "protection link to None"),
    *("moved by restart", "down", "on backup", "flagged: transponders", "flagged: path"),
    *("duplex", "one-way", "tree", "spread circuit", "priority", "regenerated"),
    *(f"{k}, protection {p}" for k in ("lightpath", "circuit") for p in (None, "link", "node")),
    *CONSTRAINTS,
}


def chosen_seeds():
    given = os.environ.get("WAVEPLANE_SEEDS")
    return range(*map(int, given.split(":"))) if given else USUAL_SEEDS


@pytest.mark.timeout(180 + 5 * len(chosen_seeds()))
def test_the_calendar_is_legal_after_every_step(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(fabric, "STAGE_PAUSE", 0.0)
    caplog.set_level("ERROR", "waveplane")
    seen, seeds = Counter(), chosen_seeds()
    for seed in seeds:
        with closing(Store(tmp_path / str(seed))) as store:
            walk = RandomWalk(store, seed)
            try:
                for _ in range(STEPS):
                    walk.step()
                assert not caplog.records
            except Exception as error:
                print(*walk.log, sep="\n")
                error.add_note(f"Repeat it with WAVEPLANE_SEEDS={seed}:{seed + 1}")
                raise
        seen += walk.seen
    if set(USUAL_SEEDS) <= set(seeds):
        assert MUST_BE_SEEN - seen.keys() == set()


@pytest.mark.parametrize("module", [judge, relighting])
def test_the_judge_imports_only_the_standard_library(module):
    nodes = list(ast.walk(ast.parse(Path(module.__file__).read_bytes())))
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    imported |= {each.name for node in nodes if isinstance(node, ast.Import) for each in node.names}
    assert imported <= {
        "collections",
        "dataclasses",
        "functools",
        "itertools",
        "math",
        "tests.support",
    }


# The judge itself, on calendars that are illegal in one way each.


def triangle(node=(), link=()):
    """Nodes A, B and C. `node` changes A, and `link` changes every link."""
    plain = {"ports": [1, 2], "trunk": None, "transponders": None, "max_split": None}
    plain["regenerators"] = 0
    fibre = {"km": 100, "wavelengths": 2, "single": False, "srlgs": [], **dict(link)}
    return {
        "rate": 100,
        "nodes": {"A": plain | dict(node), "B": plain, "C": plain},
        "links": {
            a + b: {"a": a, "b": b, "a_port": 10, "b_port": 11, **fibre}
            for a, b in ("AB", "BC", "CA")
        },
    }


def path(hops, wavelength=1, role="working", rate=None, circuit=1):
    """`"AC CB"` is two hops."""
    names = {"BA": "AB", "CB": "BC", "AC": "CA"}
    crossed = [{"link": names.get(h, h), "source": h[0], "target": h[1]} for h in hops.split()]
    light = {"wavelength": wavelength, "slots": 1, "hops": crossed}
    circuits = [circuit] if rate else []
    return {"lightpaths": [light], "role": role, "rate": rate, "circuits": circuits, "window": None}


def booked(*paths, ends="AB", port=1, window=(10, 20), claims=(), **fields):
    wanted = {name: fields.pop(name, unset) for name, unset in asdict(UNCONSTRAINED).items()}
    return {
        "state": "SCHEDULED",
        "endpoints": [{"node": node, "port": port, "vlan": None} for node in ends],
        "window": {"start": window[0], "end": window[1]},
        "paths": list(paths),
        "constraints": wanted,
        "chosen": [],
        "violations": [{"rule": rule} for rule in claims],
        "reason": ", ".join(claims),
        "rate": paths[0]["rate"] if paths else None,
        **dict.fromkeys(("one_way", "protection", "hold_until", "on_backup", "priority")),
        **fields,
    }


def scene(*reservations, node=(), link=(), spectrum=(), **fields):
    by_id = {f"r{n}": each | {"id": f"r{n}"} for n, each in enumerate(reservations)}
    alarms = {(v["rule"], name) for name, each in by_id.items() for v in each["violations"]}
    return judge.Scene(triangle(node, link) | dict(spectrum), by_id, **{"alarms": alarms} | fields)


def wrong(findings):
    return {what for _, what, _ in findings}


def in_mode(hops, mode):
    """On slot 1 of a flex-grid."""
    (light,) = (plain := path(hops))["lightpaths"]
    signal = {"mode": mode, "centre_thz": 191.33125, "width_ghz": 12.5}
    return plain | {"lightpaths": [light | signal]}


DIRECT, ROUND = path("AB"), path("AC CB")
FLEX = {"grid": {"guard": 0}, "modes": {"near": {"slot_rate": 100, "reach_km": 150}}}
NOISY = {"grid": {"guard": 0}, "modes": {"near": {"slot_rate": 100, "gbaud": 9, "osnr_db": 16}}}
BY_C = in_mode("AC", "near")
BY_C["lightpaths"] += in_mode("CB", "near")["lightpaths"]
NOW = {"window": (0, math.inf), "state": "ACTIVE"}
CLOSED = [{"links": ["AB"], "nodes": [], "window": {"start": 15, "end": 30}}]
CLIENT, EAST, WEST = (1, 0, 0, 0, 0), (10, 1, 1, 0, 0), (11, 1, 1, 0, 0)
TABLES = {
    "A": {CLIENT: ([EAST], False), EAST: ([CLIENT], False)},
    "B": {CLIENT: ([WEST], False), WEST: ([CLIENT], False)},
}
ILLEGAL = [
    ("route", scene(booked(path("AC")))),
    ("route", scene(booked(path("AB BC")))),
    ("coverage", scene(booked(path("AB", rate=60), rate=100))),
    (
        "coverage",
        scene(booked(*(DIRECT | {"window": {"start": t, "end": t + 4}} for t in (10, 16)))),
    ),
    ("path", scene(booked(DIRECT | {"window": {"start": 10, "end": 15}}))),
    ("path", scene(booked(DIRECT, ends="ABC", one_way=True))),
    ("path", scene(booked())),
    ("port", scene(booked(DIRECT, port=3))),
    ("tenant", scene(booked(DIRECT), node={"pools": [(1, None, "acme")]})),
    (
        "vlan_pool",
        scene(
            booked(
                DIRECT, endpoints=[{"node": "A", "port": 5, "vlan": 8}, *booked()["endpoints"][1:]]
            ),
            node={"pools": [(5, [7], "")]},
        ),
    ),
    ("endpoint", scene(booked(DIRECT), booked(ROUND))),
    ("spectrum", scene(booked(DIRECT), booked(DIRECT, port=2, window=(19, 30)))),
    ("spectrum", scene(booked(path("AB", rate=10)), booked(path("AB", rate=10), port=2))),
    (
        "spectrum",
        scene(
            booked(DIRECT, one_way=True),
            booked(path("BA"), ends="BA", port=2, one_way=True),
            link={"single": True},
        ),
    ),
    ("grid", scene(booked(path("AB", 3)))),
    ("transponders", scene(booked(DIRECT), booked(ROUND, port=2), node={"transponders": 1})),
    ("device", scene(booked(path("AB", rate=10)), node={"roadm": True})),
    ("add_drop", scene(booked(DIRECT), booked(ROUND, port=2), node={"roadm": True})),
    ("max_split", scene(booked(path("AB AC"), ends="ABC", one_way=True), node={"max_split": 1})),
    ("rate", scene(booked(path("AB", rate=60)), booked(path("AB", rate=60, circuit=2), port=2))),
    ("protection", scene(booked(DIRECT, protection="link"))),
    ("protection", scene(booked(DIRECT, path("AB", 2, "backup"), protection="link"))),
    (
        "protection",
        scene(booked(DIRECT, ROUND | {"role": "backup"}, protection="link"), link={"srlgs": ["x"]}),
    ),
    ("wavelength", scene(booked(DIRECT, wavelength=2))),
    ("avoid_links", scene(booked(DIRECT, avoid_links=["AB"]))),
    ("avoid_nodes", scene(booked(ROUND, avoid_nodes=["C"]))),
    ("include_links", scene(booked(DIRECT, include_links=["BC"]))),
    ("include_nodes", scene(booked(DIRECT, include_nodes=["C"]))),
    ("max_km", scene(booked(ROUND, max_km=150))),
    ("max_km", scene(booked(DIRECT, max_km=150), link={"km": None})),
    ("max_hops", scene(booked(ROUND, max_hops=1))),
    ("grid", scene(booked(DIRECT), link={"blocked": [(191.3, 191.33)]})),
    ("mode", scene(booked(in_mode("AB", "other")), spectrum=FLEX)),
    ("mode", scene(booked(in_mode("AB", "near"), capacity=101), spectrum=FLEX)),
    ("mode", scene(booked(DIRECT, width=100))),
    ("reach", scene(booked(in_mode("AC CB", "near")), spectrum=FLEX)),
    ("reach", scene(booked(in_mode("AC CB", "near")), link={"gsnr_db": 20}, spectrum=NOISY)),
    ("regenerators", scene(booked(BY_C), spectrum=FLEX)),
    ("frequency", scene(booked(DIRECT, frequency=191.4))),
    ("diverse", scene(booked(DIRECT, diverse="g"), booked(path("AB", 2), port=2, diverse="g"))),
    ("no reason", scene(booked(DIRECT, max_km=50, claims=["max_km"], reason=""))),
    ("alarm", scene(booked(DIRECT, max_km=50, claims=["max_km"]), alarms=set())),
    ("false claim", scene(booked(path("AB", rate=10), claims=["rate"]))),
    ("could move", scene(booked(ROUND, max_km=150, claims=["max_km"]))),
    ("state", scene(booked(DIRECT, **NOW), failed={"AB", "BC"})),
    ("frames", scene(booked(DIRECT, **NOW), tables={"A": TABLES["A"]})),
    ("stray entry", scene(booked(DIRECT), tables=TABLES)),
]
ILLEGAL_STEPS = [
    ("lost", scene(booked(DIRECT)), scene()),
    ("terms", scene(booked(DIRECT)), scene(booked(DIRECT, port=2))),
    ("uncaused", scene(), scene(booked(DIRECT, max_km=50, claims=["max_km"]))),
    (
        "guard",
        scene(booked(DIRECT)),
        scene(booked(DIRECT), booked(ROUND, window=(22, 30)), guard=5),
    ),
    ("maintenance", scene(), scene(booked(DIRECT), closures=CLOSED)),
    ("link_down", scene(), scene(booked(DIRECT, **NOW), failed={"AB"})),
]


@pytest.mark.parametrize(("what", "calendar"), ILLEGAL)
def test_the_judge_finds_what_is_wrong_with_a_calendar(what, calendar):
    assert wrong(judge.judge(calendar)) == {what}


@pytest.mark.parametrize(("what", "before", "after"), ILLEGAL_STEPS)
def test_the_judge_finds_what_is_wrong_with_a_step(what, before, after):
    assert wrong(judge.judge_change(before, after)) == {what}


@pytest.mark.parametrize(
    "dark",
    [
        booked(DIRECT, **NOW),
        booked(path("AB", rate=100), path("AB", 2, rate=30), **NOW, rate=130),
        booked(path("AB BC"), ends="ABC", one_way=True, **NOW),
    ],
)
def test_the_brute_force_finds_a_way_round_a_cut_only_where_there_is_one(dark):
    def found(**fields):
        calendar = scene(dark | {"state": "DOWN"}, **fields)
        return wrong(relighting.dark_but_could_be_lit(calendar))

    assert found(failed={"AB"}) == {"could be lit"}
    assert found(failed={"AB", "CA"}) == set()


def test_the_judge_knows_every_rule():
    rules = {name for name, rule in RULES.items() if rule.severity is not Severity.PREFERENCE}
    assert rules <= {case[0] for case in ILLEGAL + ILLEGAL_STEPS}


def test_the_judge_passes_what_is_legal_or_owned_up_to():
    stuck = booked(ROUND, port=2, max_km=50, claims=["max_km"])
    assert judge.judge(scene(booked(DIRECT, **NOW), stuck, tables=TABLES)) == []
