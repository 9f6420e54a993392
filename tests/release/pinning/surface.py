"""Write down every fact of the public surface."""

from tests.release.pinning.names import public_values, top_level_names
from tests.release.surface.facts import fact
from tests.release.surface.parts import PARTS


def write_surface(folder):
    names = top_level_names()
    to_try = {
        "names": [fact(module, "imports") for module in names]
        + [fact(m, f"has {name}") for m, (own, more) in names.items() for name in own | more],
        "signatures": list(public_values(names)),
    }
    for part, describe in PARTS.items():
        lines = sorted(set(describe(to_try.get(part))))
        (folder / f"{part}.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
