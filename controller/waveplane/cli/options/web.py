"""`--web [HOST:PORT]`. Typer has no option whose value may be left out, so this supplies it."""

import re
from typing import Any

from typer.core import TyperCommand

_VALUE = re.compile(r"auto|off|\d+|[^/]*:\d+|localhost|[\d.]+")
"""What is meant as an address, rightly or wrongly, and not as the topology."""


class BareWeb(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = []
        for index, word in enumerate(args):
            following = "".join(args[index + 1 : index + 2])
            is_bare = word == "--web" and not _VALUE.fullmatch(following)
            words.append("--web=auto" if is_bare and "--" not in words else word)
        return super().parse_args(ctx, words)
