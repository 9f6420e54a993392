"""`waveplane webhook`."""

from typing import Annotated

import typer

from waveplane.cli import options
from waveplane.cli.render import output
from waveplane.formats.results.histories import webhook_document

app = typer.Typer(
    add_completion=False, no_args_is_help=True, help="Have events and alarms posted to a URL."
)


@app.command()
def add(
    url: Annotated[str, typer.Argument(metavar="URL", help="Where to post.")],
    topic: Annotated[
        list[str] | None, typer.Option(metavar="events|alarms", help="Only this topic.")
    ] = None,
    allow_http: Annotated[
        bool, typer.Option("--allow-http", help="Allow http:// beyond loopback.")
    ] = False,
    dry_run: options.DryRun = False,
    request_id: options.RequestId = "",
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Add a webhook, and print the secret of its signatures, which cannot be had again."""
    with options.connect(server) as client:
        made = client.add_webhook(
            url, topic or (), allow_http=allow_http, request_id=request_id, validate_only=dry_run
        )
    if dry_run:
        output.note("This was a dry run: nothing was added.")
    else:
        output.make_private()
    if as_json:
        output.print_json(webhook_document(made))
    elif not dry_run:
        output.note(f"Added {made.id} for {' and '.join(made.topics)}. Its secret is shown once:")
        output.say(made.secret)


@app.command("list")
def list_webhooks(server: options.Server = "", as_json: options.AsJson = False) -> None:
    """List the webhooks, with how many messages wait for each."""
    with options.connect(server) as client:
        found = client.webhooks()
    if as_json:
        output.print_json({"webhooks": list(map(webhook_document, found))})
    elif found:
        rows = ((w.id, w.url, ", ".join(w.topics), w.backlog, w.failure) for w in found)
        output.print_table(["ID", "URL", "TOPICS", "WAITING", "LAST FAILURE"], rows)
    else:
        output.note("There are no webhooks.")


@app.command()
def remove(
    webhook_id: Annotated[str, typer.Argument(metavar="ID", help="A webhook's id, or its URL.")],
    dry_run: options.DryRun = False,
    request_id: options.RequestId = "",
    server: options.Server = "",
    as_json: options.AsJson = False,
) -> None:
    """Remove a webhook, with any messages that wait for it."""
    with options.connect(server) as client:
        removed = client.remove_webhook(webhook_id, request_id=request_id, validate_only=dry_run)
    if as_json:
        output.print_json(webhook_document(removed))
    else:
        output.say(f"{removed.id} {'would be' if dry_run else 'is'} removed.")
