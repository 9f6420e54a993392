"""`waveplane backup` and `restore`, which work on the state itself and need no controller."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from waveplane.cli import options
from waveplane.cli.options.controller import DEFAULT_STATE, State
from waveplane.cli.render import output

if TYPE_CHECKING:
    from waveplane.store.backup import Copied

backup_app = typer.Typer(add_completion=False)
restore_app = typer.Typer(add_completion=False)

File = Annotated[str, typer.Argument(metavar="FILE", help="The backup.")]


@backup_app.command()
def backup(
    file: File,
    state: State = DEFAULT_STATE,
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite the file.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Copy the whole state to a file. A controller may be running."""
    from waveplane.store.backup import back_up

    copied = back_up(state, Path(file), replace=replace)
    _report(f"Backed up {copied.state} to {file}.", file, copied, as_json)


@restore_app.command()
def restore(
    file: File,
    state: State = DEFAULT_STATE,
    replace: Annotated[
        bool, typer.Option("--replace", help="Discard the state that is there.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Fill a directory or a PostgreSQL database from a backup of either."""
    from waveplane.store import backup

    copied = backup.restore(Path(file), state, replace=replace)
    _report(f"Restored {file} to {copied.state}.", file, copied, as_json)


def _report(summary: str, file: str, copied: "Copied", as_json: bool) -> None:
    if as_json:
        output.print_json({"file": file, "state": copied.state, "rows": copied.rows})
    else:
        output.say(summary)
        output.print_table(("TABLE", "ROWS"), copied.rows.items())
