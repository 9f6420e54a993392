"""The page of `waveplane lab`, over real switches."""

import json
import subprocess
import sys
import tempfile

import pytest
from playwright.sync_api import expect
from tests.support.page import button, click_on, drawn, fetch, link, row
from tests.support.square import PALO, ZURICH, write_square
from tests.support.waiting import wait_until

from waveplane import Client
from waveplane_lab import Lab


@pytest.fixture
def run_lab(cleanup, monkeypatch, tmp_path):
    directory = cleanup.enter_context(tempfile.TemporaryDirectory(dir="/tmp"))
    monkeypatch.setenv("WAVEPLANE_LAB_DIR", directory)
    command = [sys.executable, "-m", "waveplane", "lab", write_square(tmp_path), "--sandbox"]

    def run(*words):
        words = [*command, "--listen", ":0", "--json", *words]
        process = cleanup.enter_context(subprocess.Popen(words, stdout=subprocess.PIPE))
        cleanup.callback(process.terminate)
        return json.loads(process.stdout.readline())

    return run


def test_a_fibre_is_cut_and_the_recovery_is_watched(run_lab, visit, cleanup):
    started = run_lab("--web", ":0")
    client, lab = (cleanup.enter_context(c) for c in (Client(started["listen"]), Lab.attach()))
    page = visit(started["web"])
    moved = client.reserve(ZURICH, PALO, name="moved")
    stranded = client.reserve("Island", "Isle", name="stranded")
    expect(page.locator("#figures")).to_contain_text("6/6 switches5/5 links2 active")

    for name in ("north", "ferry"):
        click_on(page, link(page, name))
        expect(page.locator("#details h3")).to_have_text(name)
        button(page, "Cut the fibre").click()
        expect(link(page, name)).to_contain_class("down")
        expect(page.locator("#details")).not_to_have_attribute("aria-busy", "true")
    expect(row(page, "stranded")).to_contain_text("DOWN")
    expect(page).to_have_title("1 down · Waveplane")
    assert lab.check(stranded).dark

    page.locator("#news li", has_text="moved was rerouted").get_by_role("button").click()
    wait_until(lambda: drawn(page) == ["east", "south", "west"])
    assert drawn(page, "former") == ["north"]
    wait_until(lambda: lab.check(moved).lit)

    page.keyboard.press("Escape")
    alarm = page.locator("#details li", has_text="link ferry is down")
    expect(alarm.locator(".touched")).to_have_text("stranded")
    page.locator("#details").get_by_role("button", name="ferry").click()
    button(page, "Repair the fibre").click()
    expect(row(page, "stranded")).to_contain_text("ACTIVE")
    wait_until(lambda: lab.check(stranded).lit)


def test_two_labs_each_serve_their_own_page(run_lab):
    first, second = run_lab(), run_lab()
    assert first["web"] != second["web"]
    assert fetch(second["web"], "/api/fibre", {"link": "west", "cut": True}).status == 200
    cut = [fetch(lab["web"], "/api/changes").json["health"]["cut"] for lab in (first, second)]
    assert cut == [[], ["west"]]
