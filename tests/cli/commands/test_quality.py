from xml.etree import ElementTree

import pytest

TOPOLOGY = """
modes:
  - {name: far, rate: 100G, ghz: 37.5, gbaud: 32, osnr_db: 12}
  - {name: <fast>, rate: 400G, ghz: 75, gbaud: 66, osnr_db: 21}
  - {name: elastic, slot_rate: 50G, reach_km: 500}
links:
  - {a: A, b: B, km: 400}
  - {a: A, b: B, km: 900}
  - {a: B, b: C & D, km: 600, gsnr_db: 22}
  - {a: C & D, b: E}
"""


@pytest.fixture
def topology(tmp_path):
    (path := tmp_path / "net.yaml").write_text(TOPOLOGY)
    return path


def test_a_route_is_reported_link_by_link_and_drawn(cli, topology, tmp_path):
    found = cli("quality", topology, "A", "B", "C & D", "--json", "--plot", tmp_path / "q.svg").json
    far, fast, elastic = found["modes"]
    assert (found["km"], far["rate"], far["model"]) == (1000, 100e9, "length, measured")
    assert [mode["feasible"] for mode in found["modes"]] == [True, False, False]
    assert fast["margin_db"] == pytest.approx(fast["gsnr_db"] - 23)
    assert [link["margin_db"] > 0 for link in fast["links"]] == [True, False]
    assert (elastic["gsnr_db"], elastic["model"]) == (None, "reach")
    texts = {each.text for each in ElementTree.parse(tmp_path / "q.svg").iter()}
    assert {"C & D", "<fast>: not feasible (length, measured)"} <= texts
    table = cli("quality", topology, "A", "B", "C & D").out
    assert f"{far['gsnr_db']:.2f}" in table
    assert "no: it reaches 500 km" in table


def test_a_link_of_unknown_noise_is_named(cli, topology, tmp_path):
    result = cli("quality", topology, "B", "C & D", "E", "--json", "--plot", tmp_path / "q.svg")
    assert "the link C & D-E has neither km nor gsnr_db" in result.err
    assert (result.json["km"], result.json["modes"][0]["gsnr_db"]) == (None, None)


@pytest.mark.parametrize(
    ("nodes", "message"),
    [("A", "at least two"), ("AE", "no link joins 'A' and 'E'"), ("ABA", "twice"), ("AX", "'X'")],
)
def test_a_wrong_route_is_refused(cli, topology, nodes, message):
    result = cli("quality", topology, *nodes)
    assert (result.status, message in result.err) == (2, True)
