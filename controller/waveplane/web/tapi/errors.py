"""Errors as RFC 8040 words them, in section 7."""

import math

from starlette.responses import JSONResponse, Response

from waveplane.model import errors
from waveplane.model.errors import WaveplaneError

MEDIA_TYPE = "application/yang-data+json"
_STATUSES_AND_TAGS = {
    errors.InvalidInput: (400, "invalid-value"),
    errors.Unauthenticated: (401, "access-denied"),
    errors.Forbidden: (403, "access-denied"),
    errors.NotFound: (404, "invalid-value"),
    errors.Refused: (409, "resource-denied"),
    errors.Conflict: (409, "in-use"),
    errors.Unavailable: (503, "operation-failed"),
}


class RestconfError(WaveplaneError):
    """An error whose status and tag do not follow from a class of the catalogue."""

    default_reason = errors.Reason.INVALID_ARGUMENT

    def __init__(self, status: int, tag: str, message: str, allow: str = "") -> None:
        super().__init__(message)
        self.status, self.tag, self.allow = status, tag, allow


def error_response(error: WaveplaneError) -> Response:
    """The error's `reason` is the `error-app-tag`, and its `details` the `error-info`."""
    known = (pair for kind, pair in _STATUSES_AND_TAGS.items() if isinstance(error, kind))
    (status, tag), layer, headers = next(known, (500, "operation-failed")), "application", {}
    if isinstance(error, RestconfError):
        status, tag = error.status, error.tag
        layer = "application" if tag == "data-exists" else "protocol"
        headers = {"Allow": error.allow} if error.allow else {}
    if status == 401:
        # With a challenge for Basic, a browser would ask for the token and then keep sending it.
        headers = {"WWW-Authenticate": "Bearer"}
    if wait := error.details.get("retry_after"):
        status, headers = 429, {"Retry-After": str(math.ceil(float(wait)))}
    entry: dict[str, object] = {
        "error-type": "protocol" if tag == "access-denied" else layer,
        "error-tag": tag,
        "error-app-tag": error.reason,
        "error-message": error.message.encode(errors="replace").decode(),
    }
    if error.details:
        entry["error-info"] = {f"waveplane:{name}": text for name, text in error.details.items()}
    return JSONResponse({"ietf-restconf:errors": {"error": [entry]}}, status, headers, MEDIA_TYPE)
