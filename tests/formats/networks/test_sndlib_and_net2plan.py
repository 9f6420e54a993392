"""SNDlib and Net2Plan, whose files hold a network with its traffic."""

import re

import pytest
from tests.support.third_party_files import flows, read, spans, warnings_of, write

from waveplane import InvalidInput
from waveplane.formats.demands.files import load_demands
from waveplane.model.demand import RateUnit

TEXT = """\
?SNDlib native format; type: network; version: 1.0
# a comment (
META (
  origin = made up :-(
)
NODES (
  Köln ( 7.00 50.50 )
  Bonn ( 7.00 51.50 )
  Mars
)
LINKS (
  L1 ( Köln Bonn ) 0.00 0.00 0.00 0.00 ( 40.00 3.00 160.00 9.00 )
  L2 ( Bonn Mars ) 155.00 0.00 0.00 0.00 ( )
)
DEMANDS (
  D1 ( Köln Bonn ) 1 12.50 UNLIMITED
  D2 ( Köln Mars ) 1 3.00 2
  D3 ( Bonn Mars ) 1 0.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D2 (
    P_0 ( L1 L2 )
  )
)
"""
XML = """\
<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Köln"><coordinates><x>7</x><y>50.5</y></coordinates></node>
   <node id="Bonn"><coordinates><x>7</x><y>51.5</y></coordinates></node>
   <node id="Mars"/>
  </nodes>
  <links>
   <link id="L1"><source>Köln</source><target>Bonn</target></link>
   <link id="L2"><source>Bonn</source><target>Mars</target>
    <preInstalledModule><capacity>155</capacity></preInstalledModule></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>Köln</source><target>Bonn</target><demandValue>12.5</demandValue></demand>
  <demand id="D2"><source>Köln</source><target>Mars</target><demandValue>3</demandValue>
   <maxPathLength>2</maxPathLength><admissiblePaths><admissiblePath/></admissiblePaths></demand>
 </demands>
</network>
"""


@pytest.mark.parametrize(("text", "encoding"), [(TEXT, "utf-8"), (XML, "latin-1")], ids=["t", "x"])
def test_sndlib_gives_a_network_its_traffic_and_its_constraints(tmp_path, text, encoding):
    contents = read(tmp_path, text, encoding)
    assert spans(contents.network) == [("Köln", "Bonn", 111.2), ("Bonn", "Mars", None)]
    assert list(contents.network.links_by_id) == ["L1", "L2"]
    wanted = [("D1", "Köln", "Bonn", 12.5, False), ("D2", "Köln", "Mars", 3, False)]
    assert flows(contents.demands) == wanted
    assert flows(load_demands(tmp_path / "file", contents.network)) == wanted
    assert [warning.partition("not honoured: ")[2] for warning in contents.warnings] == [
        "the installed capacity of the links 'L2'",
        "the limit on hops of the demands 'D2'",
        "the admissible paths of the demands 'D2'",
    ]


@pytest.mark.parametrize(
    "text", [TEXT.replace("50.50", "505.00"), XML.replace("geographical", "pixel")], ids=["t", "x"]
)
def test_sndlibs_pixels_give_no_lengths(tmp_path, text):
    contents = read(tmp_path, text)
    assert {link.km for link in contents.network.links} == {None}
    assert "pixels" in warnings_of(contents)


def test_a_name_matches_however_its_accents_are_encoded(tmp_path):
    mixed = XML.replace("<source>Köln", "<source>Ko\u0308ln")
    assert read(tmp_path, mixed).network == read(tmp_path, XML).network


