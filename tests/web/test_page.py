"""The page in Chromium. Reservations for later need no switches."""

import json
import random
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect
from tests.support.page import (
    CLOSING,
    MARKUP,
    button,
    click_on,
    drawn,
    expect_cell,
    link,
    links_of,
    row,
)
from tests.support.square import LATER, ODD, PALO, TOKYO, ZURICH, write_square
from tests.support.topologies import write_topology
from tests.support.waiting import wait_until

from waveplane import Client, Endpoint
from waveplane.model.reservation import State


@pytest.fixture
def square(serve_page, tmp_path):
    return serve_page(write_square(tmp_path))


def fill_in(page, source, destination, **fields):
    button(page, "New reservation").click()
    page.get_by_text("More", exact=True).click()
    page.select_option("[name=source]", source)
    page.select_option("[name=destination]", destination)
    for name, value in fields.items():
        page.fill(f"form [name={name}]", value)


def places(page):
    script = "all => all.map(n => [n.dataset.id, [n.cx.baseVal.value, n.cy.baseVal.value]])"
    return dict(page.locator("#map .node").evaluate_all(script))


def test_the_slider_moves_the_map_and_the_grid(square, visit):
    page = visit(square.url)
    expect(page.locator("#rows")).to_have_text("Nothing is booked.")
    booked = square.client.reserve(ZURICH, PALO, start="+4h", duration="2h", name="dawn")
    square.client.schedule_maintenance(links="east", start="+4h", duration="1h", note="splice")
    expect(row(page, "dawn")).to_contain_text("SCHEDULED")
    expect(row(page, "splice")).to_contain_text("east")
    expect(link(page, "north")).to_contain_class("load0")
    expect_cell(page, 0, 1, "north, λ1: free")

    page.fill("#time", str(int(booked.window.start // 300 * 300 + 1800)))
    expect(link(page, "north")).to_contain_class("load2")
    expect(link(page, "east")).to_contain_class("closed")
    expect_cell(page, 0, 1, f"north, λ1: dawn ({ZURICH} ↔ {PALO})")
    expect_cell(page, 0, 0, "north: 1 of 2 wavelengths (50%)")

    page.press("#time", "End")
    expect(link(page, "north")).to_contain_class("load0")
    expect(link(page, "east")).not_to_contain_class("closed")
    expect(page.locator("#shown")).to_have_text("0 of 1 reservation")
    button(page, "Now").click()
    expect(page.locator("#map-panel .moment")).to_have_text("now")


def test_every_kind_of_reservation_is_drawn_as_it_is_routed(square, visit):
    client, page = square.client, visit(square.url)
    details = page.locator("#details")
    tree = client.reserve(ZURICH, PALO, ODD, start="+1h", duration="1h", name="feed")
    pair = client.reserve(ZURICH, PALO, start="+3h", duration="1h", name="safe", protect=True)
    for name, rate in (("small", "10G"), ("large", "40G")):
        client.reserve(ZURICH, PALO, start="+5h", duration="1h", name=name, rate=rate)

    row(page, "feed").click()
    expect(details.locator("h2")).to_have_text("Light-tree")
    assert drawn(page) == links_of(*tree.lightpaths)

    row(page, "safe").click()
    expect(details.locator("h2")).to_have_text("Protected pair")
    assert (drawn(page), drawn(page, "spare")) == tuple(map(links_of, pair.lightpaths))

    row(page, "small").click()
    button(page, "Go to its start").click()
    page.press("#time", "ArrowRight")
    expect(details).to_contain_text("Shared with large")
    expect_cell(page, 0, 1, "north, λ1: 2 circuits, 50G of 100G")
    expect_cell(page, 0, 0, "north: 1 of 2 wavelengths")
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Enter")
    expect(details.locator("h3")).to_have_text("large")


def test_the_grid_paints_only_the_direction_that_is_taken(square, visit):
    square.client.reserve(ZURICH, PALO, start="+1h", one_way=True, name="out")
    page = visit(square.url, color_scheme="dark")
    count = """canvas => {
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        const pixels = new Uint32Array(data.buffer);
        return pixels.filter((abgr) => abgr === 0xfff59c4f).length;
    }"""

    def blue():
        return page.locator("#grid-canvas").evaluate(count)

    expect(row(page, "out")).to_be_visible()
    assert blue() == 0
    page.press("#time", "End")
    half = wait_until(blue)
    square.client.reserve(PALO, ZURICH, start="+1h", one_way=True, name="back")
    wait_until(lambda: blue() == 2 * half)
    expect_cell(page, 0, 0, "north: 1 of 2 wavelengths")


def test_a_refusal_gives_its_reason_and_the_earliest_fit_can_be_booked(square, visit):
    for _ in range(2):
        square.client.reserve("Island", "Isle", start=LATER, duration="90m")
    page = visit(square.url, timezone_id="Asia/Tokyo")
    answer = page.locator("#answer")
    fill_in(page, "Island", "Isle", start="2099-01-01 09:30", duration="soon", name="late")
    button(page, "Check").click()
    expect(answer).to_contain_text("duration: 'soon'")

    page.fill("[name=duration]", "1h")
    button(page, "Reserve").click()
    expect(answer).to_contain_text("No wavelength")
    expect(answer).to_contain_text("full: ferry")
    expect(link(page, "ferry")).to_contain_class("blamed")
    button(page, "Use the earliest fit: 1 Jan 2099 10:30").click()
    expect(answer).to_contain_text("It fits")
    wait_until(lambda: drawn(page) == ["ferry"])
    assert len(list(square.client.list())) == 2

    button(page, "Reserve").click()
    expect(page.locator("#details h3")).to_have_text("late")
    made = list(square.client.list())[-1]
    assert (made.name, made.start) == ("late", datetime(2099, 1, 1, 1, 30, tzinfo=UTC))

    button(page, "Cancel…").click()
    button(page, "Keep it").click()
    expect(page.locator("dialog")).to_have_count(0)
    assert square.client.get(made.id).state is State.SCHEDULED
    button(page, "Cancel…").click()
    button(page, "Cancel it").click()
    expect(row(page, "late")).to_have_count(0)
    assert square.client.get(made.id).state is State.CANCELLED


def test_holds_trees_and_series_are_made_and_ended_from_the_page(square, visit):
    page = visit(square.url)
    fill_in(page, ZURICH, PALO, start="+1h", duration="1h", hold="5m", name="maybe")
    page.select_option("[name=leaf]", TOKYO)
    button(page, "Reserve").click()
    expect(row(page, "maybe")).to_contain_text("HELD")
    button(page, "Commit").click()
    expect(row(page, "maybe")).to_contain_text("SCHEDULED")
    [tree] = square.client.list()
    assert [end.node for end in tree.endpoints] == [ZURICH, PALO, TOKYO]

    page.reload()
    fill_in(page, ZURICH, PALO, start="+3h", duration="1h", count="3", name="nightly")
    page.select_option("[name=repeat]", "daily")
    button(page, "Reserve").click()
    page.select_option("#span", label="7 days")
    expect(row(page, "nightly ×3").locator(".span")).to_have_count(3)
    button(page, "Cancel the series…").click()
    button(page, "Cancel it").click()
    expect(row(page, "nightly")).to_have_count(0)
    assert [each.id for each in square.client.list()] == [tree.id]


def test_it_works_by_keyboard_alone(square, visit):
    page = visit(square.url)
    keys, heading = page.keyboard, page.locator("#details h3")

    def tab_to(target):
        for _ in range(40):
            if target.evaluate("element => element === document.activeElement"):
                return
            keys.press("Tab")
        pytest.fail(f"Tab never reaches {target}")

    expect(button(page, "New reservation")).to_be_visible()
    keys.press("n")
    for text in ("Island", "Isle", "+2h", "1h"):
        keys.type(text)
        keys.press("Tab")
    keys.press("Enter")
    expect(page.locator("#answer")).to_contain_text("It fits")
    tab_to(button(page, "Reserve"))
    keys.press("Enter")
    [made] = wait_until(lambda: list(square.client.list()))
    expect(heading).to_have_text(made.id)
    keys.press("Escape")
    expect(heading).to_have_count(0)

    tab_to(page.locator("#map"))
    keys.press("ArrowLeft")
    keys.press("Enter")
    expect(page.locator("#details h2")).to_have_text(re.compile("Node|Link"))
    expect(page.locator("#map-caption")).to_contain_text(heading.inner_text())
    keys.press("Escape")

    tab_to(page.locator("#calendar"))
    keys.press("ArrowDown")
    expect(heading).to_have_text(made.id)
    tab_to(button(page, "Cancel…"))
    keys.press("Enter")
    tab_to(button(page, "Cancel it"))
    keys.press("Enter")
    expect(page.locator("#details .state")).to_have_text("CANCELLED")


def test_names_stay_text(serve_page, visit, tmp_path):
    topology = tmp_path / "odd.yaml"
    links = [{"a": MARKUP, "b": CLOSING, "id": "__proto__"}, {"a": CLOSING, "b": "constructor"}]
    topology.write_text(json.dumps({"name": MARKUP, "links": links}))
    controller = serve_page(topology)
    page = visit(controller.url)
    expect(page.locator("h1")).to_contain_text(MARKUP)
    controller.client.schedule_maintenance(nodes=MARKUP, start="+9h", duration="1h", note=CLOSING)
    fill_in(page, MARKUP, CLOSING, start="+1h", duration=MARKUP, name=MARKUP)
    button(page, "Check").click()
    expect(page.locator("#answer")).to_contain_text(MARKUP)
    page.fill("[name=duration]", "1h")
    button(page, "Reserve").click()
    expect(page.locator("#details")).to_contain_text(f"{MARKUP} → {CLOSING}")
    expect(page.locator("#news")).to_contain_text(f"{MARKUP} is scheduled")
    expect(row(page, "WORK")).to_contain_text(CLOSING)
    button(page, "Cancel…").click()
    expect(page.locator("dialog")).to_contain_text(f"Cancel {MARKUP}?")
    assert drawn(page) == ["__proto__"]
    assert page.locator("body img, body script").count() == 0


def test_nodes_lie_on_their_coordinates_and_a_reload_is_followed(serve_page, visit, tmp_path):
    topology = tmp_path / "pacific.yaml"
    nodes = [
        {"name": "Tokyo", "lat": 36, "lon": 140},
        {"name": "Seattle", "lat": 48, "lon": -122},
    ]
    links = [{"a": "Tokyo", "b": "Seattle", "id": name} for name in ("one", "two")]
    topology.write_text(json.dumps({"nodes": nodes, "links": links}))
    controller = serve_page(topology)
    page = visit(controller.url)
    expect(page.locator("#map .node")).to_have_count(2)
    at = places(page)
    assert at["Tokyo"][0] < at["Seattle"][0]
    assert at["Tokyo"][1] > at["Seattle"][1]
    assert len({link(page, n).locator(".fibre").get_attribute("d") for n in ("one", "two")}) == 2

    nodes.append({"name": "Buoy"})
    links += [{"a": "Tokyo", "b": "Buoy"}, {"a": "Buoy", "b": "Seattle", "id": "new"}]
    topology.write_text(json.dumps({"nodes": nodes, "links": links}))
    controller.process.send_signal(signal.SIGHUP)
    expect(page.locator("#map .node")).to_have_count(3)
    at = places(page)
    assert at["Tokyo"][0] < at["Buoy"][0] < at["Seattle"][0]
    click_on(page, link(page, "new"))
    expect(page.locator("#details h3")).to_have_text("new")


def test_it_says_when_the_controller_is_away_and_then_catches_up(square, visit):
    old = square.client.reserve(ZURICH, PALO, start="+1h", name="old")
    page = visit(square.url)
    expect(row(page, "old")).to_be_visible()
    square.kill()
    expect(page.locator("#connection")).to_contain_text("does not answer")
    page.context.set_offline(True)
    square.start()
    square.client.cancel(old)
    square.client.reserve(ZURICH, PALO, start="+1h", name="new")
    page.context.set_offline(False)
    expect(row(page, "new")).to_be_visible()
    expect(row(page, "old")).to_have_count(0)
    expect(page.locator("#connection")).to_have_text("LIVE")


def test_it_shows_each_role_what_its_token_allows(square, visit, cleanup):
    admin = cleanup.enter_context(
        Client(square.address, token=square.client.create_token("root", "operator")[1])
    )
    admin.reserve(ZURICH, PALO, start="+1h", name="theirs")
    viewer, (token, tenant) = (
        admin.create_token("eye", "viewer")[1],
        admin.create_token("ann", "tenant"),
    )
    page = visit(square.url)

    def sign_in(secret):
        page.get_by_label("Token").fill(secret)
        page.keyboard.press("Enter")

    sign_in("wp_wrong")
    expect(page.locator("dialog")).to_contain_text("unknown")
    sign_in(viewer)
    row(page, "theirs").click()
    expect(page.locator("#details h3")).to_have_text("theirs")
    assert button(page, "Cancel…").count() == button(page, "New reservation").count() == 0

    button(page, "Sign out").click()
    sign_in(tenant)
    fill_in(page, ZURICH, PALO, start="+1h", name="mine")
    button(page, "Reserve").click()
    expect(row(page, "mine")).to_be_visible()
    expect(row(page, "theirs")).to_have_count(0)
    assert [each.owner for each in admin.list()] == ["root", "ann"]

    admin.revoke_token(token.id)
    expect(page.locator("dialog")).to_contain_text("revoked")
    expect(row(page, "mine")).to_have_count(0)


def test_a_large_network_keeps_the_page_small_and_searchable(serve_page, visit, tmp_path):
    names = [f"n{number}" for number in range(100)]
    links = [{"a": names[n], "b": names[n + 10]} for n in range(90)]
    links += [{"a": names[n], "b": names[n + 1]} for n in range(100) if n % 10 < 9]
    topology = tmp_path / "mesh.yaml"
    topology.write_text(json.dumps({"links": links}))
    controller, rng = serve_page(topology), random.Random(1)
    client = controller.client
    wanted = [(*rng.sample(names, 2), number) for number in range(5000)]

    def book(a, b, number):
        return client.reserve(
            a, b, start=3600 + LATER + number, duration=200, name=f"job-{number}."
        )

    with ThreadPoolExecutor(16) as pool:
        made = list(pool.map(book, *zip(*wanted, strict=True)))
    page = visit(controller.url)
    expect(page.locator("#shown")).to_have_text("5,000 reservations")
    assert page.locator("*").count() < 2500

    at = list(places(page).values())
    gaps = (abs(complex(*a) - complex(*b)) for n, a in enumerate(at) for b in at[:n])
    assert (len(at), min(gaps) > 14) == (100, True)

    page.press("#calendar", "End")
    expect(row(page, "job-4999.")).to_be_in_viewport()
    page.fill("#search", "job-2718.")
    expect(page.locator("#shown")).to_have_text("1 of 5,000 reservations")
    row(page, "job-2718.").click()
    wait_until(lambda: drawn(page) == links_of(*made[2718].lightpaths))


def test_a_flex_grid_shows_ranges_of_slots_and_what_is_blocked(serve_page, visit, tmp_path):
    links = [{"a": "A", "b": "B", "km": 100, "blocked": [[191.325, 191.35]]}]
    modes = [{"name": MARKUP, "slot_rate": "50G"}]
    page = visit(serve_page(write_topology(tmp_path, links, 24, grid={}, modes=modes)).url)
    fill_in(page, "A", "B", start="+1h", name="wide", capacity="200G", frequency="191.4")
    page.select_option("[name=mode]", MARKUP)
    button(page, "Reserve").click()
    expect(page.locator("#details")).to_contain_text(f"λ5–8 {MARKUP} · 50 GHz at 191.4 THz")
    button(page, "Go to its start").click()
    page.press("#time", "ArrowRight")
    expect_cell(page, 0, 0, "A-B: 4 of 24 slots")
    expect_cell(page, 0, 2, "slot 2 (191.34375 THz): blocked")
    expect_cell(page, 0, 8, "slot 8 (191.41875 THz): wide")
    expect_cell(page, 0, 9, "free")


def test_a_regenerated_lightpath_shows_its_quality(visit, serve_page, tmp_path):
    (topology := tmp_path / "net.yaml").write_text("""
        grid: {slots: 24}
        modes: default
        nodes: [A, {name: B, regenerators: 1}, C]
        links: [{a: A, b: B, km: 400}, {a: B, b: C, gsnr_db: 24}]
    """)
    page = visit(serve_page(topology).url)
    fill_in(page, "A", "C", start="+1h", capacity="400G")
    button(page, "Reserve").click()
    expect(page.locator("#details")).to_contain_text("GSNR 23.7 dB, margin 0.7 dB (length)")
    expect(page.locator("#details")).to_contain_text("regenerated at B")


def test_a_service_within_one_node_is_shown(square, visit):
    page = visit(square.url)
    square.client.reserve(ZURICH, Endpoint(ZURICH, untagged=True), start=LATER, name="local")
    row(page, "local").click()
    expect(page.get_by_text("It stays within its node")).to_be_visible()
    expect(page.get_by_text("port 3, untagged")).to_be_visible()
