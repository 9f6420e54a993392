"""The page as its user meets it, and plain HTTP calls on it."""

import http.client
import json
from dataclasses import dataclass
from urllib.parse import urlsplit

from playwright.sync_api import expect

MARKUP = "<img src=x onerror=alert(1)>"
CLOSING = "</script><b>\"&amp;'"


@dataclass(frozen=True)
class Answer:
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self):
        return json.loads(self.text)


def fetch(url, path, body=None, *, token=None, headers=None, tls=None):
    """GET, or POST if there is a body: bytes as they are, and anything else as JSON."""
    sent = {"Content-Type": "application/json"} if body is not None else {}
    sent |= {"Authorization": f"Bearer {token}"} if token else {}
    data = body if isinstance(body, bytes | None) else json.dumps(body)
    place = urlsplit(url).netloc
    connection = (
        http.client.HTTPSConnection(place, timeout=30, context=tls)
        if tls
        else http.client.HTTPConnection(place, timeout=30)
    )
    try:
        connection.request("GET" if body is None else "POST", path, data, sent | (headers or {}))
        response = connection.getresponse()
        return Answer(response.status, response.headers, response.read().decode())
    finally:
        connection.close()


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def row(page, text):
    return page.locator("#calendar").get_by_role("option").filter(has_text=text)


def link(page, link_id):
    return page.locator(f"#map .link[data-id={json.dumps(link_id, ensure_ascii=False)}]")


def click_on(page, shape):
    """A line's box may have no height, and then Playwright would wait for it to be visible."""
    box = shape.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)


def drawn(page, role="route"):
    """The links that the map draws as the selection's `route`, `spare` or `former` route."""
    paths = page.locator(f"#map .routes .{role}")
    return sorted(paths.evaluate_all("paths => paths.map(path => path.dataset.link)"))


def links_of(*lightpaths):
    return sorted(hop.link for path in lightpaths for hop in path.hops)


def expect_cell(page, link_number, wavelength, text):
    """Walk the grid by keyboard. Links count from 0, and wavelength 0 is the link's name."""
    page.locator("#grid").blur()
    page.locator("#grid").focus()
    for key in ["Home", *["ArrowDown"] * link_number, *["ArrowRight"] * wavelength]:
        page.keyboard.press(key)
    expect(page.locator("#grid-caption")).to_contain_text(text)
