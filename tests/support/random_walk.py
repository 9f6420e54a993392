"""Take random steps through every way into a controller, and put each outcome to the judge."""

import copy
import json
import math
import random
from collections import Counter
from dataclasses import asdict, replace

from tests.support import judge
from tests.support import random_inputs as inputs
from tests.support.bench import Bench
from tests.support.relighting import dark_but_could_be_lit

from waveplane.booking.admission.lifecycle import dry_run
from waveplane.booking.calendar.ledger import net_changes
from waveplane.model.batch import BatchItem, BatchMode
from waveplane.model.constraints import Assignment, Constraints, Metric
from waveplane.model.errors import Conflict, InvalidInput, Reason, Refused, SwitchFailure
from waveplane.model.reservation import (
    Endpoint,
    Frequency,
    Protection,
    Repeat,
    Request,
    Reroute,
    Update,
)

FIRST_FLEX_SEED = 1_000_000
"""From this seed on, the networks have a flex-grid."""
FIRST_NOISY_SEED = 2_000_000
"""From this one on, they also have noise and regenerators."""
FIRST_WIDTH_SEED = 3_000_000
"""From this one on, requests also state widths."""
FIRST_POOLED_SEED = 4_000_000
"""From this one on, they are on the fixed grid again, and have pools of VLAN ids and tenants."""
_STEPS = {
    "reserve": 22,
    "flexible": 3,
    "make_room": 4,
    "hold": 3,
    "commit": 3,
    "series": 2,
    "batch": 5,
    "update": 14,
    "reroute": 5,
    "protect": 3,
    "cancel": 5,
    "optimize": 3,
    "close": 3,
    "reopen": 1,
    "cut": 6,
    "repair": 5,
    "unplug": 1,
    "plug_in": 3,
    "wait": 6,
    "reload": 9,
    "restart": 3,
}


def document(value):
    return json.loads(json.dumps(asdict(value)))


def _booking(reservation):
    """What the store must know."""
    r = reservation
    return r.endpoints, r.paths, r.window, r.rate, r.constraints, r.hold_until, r.on_backup


