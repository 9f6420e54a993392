from tests.support.controller import hold_port
from tests.support.square import LATER, PALO, ZURICH


def test_history_by_name(cli, square):
    made = square.client.reserve(ZURICH, PALO, start=LATER, name="first\x1b[2J")
    assert cli("update", made.name, "--name", "told").status == cli("cancel", "told").status == 0
    events = cli("history", "told", "--json").json["events"]
    assert [each["kind"] for each in events] == ["RESERVED", "UPDATED", "CANCELLED"]
    assert events[0].keys() >= {"time", "kind", "detail"}
    shown = cli("history", made.id[:-1], "--tz", "+05:30").out
    assert ("+05:30  UPDATED" in shown, "\x1b" in shown) == (True, False)
    assert shown.endswith(f"Downtime of {made.id}: none.\n")


def test_status_fails_while_switches_are_missing(cli, square):
    square.client.reserve(ZURICH, PALO, start=LATER)
    shown, document = cli("status"), cli("status", "--json")
    assert (shown.status, document.status, document.json["ok"]) == (1, 1, False)
    assert shown.out.startswith("1 problem:\n  switches that are not ready: Zürich, ")
    assert ("0 of 6 ready" in shown.out, "1 scheduled" in shown.out) == (True, True)


def test_webhooks_are_added_listed_and_removed(cli):
    with hold_port() as holder:
        url = f"http://127.0.0.1:{holder.getsockname()[1]}/"
        assert cli("webhook", "add", url, "--dry-run").out == ""
        assert "did you mean 'alarms'" in cli("webhook", "add", url, "--topic", "alarm").err
        assert cli("webhook", "add", url, "--topic", "alarms").out.startswith("whsec_")
        (listed,) = cli("webhook", "list", "--json").json["webhooks"]
        assert (listed["topics"], "secret" in listed) == (["alarms"], False)
        assert cli("webhook", "remove", url).out == f"{listed['id']} is removed.\n"
    assert cli("webhook", "remove", url).status == 1
