import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tests.support.grooming import network_of

from waveplane import InvalidInput, RateUnit, load_demands
from waveplane.model.rates import format_rate, parse_rate

SPELLINGS = {
    10e9: ["10G", "10 g", "10Gbps", "10 Gb/s", "10 Gbit/s", "10GE", "10 GbE", "ODU2", "1e10 bps"],
    2.5e9: ["2.5 Gbps", "2,5G", "2500M", " 2.5\xa0G ", "ODU-1"],
    1e9: ["GE", "1 GigE", ".001T"],
    155_520_000: ["OC-3", "oc3c", "OC 3", "OC\u20133", "STS-3", "STM-1", "155.52 Mbit/s"],
    2_488_320_000: ["OC-48", "STM-16"],
    64_000: ["64k", "64 kbps"],
}


@pytest.mark.parametrize("bits", SPELLINGS)
def test_rates_are_read_as_people_write_them(bits):
    assert {parse_rate(text) for text in SPELLINGS[bits]} == {bits}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("10", "has no unit"),
        ("0G", "more than zero"),
        ("-10G", "more than zero"),
        ("OC-0", "more than zero"),
        ("10 GB/s", "counts bytes"),
        ("1,000M", "ambiguous"),
        ("1e99G", "not between"),
        ("0.1 bps", "not between"),
        ("fast", "not a rate"),
        ("", "not a rate"),
        ("9" * 5000 + "G", "not a rate"),
    ],
    ids=range(11),
)
def test_what_is_no_rate_is_refused(text, cause):
    with pytest.raises(InvalidInput, match=cause):
        parse_rate(text)


@settings(derandomize=True)
@given(st.integers(1, 10**15))
def test_a_written_rate_is_read_back_exactly(bits):
    assert parse_rate(format_rate(bits)) == bits


def test_rates_are_written_briefly():
    written = [format_rate(bits) for bits in (1e11, 2.5e9, 5e8, 64e3, 622.08e6, 12)]
    assert written == ["100G", "2.5G", "500M", "64k", "OC-12", "12 bit/s"]


def read(tmp_path, *rates):
    rows = "".join(f"A,B,{rate}\n" for rate in rates)
    (tmp_path / "demands.csv").write_text(f"source,destination,rate\n{rows}")
    return load_demands(tmp_path / "demands.csv", network_of("AB"))


def test_a_demand_knows_whether_its_rate_is_in_bits(tmp_path):
    plain, bits = read(tmp_path, "2.5", "1e1"), read(tmp_path, "2.5G")
    assert [(demand.rate, demand.rate_unit) for demand in plain + bits] == [
        (2.5, RateUnit.UNITS),
        (10, RateUnit.UNITS),
        (2.5e9, RateUnit.BITS),
    ]


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        ("3", "0", "more than zero"),
        ("3", "-1", "more than zero"),
        ("1G", "0G", "more than zero"),
        ("1G", "-1 Gbps", "more than zero"),
        ("3", "fast", "not a rate"),
        ("3", "nan", "not a rate"),
        ("3", "1..2", "not a number"),
        ("3", "10G", "has a unit, but '3' has none"),
        ("10G", "3", "has no unit, but '10G' has one"),
    ],
)
def test_a_bad_rate_is_refused_with_its_row(tmp_path, first, second, cause):
    with pytest.raises(InvalidInput, match=rf"demands\.csv.*(row|line) 3.*{cause}"):
        read(tmp_path, first, second)
