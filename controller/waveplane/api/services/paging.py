"""Keep replies within what a gRPC client takes by default."""

import secrets
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial, wraps
from typing import Any, NamedTuple, TypeVar

import grpc
from google.protobuf.message import Message

from waveplane.api.services.handlers import reporting
from waveplane.control.permissions import Access
from waveplane.model.errors import InvalidInput

M = TypeVar("M", bound=Message)
R = TypeVar("R", bound=Message)

MAX_REPLY = 4_000_000
"""Bytes in a page. It leaves room below 4 MiB for a token and an envelope."""
KEEP_SECONDS = 600.0
KEEP_BYTES = 128 << 20
"""The most that is kept of each caller's answers, besides its latest."""
_FRAMING = 8
"""The most that a tag and a length add to an entry."""


def fitted(size: int, fetch: Callable[[int], M]) -> M:
    """The page that `fetch(size)` gives, or a shorter one if that is too large."""
    while (weight := (page := fetch(size)).ByteSize()) > MAX_REPLY and size > 1:
        size = max(1, min(size - 1, int(0.9 * size * MAX_REPLY / weight)))
    return page


def in_parts(whole: M, limit: int | None = None) -> Iterator[M]:
    """Share out a message's lists over messages of its type that each have all its other fields.

    An entry that is too large by itself is divided in the same way, and so comes several times.
    """
    limit = limit or MAX_REPLY
    lists = [
        (field.name, entries)
        for field, entries in whole.ListFields()
        if field.is_repeated
        and not (field.message_type and field.message_type.GetOptions().map_entry)
    ]
    if not lists or whole.ByteSize() <= limit:
        yield whole
        return
    in_lists = dict(lists)
    rest: dict[str, Any] = {f.name: v for f, v in whole.ListFields() if f.name not in in_lists}
    part, used = type(whole)(**rest), 0
    room = limit - part.ByteSize()
    for name, entries in lists:
        for entry in entries:
            for piece in (
                in_parts(entry, room - _FRAMING) if isinstance(entry, Message) else [entry]
            ):
                size = piece.ByteSize() if isinstance(piece, Message) else len(str(piece).encode())
                if used and used + size + _FRAMING > room:
                    yield part
                    part, used = type(whole)(**rest), 0
                getattr(part, name).append(piece)
                used += size + _FRAMING
    yield part


class _KeptAnswer(NamedTuple):
    caller: str
    question: type
    pages: list[bytes]
    kind: Any
    until: float


class PagedAnswers:
    """The later pages of answers that cannot be worked out again, such as a batch's."""

    def __init__(self, access: Access) -> None:
        self._access = access
        self._lock = threading.Lock()
        self._kept: dict[str, _KeptAnswer] = {}

    def serve(self, request: Any, answer: Callable[[], M]) -> M:
        """The page that a request asks for. `answer` is not called for a later page."""
        if not request.HasField("page_token"):
            return answer()
        caller = self._access.caller().token_id
        if request.page_token:
            page: M = self._page(request, caller)
            return page
        name, pages = secrets.token_hex(8), list[Any](in_parts(answer()))
        if len(pages) > 1:
            for number, each in enumerate(pages[:-1], 1):
                each.next_page_token = f"{name}.{number}"
            packed = [each.SerializeToString() for each in pages]
            until = time.monotonic() + KEEP_SECONDS
            self._keep(name, _KeptAnswer(caller, type(request), packed, type(pages[0]), until))
        first: M = pages[0]
        return first

    def _page(self, request: Any, caller: str) -> Any:
        name, _, number = request.page_token.partition(".")
        kept = self._kept.get(name)
        is_theirs = kept and (kept.caller, kept.question) == (caller, type(request))
        if kept and is_theirs and number in map(str, range(len(kept.pages))):
            return kept.kind.FromString(kept.pages[int(number)])
        raise InvalidInput(
            f"{request.page_token[:80]!r} is not a page token, or its answer is no longer kept; "
            "begin again, with the same request id if the call has one"
        )

    def _keep(self, name: str, new: _KeptAnswer) -> None:
        with self._lock:
            now, weight = time.monotonic(), 0
            for key, each in reversed(list(self._kept.items())):
                is_theirs = each.caller == new.caller
                weight += sum(map(len, each.pages)) if is_theirs else 0
                if each.until < now or (is_theirs and weight > KEEP_BYTES):
                    del self._kept[key]
            self._kept[name] = new


def paged(
    method: Callable[[Any, R, grpc.ServicerContext], M],
) -> Callable[[Any, R, grpc.ServicerContext], M]:
    """Let a servicer's method answer in pages, and report its errors.

    The servicer keeps its `PagedAnswers` in `pages`.
    """

    @wraps(method)
    def serve(servicer: Any, request: R, context: grpc.ServicerContext) -> M:
        with reporting(context):
            page: M = servicer.pages.serve(request, partial(method, servicer, request, context))
            return page

    return serve
