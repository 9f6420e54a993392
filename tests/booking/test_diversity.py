from dataclasses import replace

import pytest
from tests.support.networks import network, request, route

from waveplane import InvalidInput, Reason, Refused
from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Ledger
from waveplane.control.permissions import with_owner
from waveplane.model.callers import Caller, Role
from waveplane.model.constraints import Diversity

BOW_TIE = "A-M M-B C-M M-D"


def book(ledger, *ends, **options):
    return lifecycle.create(ledger, request(*ends, **{"diverse": "g"} | options), 0)


def test_members_share_no_node_unless_both_allow_it():
    ledger = Ledger(network(BOW_TIE))
    first = book(ledger, "A", "B", duration=100)
    with pytest.raises(Refused, match="the best would share the node M") as caught:
        book(ledger, "C", "D", diversity=Diversity.LINK, duration=10)
    assert caught.value.reason is Reason.NO_DISJOINT_PAIR
    assert caught.value.details["earliest_start"] == "1970-01-01T00:01:40Z"
    assert book(ledger, "C", "D", diverse="other")
    lifecycle.cancel(ledger, first, 0)
    assert all(book(ledger, *ends, diversity=Diversity.LINK) for ends in ("AB", "CD"))


def test_members_share_no_risk_group_and_no_lightpath():
    plain = network("A-B A-C C-B A-D D-B")
    links = (replace(k, srlgs=("duct",)) if k.id in ("A-B", "A-C") else k for k in plain.links)
    ledger = Ledger(replace(plain, links=tuple(links)))
    assert [route(book(ledger, "A", "B", rate=10**9)) for _ in range(2)] == ["AB", "ADB"]


@pytest.mark.parametrize("terms", [{"diverse": " "}, {"diverse": None, "diversity": "link"}])
def test_a_group_needs_a_name(terms):
    with pytest.raises(InvalidInput, match="name of a diverse group"):
        book(Ledger(network("A-B")), "A", "B", **terms)


def test_a_tenant_cannot_join_anothers_group():
    asked = request("A", "B", diverse="bob/feeds")
    names = [with_owner(Caller(n, Role.TENANT), asked).constraints.diverse for n in ("al", "bob")]
    assert names == ["al/bob/feeds", "bob/feeds"]
