"""What an operator does on the page, at the widths of a desktop and of a phone."""

import pytest
from playwright.sync_api import expect
from tests.support.networks import route
from tests.support.page import MARKUP, button, click_on, fetch, link, row
from tests.support.topologies import write_topology
from tests.support.waiting import wait_until

from waveplane import Client

PHONE = {"width": 390, "height": 844}


def assert_nothing_sticks_out(page):
    script = """() => {
        const right = (each) => each?.getBoundingClientRect().right ?? innerWidth;
        return [...document.querySelectorAll("header *, .bar *, .actions *, dialog, section")]
            .filter((each) => right(each) > right(each.parentElement.closest("section")) + 1)
            .map((each) => each.outerHTML.slice(0, 80));
    }"""
    assert page.evaluate(script) == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize("phone", [False, True])
def test_a_service_is_updated_and_rerouted_and_work_is_planned(serve_page, visit, tmp_path, phone):
    controller = serve_page(write_topology(tmp_path, "A-B B-C C-A"))
    client, page = controller.client, visit(controller.url)
    if phone:
        page.set_viewport_size(PHONE)
    booked = client.reserve("A", "B", start="+1h", duration="4h", name=MARKUP)
    row(page, MARKUP).click()
    dialog = page.get_by_role("dialog")

    button(page, "Update…").click()
    dialog.locator("[name=extend]").fill("soon")
    button(page, "Update").click()
    expect(dialog).to_contain_text("extend: ")
    assert_nothing_sticks_out(page)
    dialog.locator("[name=extend]").fill("1h")
    button(page, "Update").click()
    wait_until(lambda: client.get(booked.id).window.duration == 5 * 3600)
    assert client.get(booked.id).name == MARKUP

    button(page, "Reroute…").click()
    dialog.locator("[name=avoid_link]").select_option("A-B")
    button(page, "Check").click()
    expect(dialog).to_contain_text("It would move to")
    assert route(client.get(booked.id)) == "AB"
    button(page, "Reroute").click()
    expect(page.locator("#history")).to_contain_text("moved")
    assert route(client.get(booked.id)) == "ACB"
    assert_nothing_sticks_out(page)

    page.locator("#map").scroll_into_view_if_needed()
    click_on(page, link(page, "B-C"))
    button(page, "Schedule maintenance…").click()
    for name, value in (("start", "+2h"), ("duration", "1h"), ("note", "splice")):
        dialog.locator(f"[name={name}]").fill(value)
    button(page, "Check").click()
    expect(dialog).to_contain_text("1 reservation would move")
    assert client.maintenance() == []
    button(page, "Schedule").click()
    expect(page.locator("#details h3")).to_have_text("splice")
    button(page, "Cancel the window…").click()
    button(page, "Cancel it").click()
    wait_until(lambda: client.maintenance() == [])


def test_a_reload_keeps_the_selection_and_the_activity(serve_page, visit):
    controller = serve_page("topohub:sndlib/germany50")
    last = controller.client.topology().network.links[-1]
    controller.client.reserve(last.a, last.b, start="+1h", name="far down")
    page = visit(controller.url)
    expect(page.locator("#map .labels text")).to_have_count(50)
    row(page, "far down").click()
    page.wait_for_url("**#item=*")
    page.reload()
    expect(page.locator("#details h3")).to_have_text("far down")
    expect(page.locator("#news")).to_contain_text("far down reserved")
    page.wait_for_function("document.getElementById('grid').scrollTop > 0")
    button(page, "Go to its start").click()
    page.press("#time", "ArrowRight")
    page.locator("#details").get_by_role("button", name=last.a, exact=True).click()
    expect(page.locator("#ports")).to_contain_text("Port 1far downPort 2free")
    page.set_viewport_size(PHONE)
    expect(page.locator("#map .labels text")).to_have_count(50)


def test_alarms_are_grouped_under_their_cause(serve_page, visit, tmp_path):
    controller = serve_page(write_topology(tmp_path, "A-B:100"))
    for name in ("one", "two"):
        controller.client.reserve("A", "B", start="+1h", max_km=200, name=name)
    write_topology(tmp_path, "A-B:300")
    controller.client.reload_topology()
    lines = visit(controller.url).locator("#details li", has_text="300 km")
    expect(lines).to_have_count(1)
    expect(lines.locator(".touched")).to_have_text("one, two")


def test_a_standby_does_not_say_that_nothing_is_booked(
    serve_page, start_controller, postgres, visit, tmp_path
):
    topology, state = write_topology(tmp_path, "A-B"), postgres.new_database()
    start_controller(topology, state=state).client.reserve("A", "B", start="+1h")
    expect(visit(serve_page(topology, state=state).url).locator("#rows")).to_contain_text("standby")


def test_a_tenant_is_told_only_its_own_past_and_plans_no_work(serve_page, tmp_path):
    controller = serve_page(write_topology(tmp_path, "A-B"))
    others = controller.client.reserve("A", "B", start="+1h")
    operator = controller.client.create_token("noc", "operator")[1]
    with Client(controller.address, token=operator) as client:
        tenant = client.create_token("alice", "tenant")[1]

    def ask(path, token, body=None):
        return fetch(controller.url, f"/api/{path}", body, token=token)

    assert [each["id"] for each in ask("activity", operator).json["events"]] == [others.id]
    assert ask("activity", tenant).json["events"] == []
    assert ask(f"history?id={others.id}", tenant).status == 404
    assert ask("reroute", tenant, {"id": others.id}).status == 404
    assert ask("maintenance", tenant, {"links": ["A-B"], "duration": "1h"}).status == 403
