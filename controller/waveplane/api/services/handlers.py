"""Helpers that the servicers share."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import grpc

from waveplane.api.convert.errors import to_status
from waveplane.model.errors import InvalidInput, WaveplaneError

log = logging.getLogger(__name__)


@contextmanager
def reporting(context: grpc.ServicerContext) -> Iterator[None]:
    """Abort the call with the gRPC status of any error that the block raises."""
    try:
        yield
    except WaveplaneError as error:
        context.abort_with_status(to_status(error))
    except Exception:
        log.exception("a call failed unexpectedly")
        context.abort_with_status(to_status(WaveplaneError("internal error: see the log")))


def cancellation_event(context: grpc.ServicerContext) -> threading.Event:
    """An event that is set when the call ends for any reason, such as the client going away."""
    over = threading.Event()
    if not context.add_callback(over.set):
        over.set()
    return over


def page_size(asked: int) -> int:
    if asked < 0:
        raise InvalidInput("page_size must not be negative")
    return min(asked or 100, 1000)
