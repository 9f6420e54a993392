"""`--web [HOST:PORT]`. Typer has no option whose value may be left out, so this supplies it."""

import re
from typing import Any

from typer.core import TyperCommand

_VALUE = re.compile(r"auto|off|\d+|[^/]*:\d+|localhost|[\d.]+")
"""A word after `--web` that matches is taken as its address, even if it is not a valid one.

Any other word is the next argument, such as the topology.
"""


class OptionalWebAddressCommand(TyperCommand):
    """A command that reads `--web` with no address as `--web=auto`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = []
        for index, word in enumerate(args):
            following = "".join(args[index + 1 : index + 2])
            is_bare = word == "--web" and not _VALUE.fullmatch(following)
            words.append("--web=auto" if is_bare and "--" not in words else word)
        return super().parse_args(ctx, words)
