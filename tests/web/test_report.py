"""`plan --report`, opened from disk in Chromium."""

import csv
import json
import sys
from collections import Counter
from pathlib import Path

import pytest
from playwright.sync_api import expect
from tests.support.page import CLOSING, MARKUP, drawn, expect_cell, link, row

from waveplane.cli.main import main

EXAMPLES = Path(__file__).parents[2] / "configs" / "examples"


def example(name):
    return EXAMPLES / name / "links.csv", EXAMPLES / name / "demands.csv"


def table(path, *rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return path


@pytest.fixture
def plan(capfd, monkeypatch):
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # Typer replaces it

    def run(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["waveplane", "plan", *map(str, words), "--json"])
        with pytest.raises(SystemExit) as ended:
            main()
        assert ended.value.code == status
        return json.loads(capfd.readouterr().out)

    return run


@pytest.fixture
def report(plan, visit, tmp_path):
    def make(*words):
        document = plan(*words, "--time-limit", 2, "--report", tmp_path / "plan.html")
        return document, visit((tmp_path / "plan.html").as_uri())

    return make


@pytest.mark.parametrize(
    "words",
    [
        ("rwa", *example("rwa-n1"), "--method", "lffp"),
        ("ring", *example("ring-example-2"), "--method", "parallel"),
        ("groom", *example("groom-metro"), "--method", "tg-lrwa"),
        ("fair", *example("fair-example"), "--method", "smcrp"),
        ("fair", *example("fair-example"), "--method", "smcrp", "--conversion"),
    ],
    ids=["rwa", "ring", "groom", "fair", "conversion"],
)
def test_a_report_shows_the_plan_that_was_printed(report, words):
    document, page = report(*words)
    paths = document["lightpaths"]
    expect(page.locator("#figures")).to_contain_text(f"{len(paths)} lightpaths")
    expect(page.locator("#news")).to_contain_text(document["method"])
    loads = Counter(hop["link"] for path in paths for hop in path["hops"])
    links = page.locator("#map .link").evaluate_all("all => all.map(link => link.dataset.id)")
    for number, name in enumerate(links[:4]):
        expect_cell(page, number, 0, f"{name}: {loads[name]} of ")

    page.press("#calendar", "Home")
    demand = page.locator("#details h3").inner_text()
    ridden = next((c for c in document.get("circuits", ()) if c["demand"] == demand), None)
    own = [
        p for p in paths if p["demand"] == demand or (ridden and p["id"] in ridden["lightpaths"])
    ]
    assert drawn(page) == sorted(hop["link"] for path in own for hop in path["hops"]) != []


@pytest.mark.parametrize(
    ("times", "shown"),
    [((0, 4, 9), "slot 9"), ([f"2099-01-01T{h}:00Z" for h in (10, 14, 19)], "1 Jan 2099 19:00")],
)
def test_a_report_follows_windows_and_keeps_names_as_text(report, tmp_path, times, shown):
    first, middle, last = times
    links = ("id", "a", "b"), ("trunk", MARKUP, CLOSING), ("spur", CLOSING, "<!--")
    demands = (
        ("id", "source", "destination", "start", "end"),
        (CLOSING, MARKUP, f"{CLOSING}|<!--", first, middle),
        ("late", MARKUP, CLOSING, middle, last),
    )
    files = table(tmp_path / "links.csv", *links), table(tmp_path / "demands.csv", *demands)
    _, page = report("multicast", *files, "--method", "ish")
    expect_cell(page, 0, 1, f"trunk, λ1: {CLOSING} ({MARKUP} → {CLOSING}, <!--)")
    expect(link(page, "spur")).to_contain_class("load5")
    row(page, "late").click()
    expect(page.locator("#details")).to_contain_text(shown)
    page.get_by_role("button", name="Go to its start").click()
    expect(link(page, "spur")).to_contain_class("load0")
    expect_cell(page, 0, 1, "trunk, λ1: late")
    assert page.locator("body img, body script").count() == 0


@pytest.mark.parametrize(
    ("name", "more", "words"),
    [
        ("plan.pdf", (), "must end in .html"),
        ("missing/plan.html", (), "cannot be written"),
        ("plan.html", ("--compare",), "--report writes one plan"),
    ],
)
def test_a_report_that_cannot_be_written_is_refused(plan, tmp_path, name, more, words):
    answer = plan("rwa", *example("rwa-n1"), "--report", tmp_path / name, *more, status=2)
    assert words in answer["error"]["message"]
    assert list(tmp_path.iterdir()) == []
