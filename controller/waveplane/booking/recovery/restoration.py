"""Relight reservations that a cut has darkened, sharing out what is free if it is not enough.

Higher priority classes go first. Within a class this is the augmenting and small rerouting of Park
and Woo's fair allocation, with continuous wavelengths: the pair of sites with the smallest share of
its reservations restored goes next, and may ask one that was just restored to take another route.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from heapq import heapify, heappop, heappush
from itertools import groupby

from waveplane.booking.admission.allocator import NOTHING_EXCLUDED, find_paths, vacancy_for
from waveplane.booking.admission.detours import for_longest
from waveplane.booking.admission.lifecycle import is_cut
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.calendar.legality import IllegalAllocation, in_words
from waveplane.booking.recovery.borrowing import free_for_now, put_on_borrowed, unprotected
from waveplane.booking.recovery.partial_trees import dark_leaves, reaching_more
from waveplane.booking.recovery.rerouting import has_its_ports, is_safe, other_paths, put_on
from waveplane.model.reservation import Reservation, State
from waveplane.rules.catalogue import LINK_DOWN, PATH, PROTECTION

REROUTINGS = 100
"""How many times one round may try to move a restored reservation out of another's way."""


class Restoration:
    """One round. It takes only what is free, or was the darkened reservations' own."""

    def __init__(self, ledger: Ledger, now: float, earlier: Sequence[Reservation] = ()) -> None:
        """Those that were restored in `earlier` rounds may be asked to make way too."""
        self._ledger, self._now = ledger, now
        self.restored = list(earlier)
        """As they were before the round."""
        self.reroutings = 0

    def run(self, darkened: Sequence[Reservation]) -> None:
        left, by_class = [], self._release(darkened)
        for _, peers in groupby(by_class, key=lambda each: each.priority):
            for reservation in self._share(list(peers)):
                if self._light_some_leaves(reservation):
                    continue
                if self._reaches_a_leaf(reservation):
                    self._leave_down(reservation)  # before a lower class can take its branches
                    if not (bare := self._ledger.live[reservation.id]).paths:  # a peer took one
                        self._light_some_leaves(bare)
                else:
                    left.append(reservation)
        self._wait_for_repair(left, by_class)

    def lend(self, darkened: Sequence[Reservation], light: Callable[[], bool]) -> bool:
        """Try to `light` another with what these hold, which is of no use until the repair."""
        idle = [each for each in darkened if each.paths and not self._reaches_a_leaf(each)]
        if not idle:
            return False
        mark, by_class = len(self._ledger.journal), self._release(idle)
        if lit := light():
            self._wait_for_repair(by_class, by_class)
        else:
            self._ledger.undo(mark)
        return lit

    def _release(self, darkened: Sequence[Reservation]) -> list[Reservation]:
        """Take their paths from them. Returns them as they were, the highest class first."""
        # `_leave_down` must know which rules one broke before it gave up its paths.
        darkened = [self._ledger.recheck(r) if _rests_on_others(r) else r for r in darkened]
        for reservation in darkened:
            self._ledger.end_move(reservation.id)
            self._ledger.strip(reservation)
        return sorted(darkened, key=lambda each: -each.priority)

    def _wait_for_repair(self, left: list[Reservation], released: list[Reservation]) -> None:
        for reservation in left:
            self._leave_down(reservation)
        for reservation in released:
            if not self._ledger.live[reservation.id].lightpaths:
                self._hold_a_path(self._ledger.live[reservation.id])

    def _reaches_a_leaf(self, reservation: Reservation) -> bool:
        return len(reservation.endpoints) > 2 and self._lit_leaves(reservation) > 0

    def _light_some_leaves(self, reservation: Reservation) -> bool:
        ledger = self._ledger
        if len(reservation.endpoints) == 2 or not has_its_ports(reservation):
            return False
        # Until its source's switch is back, no leaf can be lit, and its links may be down unseen.
        if reservation.endpoints[0].node in ledger.calendar.conditions.offline_nodes:
            return False
        window = reservation.window
        lasting = reaching_more(ledger, reservation, self._lit_leaves(reservation), window)
        lit = self._lit_leaves(reservation.with_paths(lasting) if lasting else reservation)
        borrowed = for_longest(partial(reaching_more, ledger, reservation, lit), window, self._now)
        moved = borrowed and put_on_borrowed(ledger, reservation, borrowed, lasting)
        if lasting and not moved:
            moved = put_on(ledger, reservation, lasting, waived=(LINK_DOWN, PATH))
        if moved and is_cut(ledger, moved):
            ledger.put(self._as_down(moved))
        return bool(moved)

    def _lit_leaves(self, tree: Reservation) -> int:
        failed = self._ledger.calendar.conditions.failed_links
        return len({end.node for end in tree.endpoints[1:]}.difference(dark_leaves(tree, failed)))

    def _share(self, peers: list[Reservation]) -> list[Reservation]:
        """Restore what fits, and return the rest."""
        pairs = defaultdict(list)
        for reservation in peers:
            pairs[frozenset(end.node for end in reservation.endpoints)].append(reservation)
        # Among equal shares, the pair that asks for least gains most from one more.
        heap = [
            (0.0, len(asked), order, 0, iter(asked)) for order, asked in enumerate(pairs.values())
        ]
        heapify(heap)
        left = []
        while heap:
            _, asked, order, granted, waiting = heappop(heap)
            if turn := next(waiting, None):
                ways = (self._relight, self._make_way_for, self._relight_for_now, self._borrow)
                if any(way(turn) for way in ways):
                    self.restored.append(turn)
                    granted += 1
                else:
                    left.append(turn)
                heappush(heap, (granted / asked, asked, order, granted, waiting))
        return left

    def _relight(self, reservation: Reservation) -> bool:
        """A backup must wait until everything that is dark has had its turn."""
        paths = other_paths(self._ledger, unprotected(reservation), self._now)
        if paths:
            put_on(self._ledger, reservation, paths, (PROTECTION,), self._cause(reservation))
        return bool(paths)

    def _cause(self, reservation: Reservation) -> str:
        """What watchers are told while it is being lit again."""
        failed = self._ledger.calendar.conditions.failed_links
        cut = [h.link for each in reservation.lightpaths for h in each.hops if h.link in failed]
        return f"restoring it after the cut of {', '.join(cut)}" if cut else ""

    def _relight_for_now(self, reservation: Reservation) -> bool:
        """A route that maintenance will close some day is better than none today."""
        calendar = self._ledger.calendar
        closures = calendar.conditions.maintenance.values()
        if not any(window.start > self._now for windows in closures for window in windows):
            return False
        with calendar.assuming(calendar.conditions.with_closures(lambda w: w.start <= self._now)):
            return self._relight(reservation)

    def _borrow(self, reservation: Reservation) -> bool:
        ledger, cause = self._ledger, self._cause(reservation)
        borrowed = free_for_now(ledger, reservation, self._now)
        return bool(borrowed and put_on_borrowed(ledger, reservation, borrowed, reason=cause))

    def _make_way_for(self, reservation: Reservation) -> bool:
        ledger = self._ledger
        for other in reversed(self.restored):
            if self.reroutings == REROUTINGS:
                break
            if other.constraints == reservation.constraints and _ends(other) == _ends(reservation):
                continue
            if other.pinned or other.id in ledger.calendar.moves:
                continue
            self.reroutings += 1
            mark, live = len(ledger.journal), ledger.live[other.id]
            ledger.strip(other)
            fits = self._relight(reservation) and self._relight(other)
            if fits and not ledger.is_carrying(live):
                return True
            aside = ledger.live[other.id].paths
            ledger.undo(mark)
            # What carries frames goes first, and the round after its move lights the other.
            if fits and is_safe(ledger, live, aside, self._now):
                with suppress(IllegalAllocation):
                    put_on(ledger, live, aside)
                    return False
        return False

    def _leave_down(self, reservation: Reservation) -> None:
        """It keeps its old path if nobody needed it, and is then lit again by the repair itself."""
        ledger = self._ledger
        down, mark = self._as_down(reservation), len(ledger.journal)
        with suppress(IllegalAllocation):
            left = ledger.put_back(down).violations
            if not _rests_on_others(down) or set(left) <= set(down.violations):
                return
            ledger.undo(mark)
        bare = down.with_paths((), on_backup=False, revision=ledger.next_revision())
        ledger.put_back(self._as_down(bare) if self._reaches_a_leaf(down) else bare)

    def _hold_a_path(self, reservation: Reservation) -> None:
        """Book a path over failed links, or later bookings could take it before the repair."""
        ledger = self._ledger
        if not has_its_ports(reservation):
            return
        request = unprotected(reservation).as_request()
        vacancy = vacancy_for(ledger.calendar, request, reservation.window)
        if paths := find_paths(vacancy, request, [NOTHING_EXCLUDED], ledger.policy):
            held = put_on(ledger, reservation, paths, waived=(LINK_DOWN, PROTECTION))
            if is_cut(ledger, held):
                ledger.put(self._as_down(held))

    def _as_down(self, reservation: Reservation) -> Reservation:
        crossed = {hop.link for path in reservation.lightpaths for hop in path.hops}
        reason = "its path was cut, and no working route has room"
        if not has_its_ports(reservation):
            reason = in_words(reservation.violations)
        failed = self._ledger.calendar.conditions.failed_links
        if cut := sorted(crossed & failed):
            verb = "are" if len(cut) > 1 else "is"
            reason = f"{', '.join(cut)} {verb} down, and no other route has room"
        if self._reaches_a_leaf(reservation):
            reason += f"; no light reaches {', '.join(dark_leaves(reservation, failed))}"
        return replace(reservation, state=State.DOWN, reason=reason)


def _rests_on_others(reservation: Reservation) -> bool:
    """Whether others can leave it its spectrum, and still make its path illegal."""
    return bool(reservation.rate or reservation.constraints.diverse)


def _ends(reservation: Reservation) -> list[str]:
    return [end.node for end in reservation.endpoints]