class RandomWalk:
    """`seen` counts what it has done with success, and `log` tells the steps."""

    def __init__(self, store, seed):
        self.rng = rng = random.Random(seed)
        if seed >= FIRST_POOLED_SEED:
            self.topology = inputs.with_pools(rng, inputs.random_topology(rng))
        else:
            self.topology = inputs.random_topology(
                rng, seed >= FIRST_FLEX_SEED, seed >= FIRST_NOISY_SEED
            ) | ({"widths": True} if seed >= FIRST_WIDTH_SEED else {})
        defaults = {
            "guard": rng.choice([0.0, 0.0, 5.0, 15.0]),
            "metric": rng.choice([Metric.HOPS, *Metric]),
            "assignment": rng.choice([Assignment.FIRST_FIT] * 3 + list(Assignment)),
        }
        self._mix = inputs.random_mix(rng)
        self._weights = [weight * rng.choice([0.2, 1, 1, 3]) for weight in _STEPS.values()]
        self.bench = Bench(store, inputs.as_network(self.topology), seed, **defaults)
        self.seen, self.log = Counter(), [f"seed {seed}: {defaults} {self.topology}"]
        self._documents, self._finished, self._closures = {}, [], {}
        self._live, self._expected, self._superseded = {}, {}, frozenset()
        self.bench.settle()
        self.scene = self._look()

    @property
    def engine(self):
        return self.bench.engine

    def step(self):
        (name,) = self.rng.choices(list(_STEPS), self._weights)
        self.bench.now = round(self.bench.now + 0.001, 6)
        self.log.append(f"{name} at {self.bench.now}")
        self._expected = {}
        getattr(self, f"_{name}")()
        self.bench.settle()
        before, self.scene = self.scene, self._look()
        findings = judge.judge(self.scene)
        findings += dark_but_could_be_lit(self.scene)
        findings += self._missed_by_recovery()
        findings += judge.judge_change(before, self.scene, **self._expected)
        for each in dict.fromkeys(finding[0] for finding in findings):
            self.log += [f"{each} was {before.reservations.get(each)}"]
            self.log += [f"{each} is {self.scene.reservations.get(each)}"]
        assert not findings, findings
        self._compare_store_and_status()
        self._count_outcomes(name, before)

    # Looking.

    def _document(self, reservation):
        known = self._documents.get(reservation.id)
        if not known or known[0] is not reservation:
            known = self._documents[reservation.id] = reservation, document(reservation)
        return known[1]

    def _look(self):
        bench, live = self.bench, self.bench.live
        gone = [bench.store.get(name) for name in self._live if name not in live]
        self._live, self._finished = live, [*self._finished, *filter(None, gone)]
        self._finished = [r for r in self._finished if bench.now < r.window.end + bench.guard]
        self._finished = [r for r in self._finished if r.window.end <= bench.now]
        if self._expected.get("reloaded"):
            self._superseded = frozenset(each.id for each in self._finished)
        return judge.Scene(
            self.topology,
            {name: self._document(each) for name, each in live.items()},
            bench.now,
            bench.guard,
            [self._document(each) for each in self._finished if not each.hold_until],
            self._superseded,
            frozenset(bench.reported_down),
            frozenset(bench.offline),
            list(self._closures.values()),
            {
                (alarm.subject, name)
                for alarm in self.engine.alarms()
                if alarm.kind == "RULE_BROKEN"
                for name in alarm.reservations
            },
            {
                node: {tuple(k): (v.outputs, bool(v.weights)) for k, v in switch.table.items()}
                for node, switch in bench.switches.items()
            },
        )

    def _missed_by_recovery(self):
        """Recovery looks only at what a change touches. Looking at everything must find no more."""
        writer, now = self.engine._writer, self.bench.now
        ledger, usual = writer.ledger, writer._recovery
        thorough, releases = copy.copy(usual), ledger.releases
        thorough._lit, thorough._restored = copy.copy(usual._lit), []
        thorough._lit.ids = dict.fromkeys(ledger.live)
        with ledger.calendar.assuming(ledger.calendar.conditions), dry_run(ledger, True):
            thorough._mend_lit(now)
            for each in thorough._unsound(ledger.live, lit=False):
                thorough._mend(each, now)
            changes = net_changes(ledger.journal)
        ledger.releases = releases
        return [(new.id, "missed", new) for old, new in changes if _booking(old) != _booking(new)]

    def _compare_store_and_status(self):
        stored = {each.id: _booking(each) for each in self.bench.store.unfinished()}
        assert stored == {name: _booking(each) for name, each in self._live.items()}
        time = self.bench.now + self.rng.choice([0, 15, 55, 1e6])
        for name, status in self.engine.status(time).links.items():
            link = self.topology["links"][name]
            for end, used in (("a", status.used_forward), ("b", status.used_backward)):
                assert set(used) == judge.spectrum_in_use(self.scene, name, link[end], time)

    def _count_outcomes(self, step, before):
        self.seen["steps"] += 1
        for name, new in self.scene.reservations.items():
            self.seen.update(f"flagged: {each['rule']}" for each in new["violations"])
            old = before.reservations.get(name)
            if old and new["paths"] and old["paths"] != new["paths"]:
                self.seen[f"moved by {step}"] += 1
            self.seen["down"] += new["state"] == "DOWN"
            self.seen["regenerated"] += not new["rate"] and any(
                len(path["lightpaths"]) > 1 for path in new["paths"]
            )
            self.seen["on backup"] += new["on_backup"]

    # Calling.

    def _call(self, label, call, *arguments, **options):
        """Returns the answer, or None after a refusal. Some calls are tried as a dry run first."""
        self.log.append(f"  {label} {arguments} {options}")
        if self.rng.random() < 0.15 and label not in ("commit", "reopen"):
            self._attempt(call, *arguments, **options, validate_only=True)
            self._require_no_change()
            self.seen["dry run"] += 1
        answer = self._attempt(call, *arguments, **options)
        self.seen[label if answer else "refusal"] += 1
        return answer

    def _attempt(self, call, *arguments, **options):
        try:
            return call(*arguments, **options)
        except SwitchFailure:
            assert self.bench.offline
            assert self.bench.live.keys() == self._live.keys()
            self.seen["taken back"] += 1
        except (InvalidInput, Refused, Conflict) as error:
            self.log.append(f"  -> {error}")
            # Either means that a search offered what the rules forbid, as nobody else is calling.
            by_ledger = isinstance(error, Refused) and error.reason is not Reason.NO_ENDPOINT
            if by_ledger and "rule" in error.details:
                raise
            if error.reason is Reason.CALENDAR_CHANGED:
                raise
            self._require_no_change()
        return None

    def _require_no_change(self):
        assert self.bench.live == self._live
        assert self.engine._writer.ledger.maintenance.keys() <= self._closures.keys()

    def _request(self, **changes):
        request = inputs.random_request(self.rng, self.topology, self.bench.now, self._mix)
        return replace(request, **changes)

    def _some(self, wanted=lambda _: True):
        found = list(filter(wanted, self._live.values()))
        return self.rng.choice(found) if found else None

    def _made(self, request, *reservations):
        for each in filter(None, reservations):
            self.log.append(f"  -> {each.id} {each.window} {each.paths}")
            asked = (request.source, *request.destinations)
            for end, got in zip(asked, each.endpoints, strict=True):
                assert got == Endpoint(end.node, end.port or got.port, end.vlan or got.vlan)
            for key in ("constraints", "one_way", "protection", "priority", "rate"):
                assert getattr(each, key) == getattr(request, key)
            assert math.isclose(each.window.duration, request.duration or math.inf, abs_tol=1e-5)
            assert each.id in self.bench.live
            kind = "tree" if len(asked) > 2 else "circuit" if each.rate else "lightpath"
            self.seen.update([kind, "one-way" if each.one_way else "duplex"])
            self.seen[f"{kind}, protection {each.protection}"] += 1
            self.seen["spread circuit"] += (each.rate or 0) > self.topology["rate"]
            self.seen["priority"] += each.priority > 0
            self.seen.update(name for name, _ in each.constraints.given())

    def _book(self, label, request, **options):
        self._made(request, self._call(label, self.engine.reservations.create, request, **options))

    # The steps.

    def _reserve(self):
        self._book("reserve", self._request())

    def _flexible(self):
        self._book("flexible", self._request(duration=20, latest_end=self.bench.now + 400))

    def _make_room(self):
        request = self._request(start=self.bench.now // 10 * 10 + 60)
        other = self._some(lambda r: r.lightpaths and r.window.start > self.bench.now + 10)
        if other and self.rng.random() < 0.6:  # ask for the very place that another has
            light = other.lightpaths[0]
            hop = light.hops[0]
            there = Constraints(light.wavelength, include_links=(hop.link,))
            ends = Endpoint(hop.source), (Endpoint(hop.target),)
            request = Request(*ends, start=other.window.start, duration=10, constraints=there)
        self._book("make room", request, repack=True)

    def _hold(self):
        self._book("hold", self._request(hold=self.rng.choice([15, 100, 100])))

    def _commit(self):
        if held := self._some(lambda each: each.hold_until):
            self._call("commit", self.engine.reservations.commit, held.id)

    def _series(self):
        request = self._request(duration=40, hold=self.rng.choice([None, None, 100]))
        repeat = Repeat(Frequency.DAILY, "UTC", count=2)
        made = self._call("series", self.engine.reservations.create_series, request, repeat)
        self._made(request, *made or ())

    def _batch(self):
        rng, mode = self.rng, self.rng.choice(list(BatchMode))
        most = 2 if mode is BatchMode.ALL_OR_NONE else 4
        requests = [self._request() for _ in range(rng.randint(1, most))]
        if mode is BatchMode.FAIR or rng.random() < 0.5:
            shared = {
                key: getattr(requests[0], key) for key in ("start", "duration", "constraints")
            }
            requests = [replace(each, **shared) for each in requests]
        if mode is BatchMode.FAIR and rng.random() < 0.9:
            plain = {"rate": None, "protection": None}
            requests = [replace(r, destinations=r.destinations[:1], **plain) for r in requests]
        items = [BatchItem(each, rng.choice([1, 1, 2, 3][:most])) for each in requests]
        results = self._call(f"batch {mode}", self.engine.batches.create, items, mode)
        for item, result in zip(items, results or (), strict=False):
            assert not (result.refusal and mode is BatchMode.ALL_OR_NONE)
            for each in result.reservations:  # a rate above a wavelength's makes several
                self._made(replace(item.request, rate=item.request.rate and each.rate), each)

    def _update(self):
        rng = self.rng
        if not (old := self._some()):
            return
        if "pooled" in self.topology and rng.random() < 0.4:
            self._reattach(old)
            return
        start, duration = inputs.random_times(rng, self.bench.now)
        changes = {}
        if old.rate and rng.random() < 0.7:
            changes["rate"] = rng.choice(inputs.RATES)
        elif old.one_way and not (old.rate or old.protection) and rng.random() < 0.7:
            others = [name for name in self.topology["nodes"] if name != old.endpoints[0].node]
            leaves = rng.sample(others, rng.randint(1, min(3, len(others))))
            changes["endpoints"] = (old.endpoints[0], *map(Endpoint, leaves))
        if not changes or rng.random() < 0.25:
            changes |= {"duration": duration} if duration else {"end": math.inf}
            if start and old.window.start > self.bench.now:
                changes["start"] = start
        new = self._call("update", self.engine.reservations.update, old.id, Update(**changes))
        if not new:
            return
        self._expected["changed"] = [old.id]
        assert new.id in self.bench.live
        assert (new.rate, new.constraints) == (changes.get("rate", old.rate), old.constraints)
        ends = changes.get("endpoints", old.endpoints)
        assert [end.node for end in new.endpoints] == [end.node for end in ends]
        self.seen["update of window"] += new.window != old.window
        self.seen["update of leaves"] += new.endpoints != old.endpoints
        full = self.topology["rate"]
        self.seen["rate raised past a wavelength's"] += (old.rate or 0) <= full < (new.rate or 0)
        self.seen["rate cut to within a wavelength"] += (new.rate or 0) <= full < (old.rate or 0)

    def _reattach(self, old):
        place = self.rng.choice([(1, None), (2, None), (6, None), (9, None), (None, 7)])
        changes = Update(reattach=(Endpoint(self.rng.choice(old.endpoints).node, *place),))
        if new := self._call("reattach", self.engine.reservations.update, old.id, changes):
            self._expected["changed"] = [old.id]
            assert new.paths == old.paths or old.violations or self.bench.cut or self.bench.offline

    def _reroute(self):
        if not (old := self._some()):
            return
        crossed = [hop.link for path in old.paths for hop in path.hops if self.rng.random() < 0.4]
        changes = Update(reroute=Reroute(tuple(crossed[:1])))
        if new := self._call("reroute", self.engine.reservations.update, old.id, changes):
            assert not any(path.crosses(frozenset(crossed[:1])) for path in new.paths)

    def _protect(self):
        protected = self.rng.random() < 0.4 and self._some(lambda each: each.protection)
        if old := protected or self._some(lambda each: len(each.endpoints) == 2):
            wanted = self.rng.choice([False, *Protection, *[False] * bool(old.protection)])
            update = self.engine.reservations.update
            if new := self._call("protect", update, old.id, Update(protection=wanted)):
                self._expected["changed"] = [old.id]
                assert new.protection is (wanted or None)
                self.seen[f"protection {old.protection} to {new.protection}"] += 1

    def _cancel(self):
        if old := self._some(lambda each: not each.paths) or self._some():
            assert self._call("cancel", self.engine.reservations.cancel, old.id)
            self._expected["cancelled"] = [old.id]

    def _optimize(self):
        self._call("optimize", self.engine.repacker.optimize)

    def _close(self):
        start, duration = inputs.random_times(self.rng, self.bench.now)
        links, nodes = ((self.rng.choice(list(self.topology[k])),) for k in ("links", "nodes"))
        where = (links, ()) if self.rng.random() < 0.8 else ((), nodes)
        times = start, None, duration or 30
        impact = self._call("maintenance", self.engine.maintenance.schedule, *where, times)
        self._closures[impact.maintenance.id] = document(impact.maintenance)

    def _reopen(self):
        if upcoming := self.engine.maintenance.upcoming():
            name = self.rng.choice(upcoming).maintenance.id
            self._call("reopen", self.engine.maintenance.cancel, name)
            del self._closures[name]

    def _toggle(self, members, candidates):
        if candidates:
            members ^= {self.rng.choice(sorted(candidates))}
            self.log.append(f"  cut {sorted(self.bench.cut)}, offline {sorted(self.bench.offline)}")
            self.bench.wire()

    def _cut(self):
        self._toggle(self.bench.cut, self.topology["links"].keys() - self.bench.cut)

    def _repair(self):
        self._toggle(self.bench.cut, self.bench.cut)

    def _unplug(self):
        self._toggle(self.bench.offline, self.topology["nodes"].keys() - self.bench.offline)

    def _plug_in(self):
        self._toggle(self.bench.offline, self.bench.offline)

    def _wait(self):
        self.bench.now = self.bench.now // 10 * 10 + self.rng.choice([10, 10, 20, 50])

    def _new_topology(self):
        topology = inputs.changed_topology(self.rng, self.topology)
        force = self.rng.random() < 0.5
        self.log.append(f"  force={force} {topology}")
        return topology, inputs.as_network(topology), force

    def _reload(self):
        topology, network, force = self._new_topology()
        predicted = self._attempt(self.bench.reload, network, force=force, validate_only=True)
        self._require_no_change()
        status = self._attempt(self.bench.reload, network, force=force)
        told = [each and each.affected for each in (predicted, status)]
        assert told[0] == told[1], f"the dry run differs: {told}"
        assert status or not force
        self.seen["forced reload" if force else "reload" if status else "refused reload"] += 1
        if status:
            self.log.append(f"  -> {status.affected}")
            self._require_told(status.affected)
            self.topology, self._expected = topology, {"reloaded": True, "forced": force}

    def _require_told(self, affected):
        """A reload's answer names all that it has made illegal, and none as moved that stayed."""
        told, live = {each.id: each for each in affected}, self.bench.live
        for name, old in self._live.items():
            new = live.get(name, old)
            had, has = ({each.rule for each in r.violations} for r in (old, new))
            assert name in told or not has - had - judge.LEFT_BY_FAILURES, f"{name} is not told of"
            if name in told and told[name].moved:
                assert new.paths != old.paths, f"{name} has not moved"

    def _restart(self):
        topology, network, force = self._new_topology()
        if same := self.rng.random() < 0.4:
            topology, network = self.topology, self.engine.network
        if self._attempt(lambda: self.bench.restart(network, force) or True):
            self.seen["restart" if same else "restart with another topology"] += 1
            self.topology = topology
            self._expected = {"reloaded": not same, "forced": force, "restarted": True}
        else:
            assert not force
            assert not same, "it does not start again in the topology that it was running"
