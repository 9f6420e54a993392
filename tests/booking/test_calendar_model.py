"""The calendar against a model that lists every route and compares every pair of bookings."""

import math
from datetime import datetime
from itertools import combinations

import networkx as nx
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from tests.support.networks import request

from waveplane.algorithms.verify import verify_lightpaths
from waveplane.booking.admission import lifecycle
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.snapshot import LedgerSnapshot
from waveplane.booking.changes import updates
from waveplane.booking.optimise import repack_search, repacking
from waveplane.booking.recovery import loading
from waveplane.model.build import build_network
from waveplane.model.demand import Demand
from waveplane.model.errors import Refused
from waveplane.model.lightpath import Hop
from waveplane.model.network import Fibres, Link, Node
from waveplane.model.reservation import OPEN, Assignment, State, Update
from waveplane.model.window import ALWAYS, Window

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

    def around(self, window):
        return [r for r in self.model.values() if self.near(window, r.window)]

    def taken(self, window):
        return set().union(*map(self.held_by, self.around(window)))

    def has_ends(self, nodes, window):
        no_port = sum(getattr(x, "node", "") == "A" for x in self.taken(window)) == 2
        no_transponder = self.most_ends_at("B", window, self.around(window)) >= 2
        return not ("A" in nodes and no_port) and not ("B" in nodes and no_transponder)

    def tree_fits(self, source, leaves, window):
        taken = self.taken(window)
        for wavelength in (1, 2):
            lit = nx.DiGraph()
            lit.add_node(source)
            for link in self.network.links:
                for hop in (Hop(link.id, link.a, link.b), Hop(link.id, link.b, link.a)):
                    if wavelength <= link.capacity and not taken & set(
                        self.cells([hop], wavelength, True)
                    ):
                        lit.add_edge(hop.source, hop.target)
            if nx.descendants(lit, source) >= set(leaves):
                return self.has_ends((source, *leaves), window)
        return False

    def pick(self, number):
        return list(self.ledger.live.values())[number % len(self.ledger.live)]

    def routes(self, source, target, window, one_way, wavelength=None, avoid=()):
        """Every route that fits the window."""
        taken = self.taken(window)
        if not self.has_ends((source, target), window):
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

    @rule(
        nodes=st.permutations(NAMES),
        size=st.integers(3, 4),
        delay=delays,
        duration=durations,
        hold=st.sampled_from([None, 2]),
    )
    def reserve_tree(self, nodes, size, delay, duration, hold):
        source, *leaves = nodes[:size]
        asked = request(source, *leaves, start=self.now + delay, duration=duration, hold=hold)
        fits = self.tree_fits(source, leaves, self.window(delay, duration))
        try:
            made = lifecycle.create(self.ledger, asked, self.now)
        except Refused:
            assert not fits, "refused needlessly"
        else:
            assert fits
            assert (made.state is State.HELD) == bool(hold)
            self.model[made.id] = made

    @precondition(lambda self: self.ledger.live)
    @rule(pick=st.integers(0, 99))
    def commit(self, pick):
        firm = lifecycle.commit(self.ledger, self.pick(pick), self.now)
        assert firm.state is not State.HELD
        self.model[firm.id] = firm

    @precondition(lambda self: self.ledger.live)
    @rule(pick=st.integers(0, 99), delay=delays, duration=st.integers(1, 8))
    def update(self, pick, delay, duration):
        old = self.pick(pick)
        start = old.window.start if old.state in OPEN else self.now + delay
        window = Window(start, max(start, self.now) + duration)
        del self.model[old.id]
        source, *leaves = (end.node for end in old.endpoints)
        wanted = old.constraints
        if len(leaves) > 1:
            fits = self.tree_fits(source, leaves, window)
        else:
            fits = self.routes(
                source, *leaves, window, old.one_way, wanted.wavelength, wanted.avoid_links
            )
        fits = fits and not self.taken(window) & set(old.endpoints)
        try:
            new = updates.update(self.ledger, old, Update(start, window.end), self.now)
        except Refused:
            assert not fits, "refused needlessly"
            new = old
        else:
            assert (new.window, new.endpoints) == (window, old.endpoints)
        assert self.ledger.live[old.id] == new
        self.model[old.id] = new
        for was in list(self.model.values()):
            if (other := self.ledger.live.get(was.id, was)).endpoints != was.endpoints:  # gave way
                assert was.state not in OPEN
                assert (other.window, other.paths) == (was.window, was.paths)
                assert [end.node for end in other.endpoints] == [e.node for e in was.endpoints]
                self.model[was.id] = other

    @rule()
    def repack(self):
        snapshot, before = LedgerSnapshot.of(self.ledger, self.now), dict(self.ledger.live)
        movable = repacking.movable(snapshot, ALWAYS, 0)
        if movable:
            ids = [each.id for each in movable]
            moves = repack_search.repack(snapshot, ids, None, iterations=50, workers=1) or []
            for moved in repacking.apply(self.ledger, moves, self.now):
                old = before[moved.id]
                assert old.state not in OPEN
                assert (moved.state, moved.window, moved.endpoints) == (
                    old.state,
                    old.window,
                    old.endpoints,
                )
                self.model[moved.id] = moved
        assert self.ledger.live.keys() == before.keys()

    @precondition(lambda self: self.ledger.live)
    @rule(pick=st.integers(0, 99), undo=st.booleans())
    def cancel(self, pick, undo):
        chosen = self.pick(pick)
        mark = len(self.ledger.journal)
        cancelled = lifecycle.cancel(self.ledger, chosen, self.now)
        if undo:
            self.ledger.undo(mark)
        elif chosen.state in OPEN and chosen.window.start < self.now:
            assert cancelled.window == Window(chosen.window.start, self.now)
            self.model[chosen.id] = cancelled
        else:
            del self.model[chosen.id]

    @rule(seconds=st.integers(1, 3))
    def wait(self, seconds):
        self.now += seconds
        self.model = {k: r for k, r in self.model.items() if (r.hold_until or math.inf) > self.now}
        lifecycle.advance(self.ledger, self.now)

    @rule()
    def restart(self):
        stored = [self.ledger.live.get(key, value) for key, value in self.model.items()]
        self.ledger = Ledger(self.network, self.guard, revision=self.ledger.revision)
        loading.load(self.ledger, stored, self.now)
        lifecycle.advance(self.ledger, self.now)

    @invariant()
    def nothing_clashes(self):
        for one, other in combinations(self.model.values(), 2):
            if self.near(one.window, other.window):
                assert not self.held_by(one) & self.held_by(other)

    @invariant()
    def exactly_the_open_windows_are_lit(self):
        lit = {key for key, value in self.ledger.live.items() if value.state in OPEN}
        firm = [each for each in self.model.values() if not each.hold_until]
        assert lit == {each.id for each in firm if self.now in each.window}

    @invariant()
    def every_lightpath_joins_its_ends(self):
        for each in self.ledger.live.values():
            source, *leaves = (end.node for end in each.endpoints)
            demand = Demand(each.id, source, tuple(leaves), one_way=each.one_way)
            verify_lightpaths(self.network, [demand], each.lightpaths)
            assert each.id in self.model


TestCalendar = CalendarMachine.TestCase
TestCalendar.settings = settings(
    max_examples=60, stateful_step_count=50, deadline=None, derandomize=True, database=None
)
