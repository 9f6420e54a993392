"""A TAPI client, and libyang's verdict on what it is sent."""

import functools
import http.client
import importlib.util
import json
import os
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import quote, urlsplit

import pytest
from tests.support.page import Answer

CONTEXT = "/restconf/data/tapi-common:context"
CONNECTIVITY = f"{CONTEXT}/tapi-connectivity:connectivity-context"
NOTIFICATION = f"{CONTEXT}/tapi-notification:notification-context"
STREAM = "/restconf/streams/tapi-notification"
SERVICE = "tapi-connectivity:connectivity-service"
NMC = "tapi-photonic-media:PHOTONIC_LAYER_QUALIFIER_NMC"
MEDIA_TYPE = "application/yang-data+json"
_YANG = Path(os.environ.get("WAVEPLANE_DATA", "/nowhere"), "yang", "tapi-2.1.3")


def local_name(thing):
    return thing["name"][0]["value"]


def size(value, unit):
    return {"total-size": {"value": value, "unit": unit}}


def pinned(lower, upper):
    """An end point's member for spectrum between two frequencies, in MHz."""
    spectrum = {"lower-frequency": str(lower), "upper-frequency": str(upper)}
    member = "tapi-photonic-media:media-channel-connectivity-service-end-point-spec"
    return {member: {"mc-config": {"spectrum": spectrum}}}


def error_of(answer):
    """The status, the tag and the app tag of a reply that must be an RFC 8040 error."""
    assert answer.headers["Content-Type"] == MEDIA_TYPE, (answer.status, answer.text)
    (error,) = answer.json["ietf-restconf:errors"]["error"]
    assert error["error-type"] in ("protocol", "application")
    assert error["error-message"]
    return answer.status, error["error-tag"], error["error-app-tag"]


class Orchestrator:
    def __init__(self, url, token=None, tls=None):
        self._place, self._token, self._tls = urlsplit(url).netloc, token, tls

    @contextmanager
    def _response(self, method, path, body=None, headers=None):
        sent = {"Content-Type": MEDIA_TYPE} if body is not None else {}
        sent |= {"Authorization": f"Bearer {self._token}"} if self._token else {}
        data = body if isinstance(body, bytes | None) else json.dumps(body)
        connection = (
            http.client.HTTPSConnection(self._place, timeout=60, context=self._tls)
            if self._tls
            else http.client.HTTPConnection(self._place, timeout=60)
        )
        with closing(connection):
            connection.request(method, path, data, sent | (headers or {}))
            with connection.getresponse() as response:
                yield response

    def call(self, *request, **options):
        with self._response(*request, **options) as response:
            return Answer(response.status, response.headers, response.read().decode())

    def get(self, path):
        """The value of the reply's one member."""
        answer = self.call("GET", path)
        assert answer.status == 200, answer.text
        (value,) = answer.json.values()
        return value

    @functools.cached_property
    def uuids(self):
        """Of each service interface point, node and link, by its name."""
        context = self.get(CONTEXT)
        (topology,) = context["tapi-topology:topology-context"]["topology"]
        things = context["service-interface-point"] + topology["node"] + topology["link"]
        return {local_name(each): each["uuid"] for each in things}

    def order(self, uuid, *ends, **terms):
        """An end is `NODE/PORT`, or a pair of that and more members."""
        points = [
            {
                "local-id": name,
                "layer-protocol-name": "PHOTONIC_MEDIA",
                "layer-protocol-qualifier": NMC,
                "service-interface-point": {
                    "service-interface-point-uuid": self.uuids.get(name, name)
                },
                **more,
            }
            for name, more in ((end, {}) if isinstance(end, str) else end for end in ends)
        ]
        members = {name.replace("_", "-"): value for name, value in terms.items()}
        return {"uuid": uuid, "end-point": points, **members}

    def post(self, *order, **terms):
        return self.call("POST", CONNECTIVITY, {SERVICE: [self.order(*order, **terms)]})

    def create(self, uuid, *ends, **terms):
        answer = self.post(uuid, *ends, **terms)
        assert answer.status == 201, answer.text
        return self.service(uuid)

    def service(self, uuid):
        return self.get(f"{CONNECTIVITY}/connectivity-service={quote(uuid, safe='')}")[0]

    def services(self):
        return [each["uuid"] for each in self.get(CONNECTIVITY)["connectivity-service"]]

    def delete(self, uuid):
        return self.call("DELETE", f"{CONNECTIVITY}/connectivity-service={quote(uuid, safe='')}")

    @contextmanager
    def notifications(self, path=STREAM):
        """An iterator of them, which ends when the stream does."""
        with self._response("GET", path, headers={"Accept": "text/event-stream"}) as response:
            assert response.status == 200
            yield _notifications_in(response)


def _notifications_in(lines):
    idle = 0
    for line in lines:
        idle += line.startswith(b": alive")
        assert idle < 4, "the stream has been idle for a minute"
        if line.startswith(b"data:"):
            event = json.loads(line[5:])["ietf-restconf:notification"]
            yield event["tapi-notification:notification"]


def has_yang():
    return _YANG.is_dir() and importlib.util.find_spec("oopt_gnpy_libyang")


@functools.cache
def _models():
    libyang = pytest.importorskip("oopt_gnpy_libyang")
    if not has_yang():
        pytest.skip("WAVEPLANE_DATA does not lead to the YANG models")
    context = libyang.Context(str(_YANG), libyang.ContextOptions.DisableSearchCwd)
    for name in ("common", "topology", "connectivity", "photonic-media", "notification"):
        context.load_module(f"tapi-{name}")
    return libyang, context


def validate(context, notifications=()):
    """Have libyang check a whole context, with its references. Without the YANG, skip the test.

    The wheel cannot parse a notification alone, but the context has a list of the same grouping.
    """
    libyang, models = _models()
    member = "tapi-notification:notification-context"
    context = context | {member: context[member] | {"notification": list(notifications)}}
    text = json.dumps({"tapi-common:context": context}, ensure_ascii=False)
    strictly = libyang.ParseOptions.Strict, libyang.ValidationOptions.Present
    models.parse_data(text, libyang.DataFormat.JSON, *strictly)
