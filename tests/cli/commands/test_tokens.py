"""`waveplane token` and `waveplane audit`, and the credentials that client commands take."""

from tests.support.certificates import Authority
from tests.support.controller import ControllerProcess
from tests.support.topologies import write_topology


def test_from_the_first_token_to_the_audit_log_over_mutual_tls(cli, cleanup, monkeypatch, tmp_path):
    authority = Authority(tmp_path, "ours")
    own, users = authority.issue("127.0.0.1"), authority.issue("user")
    tls = "--tls-cert", own.cert, "--tls-key", own.key, "--tls-client-ca", own.ca
    controller = ControllerProcess(write_topology(tmp_path, "A-B"), tmp_path, *tls)
    cleanup.enter_context(controller)
    first = cli("token", "create", "olga", "--role", "operator", "--state", controller.state)
    monkeypatch.setenv("WAVEPLANE_SERVER", controller.start().address)
    monkeypatch.setenv("WAVEPLANE_TOKEN", first.out)
    flags = "--tls-ca", users.ca, "--tls-cert", users.cert, "--tls-key", users.key
    alice = cli("token", "create", "alice", "--role", "tenant", "--quota", 1, "--json", *flags).json
    for name, file in (("CA", users.ca), ("CERT", users.cert), ("KEY", users.key)):
        monkeypatch.setenv(f"WAVEPLANE_TLS_{name}", str(file))

    as_alice = "--token", alice["secret"], "--json"
    made = cli("reserve", "A", "B", "--start", "+1d", *as_alice).json
    assert made["owner"] == "alice"
    for words, reason in (
        (("reserve", "A", "B", "--start", "+1d"), "QUOTA_EXCEEDED"),
        (("token", "list"), "FORBIDDEN"),
    ):
        refused = cli(*words, *as_alice)
        assert (refused.status, reason in refused.out) == (1, True)
    listed = cli("token", "list").out
    assert alice["id"] in listed
    assert alice["secret"] not in listed
    assert cli("token", "revoke", alice["id"]).status == 0
    assert "revoked" in cli("list", *as_alice).err

    entries = cli("audit", "--json").json["entries"]
    assert [(each["caller"], each["action"]) for each in entries] == [
        ("olga", "revoke-token"),
        ("alice", "reserve"),
        ("olga", "create-token"),
        ("(local)", "create-token"),
    ]
    assert entries[1]["token_id"] == alice["id"]
    _, row = cli("audit", made["id"]).out.splitlines()
    assert row.split()[-6:] == ["alice", "reserve", made["id"], "A", "to", "B"]
    assert cli("token", "list", "--state", controller.state).status == 1


def test_on_a_stopped_controller_the_last_token_can_be_revoked(cli, tmp_path):
    state = "--state", tmp_path / "state", "--json"
    olga, vera = (
        cli("token", "create", name, "--role", role, *state).json["id"]
        for name, role in (("olga", "operator"), ("vera", "viewer"))
    )
    assert [cli("token", "revoke", each, *state).status for each in (olga, vera, olga)] == [1, 0, 0]
    assert cli("token", "list", *state).json == {"tokens": []}


def test_a_token_that_cannot_be_sent_is_bad_input(cli):
    refused = cli("list", "--token", "zwei Wörter")
    assert (refused.status, "not a token" in refused.err) == (2, True)
