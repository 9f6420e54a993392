"""Batches, between protobuf and the model."""

import math
from collections.abc import Iterable
from dataclasses import replace

from waveplane.api.convert.fields import EnumField
from waveplane.api.convert.reservations import (
    read_lightpath,
    read_request,
    read_reservation,
    write_lightpath,
    write_request,
    write_reservation,
)
from waveplane.model.batch import BatchItem, BatchMode, BatchResult
from waveplane.model.constraints import Constraints
from waveplane.model.demand import Demand, RateUnit
from waveplane.model.errors import InvalidInput
from waveplane.model.reservation import Endpoint, Request
from waveplane.v1 import reservation_service_pb2 as pb

MODE = EnumField(BatchMode, pb.BatchMode, "BATCH_MODE")


def item_of(demand: Demand, as_capacity: bool = False) -> BatchItem:
    """The demand's rate is that of a circuit, or else taken `as_capacity` of a lightpath."""
    if as_capacity:
        item = item_of(replace(demand, rate=None))
        wanted = Constraints(capacity=demand.capacity)
        return replace(item, request=replace(item.request, constraints=wanted))
    if demand.rate is not None and demand.rate_unit is RateUnit.UNITS:
        raise InvalidInput(f"demand {demand.id!r}: a booking needs a rate with a unit, such as 10G")
    window = demand.window
    request = Request(
        Endpoint(demand.source),
        tuple(map(Endpoint, demand.destinations)),
        one_way=demand.one_way,
        start=None if window.start == -math.inf else window.start,
        end=None if window.end == math.inf else window.end,
        name=demand.id,
        rate=None if demand.rate is None else round(demand.rate),
    )
    return BatchItem(request, demand.count)


def write_item(given: BatchItem | Request | Demand, as_capacity: bool = False) -> pb.BatchItem:
    if isinstance(given, Demand):
        given = item_of(given, as_capacity)
    item = given if isinstance(given, BatchItem) else BatchItem(given)
    m = pb.BatchItem(reservation=write_request(item.request), count=item.count)
    for lightpath in item.planned:
        write_lightpath(m.planned.add(), lightpath)
    return m


def read_items(m: pb.BatchCreateReservationsRequest) -> list[BatchItem]:
    return [
        BatchItem(
            read_request(item.reservation),
            item.count if item.HasField("count") else 1,
            tuple(map(read_lightpath, item.planned)),
        )
        for item in m.items
    ]


def write_results(results: Iterable[BatchResult]) -> pb.BatchCreateReservationsResponse:
    return pb.BatchCreateReservationsResponse(
        results=(
            pb.BatchResult(
                reservations=map(write_reservation, r.reservations), refusal=r.refusal, item=place
            )
            for place, r in enumerate(results)
        )
    )


def read_results(m: pb.BatchCreateReservationsResponse) -> list[BatchResult]:
    return [BatchResult(tuple(map(read_reservation, r.reservations)), r.refusal) for r in m.results]
