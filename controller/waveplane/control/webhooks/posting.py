"""One signed HTTP request, in the form of the Standard Webhooks specification."""

import base64
import hmac
import http.client
import json
import re
import secrets
import time
from contextlib import closing
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from waveplane.address import Address
from waveplane.model.errors import InvalidInput
from waveplane.model.operations.webhook import Webhook

TIMEOUT = 10.0
_PREFIX = "whsec_"


class Posting(NamedTuple):
    id: str
    """The same in each attempt, so that a receiver can drop a repeat."""
    time: float
    document: dict[str, Any]


def new_secret() -> str:
    return _PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def check_url(url: str, insecure: bool) -> None:
    """Raise `InvalidInput` unless messages may be posted there. The error does not repeat it."""
    try:
        parts = urlsplit(url)
        address = Address(parts.hostname or "", parts.port or 0)
    except ValueError:
        parts, address = urlsplit(""), Address("", 0)
    is_plain = re.fullmatch(r"[!-~]{1,2000}", url)
    if not (is_plain and address.host and parts.scheme in ("http", "https")):
        raise InvalidInput("a webhook's URL must be http:// or https://, in ASCII without spaces")
    if "@" in parts.netloc:
        raise InvalidInput("a webhook's URL takes no password: check each message's signature")
    if parts.scheme == "http" and not (address.is_loopback or insecure):
        raise InvalidInput(
            f"messages would cross the network to {address.host} in the clear: "
            "use https://, or give --allow-http"
        )


def host_of(webhook: Webhook) -> str:
    """What logs and alarms show of its URL, since the path may be a secret."""
    return urlsplit(webhook.url).netloc


def post(webhook: Webhook, message: Posting) -> str:
    """Try once, and return why it failed, or nothing. No redirect or proxy is followed."""
    body, stamp = json.dumps(message.document).encode(), str(int(time.time()))
    key = base64.b64decode(webhook.secret.removeprefix(_PREFIX))
    signature = hmac.digest(key, f"{message.id}.{stamp}.".encode() + body, "sha256")
    headers = {
        "Content-Type": "application/json",
        "User-Agent": "waveplane",
        "webhook-id": message.id,
        "webhook-timestamp": stamp,
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }
    parts = urlsplit(webhook.url)
    kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
    target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    try:
        with closing(kind(parts.netloc, timeout=TIMEOUT)) as connection:
            connection.request("POST", target, body, headers)
            with connection.getresponse() as answer:
                return (
                    "" if 200 <= answer.status < 300 else f"it answered with status {answer.status}"
                )
    except OSError as error:
        return error.strerror or str(error)
    except (http.client.HTTPException, UnicodeError) as error:
        return f"the exchange was not valid HTTP ({type(error).__name__})"
