"""All that a release made public is still there, and means the same. More may be added."""

from importlib import import_module

import pytest
from tests.release.record import RELEASES
from tests.release.surface.facts import breaches, read_facts, subjects
from tests.release.surface.parts import PARTS

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@pytest.mark.parametrize("part", PARTS)
def test_no_released_fact_is_broken(release, part):
    pinned = read_facts(release, part)
    assert pinned
    found = breaches(pinned, PARTS[part](pinned))
    assert not found, "\n".join(found)


def test_what_a_package_exports_is_what_its_module_defines(release):
    """The signatures are pinned in the module, and must hold for the export too."""
    names = read_facts(release, "names")
    compared = 0
    for path in subjects(read_facts(release, "signatures")):
        module, _, name = path.partition(":")
        for package in {module.partition(".")[0], module.rpartition(".")[0]}:
            if f"{package} :: has {name}" in names:
                assert getattr(import_module(package), name) is getattr(import_module(module), name)
                compared += 1
    assert compared
