"""`/metrics`: the controller's state for Prometheus, read at each scrape."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from prometheus_client import CollectorRegistry, Gauge, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from waveplane.algorithms import masks
from waveplane.control.engine import Engine
from waveplane.model.callers import Role
from waveplane.model.network import Network
from waveplane.model.operations.webhook import WEBHOOK_FAILING
from waveplane.model.reservation import FINISHED, Filter, State
from waveplane.model.status import (
    FOREIGN_FLOW,
    MAINTENANCE_VOID,
    OUTAGE,
    RULE_BROKEN,
    STORE_FAILED,
    STUCK_ENTRY,
    LinkState,
    SwitchState,
)

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_PAGE = 2000


def exposition(engine: Engine | None) -> bytes:
    """With no engine, a standby's: it knows no tokens, so it says no more than that."""
    registry = CollectorRegistry()
    Gauge("waveplane_active", "1 if in charge, 0 if a standby.", registry=registry).set(
        engine is not None
    )
    if engine:
        registry.register(_EngineCollector(engine))
        ProcessCollector(registry=registry)
    return generate_latest(registry)


def _gauge(
    name: str, meaning: str, labels: Sequence[str], rows: Iterable[tuple[Sequence[str], float]]
) -> Metric:
    family = GaugeMetricFamily(f"waveplane_{name}", meaning, labels=labels)
    for values, number in rows:
        family.add_metric(values, number)
    return family


def _fragmentation(network: Network, link: str, used: Iterable[int]) -> float:
    taken = sum(map(masks.bit, used)) | network.blocked_slots.get(link, 0)
    return masks.fragmentation(masks.block(1, network.links_by_id[link].capacity) & ~taken)


class _EngineCollector(Collector):
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def collect(self) -> Iterator[Metric]:
        status, counts = self._engine.status(), self._count_reservations()
        links = status.links.items()
        yield _gauge(
            "reservations",
            "Unfinished reservations.",
            ["state"],
            (([state], counts[state]) for state in State if state not in FINISHED),
        )
        yield _gauge(
            "switch_state",
            "1 for the state that a node's switch is in.",
            ["node", "state"],
            (([n, s], s is state) for n, state in status.switches.items() for s in SwitchState),
        )
        yield _gauge(
            "link_state",
            "1 for the state that a link is in.",
            ["link", "state"],
            (([name, s], s is link.state) for name, link in links for s in LinkState),
        )
        yield _gauge(
            "link_wavelengths",
            "The wavelengths that a link has.",
            ["link"],
            (([link.id], link.capacity) for link in status.network.links),
        )
        yield _gauge(
            "link_wavelengths_used",
            "The wavelengths that are booked now. Forward is from the link's a to its b.",
            ["link", "direction"],
            (
                ([name, way], len(used))
                for name, link in links
                for way, used in (("forward", link.used_forward), ("backward", link.used_backward))
            ),
        )
        yield _gauge(
            "link_fragmentation",
            "1 - (the largest block of free slots) / (all free slots), now.",
            ["link", "direction"],
            (
                ([name, way], _fragmentation(status.network, name, used))
                for name, link in links
                for way, used in (("forward", link.used_forward), ("backward", link.used_backward))
            ),
        )
        yield GaugeMetricFamily(
            "waveplane_maintenance_windows",
            "Maintenance windows that have not ended.",
            len(self._engine.maintenance.upcoming()),
        )
        alarms = Counter(
            dict.fromkeys((OUTAGE, RULE_BROKEN, MAINTENANCE_VOID, STORE_FAILED, WEBHOOK_FAILING), 0)
        )
        alarms.update({FOREIGN_FLOW: 0, STUCK_ENTRY: 0})
        alarms.update(alarm.kind for alarm in self._engine.alarms())
        yield _gauge(
            "alarms", "Alarms that stand.", ["kind"], (([k], n) for k, n in alarms.items())
        )
        yield GaugeMetricFamily(
            "waveplane_rejected_switches",
            "Switches that connected and are not programmed.",
            len(status.rejected),
        )
        yield CounterMetricFamily(
            "waveplane_repaired_entries",
            "Entries that audits have found altered, and put right.",
            status.repaired_entries,
        )
        if self._engine.access.caller().role is not Role.TENANT:  # they tell of others' calls
            yield from self._totals()

    def _totals(self) -> Iterator[Metric]:
        requests = CounterMetricFamily(
            "waveplane_requests",
            "Calls to book a reservation, a series or a batch: GRANTED, or the error's reason.",
            labels=["outcome"],
        )
        for outcome, count in self._engine.counters.requests().items():
            requests.add_metric([outcome], count)
        yield requests
        yield CounterMetricFamily(
            "waveplane_restorations",
            "Times that a reservation was cut, and put on its backup or on another route.",
            self._engine.counters.restorations,
        )

    def _count_reservations(self) -> Counter[State]:
        counts: Counter[State] = Counter()
        token = ""
        while True:
            some, token = self._engine.page(Filter(), finished=False, size=_PAGE, token=token)
            counts.update(reservation.state for reservation in some)
            if not token:
                return counts
