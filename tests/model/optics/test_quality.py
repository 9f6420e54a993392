"""The model of links that are known by their length, and the sum along a route."""

import math
from dataclasses import replace

import pytest
from tests.support.third_party_files import read, warnings_of

from waveplane import InvalidInput, Link, build_network, route_quality
from waveplane.formats.topology import read_topology, save_topology
from waveplane.model.lightpath import Hop
from waveplane.model.optics.spans import LineSystem
from waveplane.model.optics.spectrum import DEFAULT_MODES

# The worst channel of 100G, 300G and 400G over one link, by GNPy 3.0.1 with its example equipment.
BY_GNPY = {
    10: (29.5254, 29.5274, 29.5272),
    80: (27.5428, 28.1742, 28.3779),
    149: (24.6108, 25.9877, 26.9002),
    150: (26.39, 27.1639, 27.4208),
    400: (22.0237, 23.2882, 23.7482),
    2000: (16.3261, 17.9317, 18.5535),
    4000: (13.2711, 14.9869, 15.6636),
}


def gsnr(km, **line):
    network = replace(build_network([Link("A", "B", km=km)]), line=LineSystem(**line))
    return {each.mode.name: each.by_hop[0].gsnr_db for each in route_quality(network, "AB").modes}


@pytest.mark.parametrize("km", BY_GNPY)
def test_a_length_gives_what_gnpys_design_gives(km):
    for mode, reference in zip(("100G", "300G", "400G"), BY_GNPY[km], strict=True):
        assert -0.2 < gsnr(km)[mode] - reference < 0.1


@pytest.mark.parametrize(
    "worse",
    [
        {"loss_db_km": 0.23},
        {"dispersion": 5},
        {"gamma": 2},
        {"span_km": 115},
        {"connector_db": 2},
        {"power_dbm": -6},
        {"nf_db": 10},
        {"tx_osnr_db": 25},
        {"add_drop_osnr_db": 25},
    ],
)
def test_each_parameter_of_the_line_counts(worse):
    assert gsnr(900, **worse)["400G"] < gsnr(900)["400G"] - 0.2


@pytest.mark.parametrize("km", [0, 1e-9, 399, 40_000, 1e300])
@pytest.mark.parametrize("line", [{}, {"loss_db_km": 1, "span_km": 400, "max_span_km": 400}])
def test_any_length_has_a_figure(km, line):
    assert gsnr(km, **line)["100G"] < 30


def test_a_measurement_overrides_the_length(tmp_path):
    text = "line: {tx_osnr_db: 100, add_drop_osnr_db: 100}\nlinks: [{a: A, b: B, km: 5, gsnr: 17}]"
    for found in route_quality(read(tmp_path, text).network, "AB").modes:
        assert (found.by_hop[0].gsnr_db, found.models) == (pytest.approx(17), ("measured",))
        assert found.by_hop[0].margin_db == pytest.approx(17 - found.mode.osnr_db - 2)


def test_a_link_with_no_length_is_named_and_never_feasible(tmp_path):
    contents = read(tmp_path, "modes: default\nlinks: [{a: A, b: B}]")
    assert "'A-B' have neither km nor gsnr_db" in warnings_of(contents)
    found = route_quality(contents.network, "AB").modes[0]
    assert (found.feasible, found.by_hop[0].gsnr_db) == (False, -math.inf)


def test_a_margin_too_thin_for_mixed_modes_draws_a_warning(tmp_path):
    text = "modes: default\nlinks: [{a: A, b: B, km: 5}]\nmargin_db: "
    assert "'400G' may be 0.7 dB worse among" in warnings_of(read(tmp_path, text + "0.5"))
    assert read(tmp_path, text + "1").warnings == ()


def test_a_tree_is_as_good_as_its_worst_leaf():
    links = [Link("A", "B", km=100), Link("B", "C", km=900), Link("B", "D", km=100)]
    table = replace(build_network(links), modes=DEFAULT_MODES).quality_tables["100G"]
    hops = [Hop(f"{link.a}-{link.b}", link.a, link.b) for link in links]
    assert table.worst(hops, duplex=False) == table.along(hops[:2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("line: {loss_db_km: 20}", "line 1: line: loss_db_km must be between"),
        ("line: {span_km: 200}", "more than max_span_km"),
        ("line: {noise: 5}", "unknown key 'noise'"),
        ("modes: [{name: x, slot_rate: 50G, osnr_db: 9}]", "reach_km, not osnr_db"),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, text, message):
    with pytest.raises(InvalidInput, match=message):
        read(tmp_path, f"{text}\nlinks: [{{a: A, b: B, km: 5}}]")


def test_the_line_and_measurements_are_written_or_named_as_lost(tmp_path):
    network = read(
        tmp_path, "line: {nf_db: 5.5}\nlinks: [{a: A, b: B, km: 5, gsnr_db: 21}]"
    ).network
    assert save_topology(network, path := tmp_path / "out.yaml") == []
    assert read_topology(path).network == network
    assert save_topology(network, tmp_path / "out.json")[0].endswith("'gsnr_db', 'line'")
