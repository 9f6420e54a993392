"""The page's routes and the metrics, as a running controller serves them."""

import json
from http.client import HTTPConnection

from prometheus_client.parser import text_string_to_metric_families
from tests.release.surface.facts import document_facts, fact
from tests.release.surface.output import Runs, workspace

_BOOKING = {
    "source": "A",
    "destinations": ["B"],
    "one_way": False,
    "start": "+1d",
    "duration": "1h",
    "zone": "UTC",
    "rate": "",
    "protection": None,
    "name": "by the page",
    "wavelength": 2,
    "avoid_link": "A-B",
    "hold": "1h",
    "repeat": "daily",
    "count": 2,
    "request_id": "key",
    "validate_only": False,
}


def web_facts():
    facts = set()
    addresses = "--listen", "127.0.0.1:0", "--openflow", "127.0.0.1:0", "--web=127.0.0.1:0"
    with (
        workspace() as folder,
        Runs().running("serve", folder / "network.yaml", "--state", folder, *addresses) as served,
    ):
        address = served["web"].removeprefix("http://").rstrip("/")

        def ask(path, body=None, case=""):
            method = "GET" if body is None else "POST"
            subject = f"{method} {path}" + f" ({case})" * bool(case)
            status, kind, text = _request(address, method, path, body)
            facts.add(fact(subject, f"answers {status} with {kind}"))
            if body:
                facts.update(fact(subject, f"is sent {key}") for key in body)
            if kind != "application/json":
                return text
            facts.update(document_facts(subject, json.loads(text)))
            return json.loads(text)

        ask("/")
        ask("/static/icon.svg")
        held = ask("/api/reservations", _BOOKING)["reservations"][0]["id"]
        ask("/api/reservations", {"source": "A", "destinations": ["Z"]}, "unknown node")
        ask("/api/changes")
        metrics = ask("/metrics")
        ask("/api/commit", {"id": held})
        ask("/api/commit", {"id": "r999-0000"}, "unknown id")
        ask("/api/cancel", {"id": held, "whole_series": True})
        ask("/api/fibre", {"link": "A-B", "cut": True}, "no lab")
    return facts | set(_metric_facts(metrics))


def _request(address, method, path, body):
    connection = HTTPConnection(address, timeout=30)
    try:
        headers = {"Content-Type": "application/json"}
        connection.request(method, path, body and json.dumps(body), headers)
        response = connection.getresponse()
        return response.status, response.headers.get_content_type(), response.read().decode()
    finally:
        connection.close()


def _metric_facts(exposition):
    for family in text_string_to_metric_families(exposition):
        for sample in family.samples if family.name.startswith("waveplane_") else ():
            labels = ", ".join(sorted(sample.labels))
            yield fact(sample.name, f"is a {family.type} with the labels ({labels})")
            for label in sample.labels.keys() - {"node", "link"}:
                yield fact(sample.name, f"has {label}={sample.labels[label]}")