def test_a_stated_unit_makes_bit_rates(tmp_path):
    demand = read(tmp_path, TEXT.replace("origin = made up :-(", "unit = MBITPERSEC")).demands[0]
    assert (demand.rate, demand.rate_unit) == (12.5e6, RateUnit.BITS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("L2 ( Bonn", "L2 ( Bon"), "line 13: 'Bon' is not a node in this file; did"),
        (TEXT.replace("3.00 2", "-3 2"), "line 17: '-3' is not an amount of traffic"),
        (TEXT.replace("1 12.50 UNLIMITED", ""), "line 16: expected 'id ( a b ) unit value hops'"),
        (TEXT[: TEXT.index("  D3")], "line 15: the section DEMANDS is not closed"),
        (XML.replace("<demandValue>3</demandValue>", ""), "line 17, element 'demandValue'"),
    ],
    ids=range(5),
)
def test_sndlib_faults_are_placed(tmp_path, text, message):
    with pytest.raises(InvalidInput, match=re.escape(message)):
        read(tmp_path, text)


LAYERED = """\
<network name="two layers" version="5">
 <node id="2" name="A" xCoord="1.5" yCoord="2"/><node id="3" name="B" xCoord="3" yCoord="4"/>
 <node id="4" name="" xCoord="3" yCoord="5" isUp="false"/>
 <layer id="9" name="IP" isDefaultLayer="true">
  <link id="30" originNodeId="2" destinationNodeId="4" capacity="100" lengthInKm="9"/>
 </layer>
 <layer id="1" name="Fibre" linkCapacityUnitsName="Frequency slots" demandTrafficUnitsName="Gbps">
  <link id="10" originNodeId="2" destinationNodeId="3" capacity="40" lengthInKm="100"/>
  <link id="11" originNodeId="2" destinationNodeId="3" capacity="8" lengthInKm="70"/>
  <link id="12" originNodeId="3" destinationNodeId="2" capacity="8" lengthInKm="70"/>
  <link id="13" originNodeId="3" destinationNodeId="2" capacity="40" lengthInKm="100"/>
  <demand id="20" ingressNodeId="2" egressNodeId="3" offeredTraffic="2.5"
          maximumAcceptableE2EWorstCaseLatencyInMs="5"/>
  <multicastDemand id="21" ingressNodeId="2" egressNodeIds="3 4" offeredTraffic="1"/>
  <sourceRouting><route id="22" demandId="20"/></sourceRouting>
 </layer>
 <srg id="40" nodes="3" links="13"/>
 <layerCouplingDemand lowerLayerDemandId="20" upperLayerLinkId="30"/>
</network>
"""


def test_net2plan_gives_its_lowest_layer_with_one_way_links_paired(tmp_path):
    contents = read(tmp_path, LAYERED)
    links = [(link.km, link.wavelengths, link.srlgs) for link in contents.network.links]
    assert links == [(70, 8, ()), (100, 40, ("srg40",))]
    assert flows(contents.demands) == [
        ("20", "A", "B", 2.5e9, True),
        ("21", "A", "B", "4", 1e9, True),
    ]
    for fact in ("and not 'IP'", "state of '4'", "latency of the demands '20'", "groups 'srg40'"):
        assert fact in warnings_of(contents)
    assert "stored routes of the demands '20'" in warnings_of(contents)


def test_the_first_version_of_net2plan_counts_positions(tmp_path):
    text = """<network><physicalTopology>
      <node name="A" xCoord="0" yCoord="0"/><node name="B" xCoord="300" yCoord="200"/>
      <link originNodeId="0" destinationNodeId="1" linkLengthInKm="5" linkCapacityInErlangs="32"/>
      <link originNodeId="1" destinationNodeId="0" linkLengthInKm="5" linkCapacityInErlangs="32"/>
    </physicalTopology><demandSet>
      <demandEntry ingressNodeId="1" egressNodeId="0" offeredTrafficInErlangs="4"/>
    </demandSet></network>"""
    contents = read(tmp_path, text)
    assert spans(contents.network) == [("A", "B", 5)]
    assert contents.network.links[0].wavelengths is None
    assert flows(contents.demands) == [("0", "B", "A", 4, True)]
    assert "not counts of wavelengths: '32'" in warnings_of(contents)


def test_a_network_with_no_demands_is_not_an_empty_set_of_them(tmp_path):
    text = TEXT[: TEXT.index("DEMANDS")]
    with pytest.raises(InvalidInput, match="no demands in it"):
        load_demands(write(tmp_path, text, "other"), read(tmp_path, text).network)
