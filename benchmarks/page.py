"""What the page costs the browser and the controller, with 100 nodes and 5,000 reservations.

python benchmarks/page.py [SCREENSHOT.png]
"""

import json
import random
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from urllib.parse import urlencode, urlsplit

from machine import describe
from playwright.sync_api import sync_playwright

from waveplane import Client
from waveplane.model.errors import Refused

TOPOLOGY, RESERVATIONS, PAGES, SECONDS = "topohub:gabriel/100/0", 5000, 10, 10
MOVE_SLIDER = """async (step) => {
    const frame = () => new Promise(requestAnimationFrame);
    await frame();
    const [slider, start] = [document.getElementById("time"), performance.now()];
    slider.stepUp(step);
    slider.dispatchEvent(new Event("input"));
    await frame();
    await new Promise(setTimeout);
    return performance.now() - start;
}"""


def book(client: Client) -> None:
    names = [node.name for node in client.topology().network.nodes]

    def one(number: int) -> None:
        rng = random.Random(number)
        while True:
            ends = rng.sample(names, 4 if number % 10 == 0 else 2)
            with suppress(Refused):
                client.reserve(
                    *ends,
                    start=f"+{rng.randint(30, 1400)}m",
                    duration=f"{rng.randint(30, 300)}m",
                    rate="10G" if number % 10 == 1 else None,
                    name=f"job-{number}",
                )
                return

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(one, range(RESERVATIONS)))


def get(connection: HTTPConnection, path: str) -> bytes:
    connection.request("GET", path)
    return connection.getresponse().read()


def cpu_share(place: str, pages: int) -> float:
    """The controller's share of a core while so many idle pages ask as the page's script does."""

    def used() -> float:
        lines = get(HTTPConnection(place), "/metrics").decode().splitlines()
        return next(float(x.split()[1]) for x in lines if x.startswith("process_cpu_seconds_total"))

    first = json.loads(get(HTTPConnection(place), "/api/changes"))
    known = {"since": "resume_token", "network": "network_tag", "health": "health_tag"}
    path = f"/api/changes?{urlencode({name: first[key] for name, key in known.items()})}"
    connections = [HTTPConnection(place) for _ in range(pages)]
    before, start = used(), time.monotonic()
    for turn in range(1, 2 * SECONDS + 1):
        for connection in connections:
            get(connection, path)
        time.sleep(max(0, start + turn / 2 - time.monotonic()))
    return (used() - before) / (time.monotonic() - start)


def main() -> None:
    with ExitStack() as stack:
        state = stack.enter_context(tempfile.TemporaryDirectory())
        command = [sys.executable, "-m", "waveplane", "serve", TOPOLOGY, "--state", state, "--json"]
        command += ["--listen", ":0", "--openflow", ":0", "--web", ":0", "--log-level", "error"]
        process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
        stack.callback(process.terminate)
        started = json.loads(process.stdout.readline())
        book(stack.enter_context(Client(started["listen"])))
        print(describe())
        for pages in (0, 1, PAGES):
            share = cpu_share(urlsplit(started["web"]).netloc, pages)
            print(f"the controller with {pages} pages open: {share:.1%} of a core")

        chromium = stack.enter_context(sync_playwright()).chromium
        browser = chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1600, "height": 900})
        start = time.monotonic()
        page.goto(started["web"])
        page.get_by_text(f"{RESERVATIONS:,} reservations").wait_for()
        print(f"opening the page: {time.monotonic() - start:.2f} s")
        moves = [page.evaluate(MOVE_SLIDER, 3) for _ in range(50)]
        print(f"moving the slider: median {median(moves):.0f} ms, at most {max(moves):.0f} ms")
        if len(sys.argv) > 1:
            page.screenshot(path=Path(sys.argv[1]))


if __name__ == "__main__":
    main()
