"""The calendar against a model that lists every route and compares every pair of bookings."""

import math
from datetime import datetime
from itertools import combinations

import networkx as nx
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from tests.support.networks import request

from waveplane.booking import lifecycle
from waveplane.booking.ledger import Ledger
from waveplane.model.build import build_network
from waveplane.model.errors import Refused
from waveplane.model.lightpath import Hop
from waveplane.model.network import Fibres, Link, Node
from waveplane.model.reservation import OPEN, Assignment
from waveplane.model.window import Window

NAMES = "ABCDE"
pairs = st.permutations(NAMES).map(lambda names: names[:2])
links = st.builds(
    lambda ends, wavelengths, fibres: Link(*ends, wavelengths=wavelengths, fibres=fibres),
    pairs,
    st.integers(1, 2),
    st.sampled_from(Fibres),
)
delays = st.sampled_from([0, 0, 1, 2, 5])
durations = st.sampled_from([1, 2, 3, 8, None])


class CalendarMachine(RuleBasedStateMachine):
    @initialize(links=st.lists(links, min_size=4, max_size=7), guard=st.sampled_from([0, 0, 1]))
    def build(self, links, guard):
        nodes = [Node("A", trunk_port=None), Node("B", transponders=2), *map(Node, "CDE")]
        self.network, self.guard, self.now = build_network(links, nodes), guard, 100
        self.ledger = Ledger(self.network, guard)
        self.model = {}
        """Every reservation that holds or has held anything."""
        self.graph = nx.MultiGraph([(k.a, k.b, k.id, {}) for k in self.network.links])
        self.graph.add_nodes_from(NAMES)

    def cells(self, hops, wavelength, one_way):
        for hop in hops:
            yield hop.link, hop.source, wavelength
            if not one_way or self.network.link(hop.link).fibres is Fibres.SINGLE:
                yield hop.link, hop.target, wavelength

    def held_by(self, reservation):
        paths, one_way = reservation.lightpaths, reservation.one_way
        cells = (cell for p in paths for cell in self.cells(p.hops, p.wavelength, one_way))
        return {*cells, *reservation.endpoints}

    def near(self, window, other):
        return window.start - self.guard < other.end and other.start < window.end + self.guard

    def most_ends_at(self, node, window, others):
        here = [r.window for r in others if any(end.node == node for end in r.endpoints)]
        first, last = window.start - self.guard, window.end + self.guard
        moments = [first, *(w.start for w in here if first < w.start < last)]
        return max(sum(moment in w for w in here) for moment in moments)

    def routes(self, source, target, window, one_way, wavelength=None, avoid=()):
        """Every route that fits the window."""
        others = [r for r in self.model.values() if self.near(window, r.window)]
        taken = set().union(*map(self.held_by, others))
        if "A" in (source, target) and sum(getattr(x, "node", "") == "A" for x in taken) == 2:
            return []
        if "B" in (source, target) and self.most_ends_at("B", window, others) >= 2:
            return []
        found = []
        for edges in nx.all_simple_edge_paths(self.graph, source, target):
            hops = [Hop(link, u, v) for u, v, link in edges]
            most = min(self.network.link(hop.link).capacity for hop in hops)
            if not any(hop.link in avoid for hop in hops) and any(
                wavelength in (None, w) and not taken & set(self.cells(hops, w, one_way))
                for w in range(1, most + 1)
            ):
                found.append(hops)
        return found

    def window(self, delay, duration):
        start = self.now + delay
        return Window(start, start + duration if duration else math.inf)

    @rule(
        ends=pairs,
        delay=delays,
        duration=durations,
        one_way=st.booleans(),
        wavelength=st.sampled_from([None, None, 1]),
        avoided=st.integers(0, 12),
        assignment=st.sampled_from(Assignment),
    )
    def reserve(self, ends, delay, duration, one_way, wavelength, avoided, assignment):
        avoid = tuple(link.id for link in self.network.links[avoided : avoided + 1])
        asked = request(
            *ends,
            start=self.now + delay,
            duration=duration,
            one_way=one_way,
            wavelength=wavelength,
            avoid_links=avoid,
            assignment=assignment,
        )

        def routes(delay):
            return self.routes(*ends, self.window(delay, duration), one_way, wavelength, avoid)

        possible, error = routes(delay), None
        try:
            made = lifecycle.create(self.ledger, asked, self.now)
        except Refused as caught:
            error = caught
        if error:
            assert not possible, "refused needlessly"
            later = next((self.now + d for d in range(delay, 20) if routes(d)), None)
            hint = error.details.get("earliest_start")
            assert (hint and datetime.fromisoformat(hint).timestamp()) == later
        else:
            hops = list(made.lightpaths[0].hops)
            assert hops in possible
            assert len(hops) == min(map(len, possible))
            assert made.window == self.window(delay, duration)
            assert wavelength in (None, made.lightpaths[0].wavelength)
            self.model[made.id] = made

    @precondition(lambda self: self.ledger.live)
    @rule(pick=st.integers(0, 99), undo=st.booleans())
    def cancel(self, pick, undo):
        chosen = list(self.ledger.live.values())[pick % len(self.ledger.live)]
        mark = len(self.ledger.journal)
        cancelled = lifecycle.cancel(self.ledger, chosen, self.now)
        if undo:
            self.ledger.undo(mark)
        elif chosen.window.start < self.now:
            assert cancelled.window == Window(chosen.window.start, self.now)
            self.model[chosen.id] = cancelled
        else:
            del self.model[chosen.id]

    @rule(seconds=st.integers(1, 3))
    def wait(self, seconds):
        self.now += seconds
        lifecycle.advance(self.ledger, self.now)

    @rule()
    def restart(self):
        stored = [self.ledger.live.get(key, value) for key, value in self.model.items()]
        self.ledger = Ledger(self.network, self.guard, revision=self.ledger.revision)
        lifecycle.load(self.ledger, stored, self.now)
        lifecycle.advance(self.ledger, self.now)

    @invariant()
    def nothing_clashes(self):
        for one, other in combinations(self.model.values(), 2):
            if self.near(one.window, other.window):
                assert not self.held_by(one) & self.held_by(other)

    @invariant()
    def exactly_the_open_windows_are_lit(self):
        lit = {key for key, value in self.ledger.live.items() if value.state in OPEN}
        assert lit == {key for key, value in self.model.items() if self.now in value.window}


TestCalendar = CalendarMachine.TestCase
TestCalendar.settings = settings(
    max_examples=80, stateful_step_count=40, deadline=None, derandomize=True, database=None
)
