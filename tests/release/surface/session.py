"""What the commands print for a running controller, in an operator's session with a lab."""

from tests.release.surface.output import Runs, workspace

_LATER = "--start", "+30d", "--duration", "1h"
_CONSTRAINTS = (
    *("--wavelength", 5, "--include-node", "C", "--include-link", "A-C", "--avoid-link", "A-B"),
    *("--max-km", 99.5, "--assignment", "random", "--metric", "km"),
)


def session_facts():
    run = Runs()
    with workspace() as folder:
        network, state = folder / "network.yaml", folder / "state"
        addresses = "--listen", "127.0.0.1:0", "--openflow", "127.0.0.1:0", "--web=127.0.0.1:0"
        with run.running("lab", network, "--sandbox", "--state", state, *addresses) as lab:

            def ask(command, *words, case=""):
                return run(command, *words, "--server", lab["listen"], case=case)

            lit = _book(ask, folder)
            with run.running("watch", "--server", lab["listen"]):
                _inspect(ask, lit)
                _probe(run, lab["lab"], lit)
            token = _manage_access(ask)
        run("backup", folder / "backup", "--state", state)
        run("restore", folder / "backup", "--state", folder / "restored")
        with run.running("serve", network, "--state", state, *addresses) as served:
            run("reload", "--server", served["listen"], *token)
            run("restore", folder / "backup", "--state", state, case="state in use")
    return run.facts


def _book(ask, folder):
    lit = ask("reserve", "A", "B", *_CONSTRAINTS, "--vlan", "A=7")["id"]
    ask("reserve", "A", "B", "--rate", "10G", "--avoid-node", "C", "--duration", "1h")
    ask("reserve", "A", "B", "--protect", *_LATER)
    ask("reserve", "A", "B", "--dry-run", *_LATER, case="dry run")
    ask(
        "reserve",
        "A",
        "C",
        "--repeat",
        "daily",
        "--count",
        2,
        "--tz",
        "UTC",
        *_LATER,
        case="repeat",
    )
    (folder / "demands.csv").write_text("source,destination,rate\nB,C,150G\n")
    ask("reserve", "--batch", folder / "demands.csv", *_LATER, case="batch")
    held = ask("reserve", "B", "C", "--hold", "1h", "--start", "+60d", "--duration", "1h")["id"]
    ask("commit", held)
    ask("update", held, "--name", "renamed")
    ask("cancel", held, "--etag", "0", case="stale etag")
    ask("cancel", held)
    ask("reserve", "A", "B", *_CONSTRAINTS, *_LATER, case="no wavelength")
    ask("reserve", "A", "Nowhere", case="unknown node")
    return lit


def _inspect(ask, lit):
    ask("show", lit)
    ask("show", "r999-0000", case="unknown id")
    ask("list", "--all")
    ask("availability", "A", "B", "--duration", "1h", "--wavelength", 1)
    ask("optimize", "--start", "+90d", "--dry-run")
    ask("cross-connects", "A")
    ask("topology")
    ask("maintenance add", "--link", "A-B", *_LATER, "--dry-run")
    window = ask("maintenance add", "--link", "A-C", "--node", "C", *_LATER)["id"]
    ask("maintenance list")
    ask("maintenance cancel", window)


def _probe(run, name, lit):
    run("lab probe", lit, "--lab", name)
    run("lab cut", "A-C", "--lab", name)
    run("lab status", "--lab", name)
    run("lab probe", lit, "--lab", name, case="dark")
    run("lab repair", "A-C", "--lab", name)


def _manage_access(ask):
    token = "--token", ask("token create", "noc", "--role", "operator")["secret"]
    tenant = ask("token create", "acme", "--role", "tenant", *token)
    ask("token list", *token)
    ask("audit", *token)
    ask("audit", "--token", tenant["secret"], case="forbidden")
    ask("list", case="no token")
    ask("token revoke", tenant["id"], *token)
    return token
