import json

import pytest

from waveplane import Grid, InvalidInput, Mode, load_topology
from waveplane.api.convert.networks import read_network, write_network
from waveplane.formats.networks.serialisation import network_document
from waveplane.formats.topology import read_topology, save_topology

FLEX = """
grid: {slots: 320, guard: 1}
margin_db: 2
modes:
  - {name: 400G, rate: 400G, gbaud: 66, ghz: 75, osnr_db: 21}
  - {name: 16QAM, slot_rate: 50G, reach_km: 625}
links:
  - {a: Denver, b: Omaha, km: 870, blocked: [[193.0, 193.2], [194.125, 194.13]]}
"""


def written(tmp_path, text, name="net.yaml"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def test_a_grid_modes_and_blocked_ranges_are_read(tmp_path):
    network = load_topology(written(tmp_path, FLEX))
    assert network.grid == Grid(320, 1, 12.5, 191.325)
    assert network.modes[1] == Mode("16QAM", slot_rate=50 * 10**9, reach_km=625)
    assert network.links[0].capacity == 320
    # 193.0 THz is 134 slots up, and a slot that is touched at all is blocked.
    assert network.blocked_slots == {"Denver-Omaha": (2**16 - 1) << 134 | 1 << 224}


def test_they_survive_yaml_json_and_protobuf(tmp_path):
    network = load_topology(written(tmp_path, FLEX))
    assert save_topology(network, tmp_path / "again.yaml") == []
    assert load_topology(tmp_path / "again.yaml") == network
    as_json = written(tmp_path, json.dumps(network_document(network)), "net.json")
    assert load_topology(as_json) == network
    assert read_network(write_network(network)) == network


@pytest.mark.parametrize("name", ["out.graphml", "out.json"])
def test_a_format_that_cannot_hold_them_says_so(tmp_path, name):
    warnings = save_topology(load_topology(written(tmp_path, FLEX)), tmp_path / name)
    assert any("'grid', 'modes', 'margin_db'" in each for each in warnings)


def test_a_table_and_graphml_hold_blocked_ranges(tmp_path):
    table = written(tmp_path, "a,b,blocked\nA,B,193.1-193.125|194-195\n", "links.csv")
    network = load_topology(table)
    assert network.links[0].blocked == ((193.1, 193.125), (194, 195))
    save_topology(network, tmp_path / "out.graphml")
    assert load_topology(tmp_path / "out.graphml") == network


def test_the_default_modes_and_a_short_link(tmp_path):
    text = "grid: {}\nmodes: default\nlinks: [{a: A, b: B, wavelengths: 40}]"
    contents = read_topology(written(tmp_path, text))
    assert [mode.name for mode in contents.network.modes] == ["100G", "200G", "300G", "400G"]
    assert "A-B has only 40 of the 384" in contents.warnings[0]


@pytest.mark.parametrize(
    ("keys", "link", "cause"),
    [
        ("grid: {slots: 5000}", "", "line 1.*slots must be between 1 and 4094"),
        ("grid: {slots: 4, guard: 4}", "", "guard must be"),
        ("grid: {first_thz: 191325}", "", "first_thz must be between"),
        ("grid: 384", "", "'grid' must be a mapping"),
        ("grid: {slots: 8}", ", wavelengths: 9", "9 wavelengths, and the grid 8 slots"),
        ("modes: standard", "", "the word 'default'"),
        ("grid: {}\nmodes: [{name: x, rate: 100G}]", "", "mode 'x': it needs rate and ghz"),
        ("modes: [{name: x, rate: 100, ghz: 50}]", "", "has no unit"),
        ("modes: [{name: x, slot_rate: 1G, ghz: 50}]", "", "no rate or ghz of its own"),
        ("modes: [{name: x, slot_rate: 1G, reach_km: 0}]", "", "reach_km must be more than zero"),
        ("modes: [{name: x, slot_rate: 1G}, {name: x, slot_rate: 2G}]", "", "used twice"),
        ("grid: {slots: 2}\nmodes: default", "", "narrowest takes 3 slots, and a link has 2"),
        ("", ", blocked: [193.0, 193.2]", "expected ranges in THz"),
        ("", ", blocked: [[193.2, 193.0]]", "low to high"),
        ("", ", blocked: [[1, 10]]", "not a range in THz"),
    ],
)
def test_a_mistake_is_named(tmp_path, keys, link, cause):
    with pytest.raises(InvalidInput, match=cause):
        load_topology(written(tmp_path, f"{keys}\nlinks: [{{a: A, b: B{link}}}]"))
