"""Whatever is suggested works when it is pasted, as the command line prints it."""

import math
import random
import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace

from tests.support import random_inputs as inputs

from waveplane import InvalidInput, Refused
from waveplane.booking.admission import availability, lifecycle
from waveplane.booking.admission.requests import checked, first_window
from waveplane.booking.calendar.ledger import Ledger
from waveplane.booking.recovery import maintenance
from waveplane.cli.options.times import Clock
from waveplane.model.maintenance import Maintenance
from waveplane.model.rates import parse_rate
from waveplane.model.window import Window

NOW = 1_800_000_000.25
CLOCK = Clock("Asia/Kolkata")


def fits(ledger, request, **changes):
    with lifecycle.dry_run(ledger, True):
        return lifecycle.create(ledger, replace(request, **changes), NOW)


def pasted(text):
    return CLOCK.moment("--start", text)


def try_hints(ledger, request, refusal, seen):
    if start := refusal.details.get("earliest_start"):
        shown = re.search("earliest start that fits is (.*)", CLOCK.retell(refusal.message))[1]
        assert shown.endswith("+05:30")
        assert all(fits(ledger, request, start=pasted(each)) for each in (start, shown))
        seen["start"] += 1
    if capacity := refusal.details.get("capacity"):
        less = replace(request.constraints, capacity=round(parse_rate(capacity)))
        assert fits(ledger, request, constraints=less)
        seen["capacity"] += 1


def try_periods(ledger, request, seen):
    first = first_window(request, NOW)
    for period in availability.free_periods(ledger.calendar, request, first, NOW, ledger.policy, 3):
        start, end = CLOCK.show_period(period, request.duration or math.inf)
        assert fits(ledger, request, start=pasted(start))
        if end != "-":
            assert fits(ledger, request, start=pasted(start), duration=None, end=pasted(end))
        seen["period"] += 1


def test_every_suggested_start_period_and_capacity_can_be_booked():
    seen = Counter()
    for seed in range(16):
        rng = random.Random(seed)
        topology = inputs.random_topology(rng, flex=seed % 2)
        ledger = Ledger(inputs.as_network(topology), guard=rng.choice([0, 0.1, 1 / 3]))
        closed = Window(NOW + rng.uniform(10, 30), NOW + rng.uniform(40, 90))
        maintenance.schedule(ledger, Maintenance("", closed, ("k0",)), NOW)
        mix = inputs.random_mix(rng)
        for _ in range(30):
            request = inputs.random_request(rng, topology, NOW, mix)
            start, duration = (round(rng.uniform(1, 100), rng.choice([0, 3, 6])) for _ in "ab")
            request = replace(request, start=round(NOW + start, 6), duration=duration)
            with suppress(InvalidInput):
                request = checked(ledger.calendar.network, request)
                try_periods(ledger, request, seen)
                try:
                    lifecycle.create(ledger, request, NOW)
                except Refused as refusal:
                    try_hints(ledger, request, refusal, seen)
    assert min(seen[kind] for kind in ("start", "capacity", "period")) > 0
