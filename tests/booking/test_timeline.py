import math
import random

import pytest

from waveplane.booking.calendar.timeline import Load, Timeline


def taken_by_brute_force(bookings, start, end):
    return sum({bit for s, e, bit in bookings if s < end and start < e})


@pytest.mark.parametrize("seed", range(5))
def test_a_timeline_of_many_blocks_agrees_with_a_plain_list(seed):
    rng, timeline, bookings = random.Random(seed), Timeline(), []
    for _ in range(1500):
        start = rng.randrange(2000)
        end = start + rng.choice([1, 2, 5, 9, 40, 700, math.inf if start > 1900 else 3])
        taken = taken_by_brute_force(bookings, start, end)
        assert timeline.taken(start, end) == taken
        relief = timeline.next_relief(start, end)
        if relief < math.inf:
            assert relief > start
            sooner = rng.randrange(start, relief)
            assert taken_by_brute_force(bookings, sooner, sooner + end - start) & taken == taken
        else:
            assert taken_by_brute_force(bookings, 9999, 10000) & taken == taken
        bit = 1 << rng.randrange(6)
        if not taken & bit:
            bookings.append((start, end, bit))
            timeline.flip(start, end, bit)
        elif rng.random() < 0.5:
            timeline.flip(*bookings.pop(rng.randrange(len(bookings))))
    assert len(bookings) > 100
    for booking in bookings:
        timeline.flip(*booking)
    assert not timeline


def test_a_load_reports_its_peak_and_returns_to_nothing():
    rng, load, added = random.Random(1), Load(), []
    for _ in range(200):
        start = rng.randrange(50)
        added.append((start, rng.choice([start + 1, start + 7, math.inf]), rng.randrange(1, 9)))
        load.add(*added[-1])
        first = rng.randrange(60)
        levels = [sum(n for s, e, n in added if s <= t < e) for t in range(first, first + 4)]
        assert load.peak(first, first + 4) == max(levels)
    for start, end, amount in added:
        load.add(start, end, -amount)
    assert not load
