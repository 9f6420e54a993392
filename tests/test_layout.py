"""The source tree stays easy to search and to browse."""

import ast
from collections import Counter, defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]
GENERATED = ROOT / "controller" / "waveplane" / "v1"
MAX_MODULES_IN_A_FOLDER = 16


def source_files():
    """The path of every module that is not generated, from the repository's root."""
    found = [
        path.relative_to(ROOT)
        for package in ("controller/waveplane", "emulation/waveplane_lab")
        for path in sorted((ROOT / package).rglob("*.py"))
        if not path.is_relative_to(GENERATED)
    ]
    assert found
    return found


def test_no_two_classes_share_a_name():
    """A leading underscore does not set a name apart, because a search finds both."""
    places = defaultdict(list)
    for path in source_files():
        for node in ast.walk(ast.parse((ROOT / path).read_bytes())):
            if isinstance(node, ast.ClassDef):
                places[node.name.lstrip("_")].append(f"{path}:{node.lineno}")
    assert {name: found for name, found in places.items() if len(found) > 1} == {}


def test_no_folder_is_crowded():
    sizes = Counter(str(path.parent) for path in source_files() if path.name != "__init__.py")
    assert {folder: n for folder, n in sizes.items() if n > MAX_MODULES_IN_A_FOLDER} == {}
