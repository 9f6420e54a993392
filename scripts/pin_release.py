"""Record a release in tests/release/VERSION, for the tests that hold later code to it.

    python scripts/pin_release.py VERSION [--only states|surface]

It records the Waveplane that Python imports, so run it at the release's commit, or with PYTHONPATH
naming controller/ and emulation/ in a checkout of that commit. The states need Open vSwitch and
PostgreSQL, which `scripts/setup tests` installs.
"""

import argparse
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("version", help="such as 0.1.0")
    parser.add_argument("--only", choices=["states", "surface"])
    arguments = parser.parse_args()

    sys.path.insert(0, str(ROOT))
    from tests.release.pinning.states import write_states
    from tests.release.pinning.surface import write_surface

    writers = {"states": write_states, "surface": write_surface}
    parts = [arguments.only] if arguments.only else list(writers)
    folders = {part: ROOT / "tests" / "release" / arguments.version / part for part in parts}
    for folder in folders.values():
        if folder.exists():
            parser.error(f"{folder} exists, and a release is pinned only once")
    for part, folder in folders.items():
        folder.mkdir(parents=True)
        writers[part](folder)


if __name__ == "__main__":
    main()
