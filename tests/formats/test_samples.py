"""Files as people and other tools save them, each with its right reading."""

from datetime import UTC, datetime
from pathlib import Path

import pytest
from tests.support.third_party_files import spans, warnings_of

from waveplane import InvalidInput
from waveplane.formats.demands.files import read_demands
from waveplane.formats.topology import read_topology, save_topology
from waveplane.formats.traffic import in_lightpaths
from waveplane.model.demand import RateUnit

SAMPLES = Path(__file__).parent / "samples"


def topology(name, **options):
    return read_topology(SAMPLES / name, **options)


def demands(name, network="abc.csv"):
    return read_demands(SAMPLES / name, topology(network).network, zone=UTC)


@pytest.mark.parametrize(
    ("name", "nodes", "lengths"),
    [
        ("sndlib_directed.txt", "Ash Birch", [131.38]),
        ("number_times_1000.xlsx", "Ash Birch Cedar", [10.125, 20.5]),
        ("distance_matrix.csv", "A B C D", [100, 300, 200, 400]),
        ("own_workbook_km.xlsx", "Ash Birch Cedar Dale", [175, 140, 90]),
        ("fiber_length.json", "Ash Birch", [175]),
        ("nx_adjacency.json", "Ash Birch Cedar", [10, 20]),
        ("same_key_id.graphml", "Ash Birch", [12]),
        ("yed_empty_label.graphml", "Ash Birch", [120]),
        ("n2p_anycast.n2p", "Ash Birch", [300]),
        ("nan_position.gml", "Ash Birch", [None]),
        ("length_m.csv", "Ash Birch", [10]),
        ("site_a_site_z.csv", "Ash Birch", [10]),
        ("edge_list.txt", "0 1 2", [100, 200, 300]),
        ("edge_counts.txt", "1 2 3", [100, 200]),
        ("src_dst.json", "0 1", [50]),
        ("gnpy_api.json", "A", []),
    ],
)
def test_a_network_has_its_nodes_and_lengths(name, nodes, lengths):
    network = topology(name).network
    assert list(network.nodes_by_name) == nodes.split()
    assert [link.km for link in network.links] == lengths


@pytest.mark.parametrize("name", ["own_workbook_km.xlsx", "channels.json"])
def test_wavelengths_are_read_under_any_name(name):
    assert {link.wavelengths for link in topology(name).network.links} == {8}


def test_mirrored_rows_name_the_option_that_pairs_them():
    contents = topology("both_ways.csv")
    assert len(contents.network.links) == 4
    assert "every row has its mirror" in warnings_of(contents)
    assert "--pair-directions" in warnings_of(contents)
    paired = topology("both_ways.csv", pair_directions=True)
    assert spans(paired.network) == [("Ash", "Birch", 10), ("Birch", "Cedar", 20)]
    assert paired.warnings == topology("both_ways.csv", pair_directions=False).warnings == ()


def test_sndlibs_directions_can_be_kept_as_parallel_links():
    assert len(topology("sndlib_directed.txt", pair_directions=False).network.links) == 2


def test_rows_above_a_false_header_are_links():
    assert len(topology("rows_above_header.csv").network.links) == 5


def test_coordinates_with_no_unit_draw_a_warning():
    assert "x and y are taken as degrees" in warnings_of(topology("plane_xy.json"))


@pytest.mark.parametrize(
    ("name", "network", "counts", "one_way"),
    [
        ("merged_count.xlsx", "abc.csv", [4, 4], False),
        ("triangle_spaces.txt", "abcd.csv", [4, 2, 7, 1, 3, 5], False),
        ("n2p_matrix.n2p", "n2p_net.n2p", [3], True),
        ("bidirectional.csv", "abc.csv", [1], True),
        ("demand_column.csv", "abc.csv", [4], False),
    ],
)
def test_demands_have_their_counts_and_direction(name, network, counts, one_way):
    found = in_lightpaths(demands(name, network)).demands
    assert [(d.count, d.one_way) for d in found] == [(count, one_way) for count in counts]


def test_a_triangle_keeps_its_columns():
    last = demands("triangle_spaces.txt", "abcd.csv").demands[-1]
    assert (last.source, last.destinations, last.rate) == ("Cedar", ("Dale",), 5)


def test_a_match_by_position_is_said():
    assert "by position" in warnings_of(demands("n2p_matrix.n2p", "n2p_net.n2p"))


def test_two_matrices_are_both_named():
    with pytest.raises(InvalidInput, match=r"row 2 \('2027'\) and at row 8 \('2028'\)"):
        demands("two_matrices.csv")


def test_a_heading_gives_the_unit_of_a_rate():
    [demand] = demands("rate_gbps.csv").demands
    assert (demand.rate, demand.rate_unit) == (4e9, RateUnit.BITS)


def test_another_date_settles_the_order_of_day_and_month():
    [demand] = demands("day_first.csv").demands
    assert demand.window.start == datetime(2027, 3, 4, tzinfo=UTC).timestamp()


def test_writing_gnpy_lists_the_ids_and_ports_that_are_lost(tmp_path):
    [loss] = save_topology(topology("ports.yaml").network, tmp_path / "x.json")
    assert loss.endswith("no place for 'link ids', 'a_port', 'b_port', 'dpid'")
