"""The comparisons with a release fail on what would break a user, and on nothing else."""

from dataclasses import field, make_dataclass
from enum import StrEnum
from types import SimpleNamespace
from typing import TypedDict, Unpack

import pytest
from tests.release.record import differences
from tests.release.surface.facts import breaches, document_facts
from tests.release.surface.python import describe, importable


def taking(**keys):
    options = TypedDict("Options", keys, total=False)

    def function(**given: Unpack[options]): ...

    return function


def value_class(name, *required, **defaults):
    optional = [(key, int, field(default=value)) for key, value in defaults.items()]
    return make_dataclass(name, [*required, *optional], frozen=True)


def error(status, base=Exception):
    return type("Error", (base,), {"exit_status": status})


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (lambda a, b=1: 0, lambda a: 0),
        (lambda a, b=1: 0, lambda a, b=2: 0),
        (lambda a, b=1: 0, lambda a, c=1: 0),
        (lambda a, b=1: 0, lambda a, c=0, b=1: 0),
        (lambda a, b=1: 0, lambda a, *, b=1: 0),
        (lambda a, b=1: 0, lambda a, b=1, *, c: 0),
        (lambda a: 0, None),
        (taking(a=int, b=int), taking(a=int)),
        (value_class("Old", "a", "b"), value_class("Old", "b", "a")),
        (StrEnum("Old", {"A": "a"}), StrEnum("Old", {"A": "b"})),
        (error(2), error(1)),
        (error(2), error(2, BaseException)),
    ],
)
def test_a_changed_signature_is_a_breach(old, new):
    assert breaches(set(describe({"m:x": old})), describe({"m:x": new}))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (lambda a, b=1: 0, lambda a, b=1, c=2, *, d=3: 0),
        (lambda a, *, b=1: 0, lambda a=0, b=1: 0),
        (taking(a=int), taking(a=int, b=int)),
        (value_class("Old", "a"), value_class("Renamed", "a", b=1)),
        (StrEnum("Old", {"A": "a"}), StrEnum("Old", {"A": "a", "B": "b"})),
    ],
)
def test_an_addition_is_no_breach(old, new):
    assert breaches(set(describe({"m:x": old})), describe({"m:x": new})) == []


def test_a_lost_module_or_name_is_a_breach():
    lost = ["waveplane :: has Nothing", "waveplane.nowhere :: imports"]
    pinned = [*lost, "waveplane :: has Client", "waveplane :: imports"]
    assert breaches(pinned, importable(pinned)) == [f"no longer true: {each}" for each in lost]


@pytest.mark.parametrize(
    ("new", "broken"),
    [({"a": [{"b": 2.5, "c": 1}]}, False), ({"a": [{"b": "1"}]}, True), ({"a": [{"c": 1}]}, True)],
)
def test_json_may_gain_keys_but_not_lose_them_or_change_their_types(new, broken):
    pinned = set(document_facts("x", {"a": [{"b": 1}]}))
    assert bool(breaches(pinned, document_facts("x", new))) is broken


def test_a_stored_value_may_gain_fields_but_not_lose_or_change_them():
    recorded = {"a": [{"b": 1}]}
    assert not list(differences(recorded, SimpleNamespace(a=[SimpleNamespace(b=1, c=2)])))
    for items in ([SimpleNamespace(b=2)], [SimpleNamespace(c=1)], [], [None], None):
        assert list(differences(recorded, SimpleNamespace(a=items)))
