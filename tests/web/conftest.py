import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright
from tests.support.controller import hold_port

_QUIET = "--disable-gpu --disable-quic --disable-background-networking --disable-component-update"


@pytest.fixture(scope="module")
def browser():
    """For one module only: while it lasts, the main thread has a running event loop."""
    found = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    if not (program := next(filter(None, found), None)):
        if os.environ.get("CI"):
            pytest.fail("Chromium is missing, and in CI these tests never skip", pytrace=False)
        pytest.skip("Chromium is missing: run `scripts/setup tests`")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_QUIET.split())


@pytest.fixture
def visit(browser):
    """`visit(url)` opens a tab. The test fails if a script fails, opens an alert, breaks the
    content security policy, or asks for anything that is not under that URL."""
    faults, contexts = [], []

    def open_tab(url, **options):
        context = browser.new_context(
            viewport={"width": 1500, "height": 900}, **{"timezone_id": "UTC", **options}
        )
        contexts.append(context)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("dialog", lambda dialog: (faults.append("an alert"), dialog.dismiss()))
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda r: r.url.startswith((url, "data:")) or faults.append(r.url))
        page.goto(url)
        return page

    yield open_tab
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture
def web_address(cleanup):
    return f"127.0.0.1:{cleanup.enter_context(hold_port()).getsockname()[1]}"


@pytest.fixture
def serve_page(start_controller, web_address):
    """`serve_page(topology, *arguments)` gives a controller without switches, with its `url`."""
    started = []

    def start(topology, *arguments, **options):
        controller = start_controller(topology, "--web", web_address, *arguments, **options)
        controller.url = f"http://{web_address}/"
        started.append(controller)
        return controller

    yield start
    assert not any("Traceback" in controller.log for controller in started)
