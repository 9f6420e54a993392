"""Batches, between protobuf and the model."""

import math
from collections.abc import Iterable

from waveplane.api.convert.fields import EnumField
from waveplane.api.convert.reservations import (
    read_request,
    read_reservation,
    write_request,
    write_reservation,
)
from waveplane.model.batch import BatchItem, BatchMode, BatchResult
from waveplane.model.demand import Demand, RateUnit
from waveplane.model.errors import InvalidInput
from waveplane.model.reservation import Endpoint, Request
from waveplane.v1 import reservation_service_pb2 as pb

MODE = EnumField(BatchMode, pb.BatchMode, "BATCH_MODE")


def item_of(demand: Demand) -> BatchItem:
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


def write_item(given: BatchItem | Request | Demand) -> pb.BatchItem:
    if isinstance(given, Demand):
        given = item_of(given)
    item = given if isinstance(given, BatchItem) else BatchItem(given)
    return pb.BatchItem(reservation=write_request(item.request), count=item.count)


def read_items(m: pb.BatchCreateReservationsRequest) -> list[BatchItem]:
    return [
        BatchItem(read_request(item.reservation), item.count if item.HasField("count") else 1)
        for item in m.items
    ]


def write_results(results: Iterable[BatchResult]) -> pb.BatchCreateReservationsResponse:
    return pb.BatchCreateReservationsResponse(
        results=(
            pb.BatchResult(reservations=map(write_reservation, r.reservations), refusal=r.refusal)
            for r in results
        )
    )


def read_results(m: pb.BatchCreateReservationsResponse) -> list[BatchResult]:
    return [BatchResult(tuple(map(read_reservation, r.reservations)), r.refusal) for r in m.results]
