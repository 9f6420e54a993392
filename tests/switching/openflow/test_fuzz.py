"""A short run of the fuzz. `benchmarks/openflow_fuzz.py` makes a long one."""

from tests.support.openflow_fuzz import Fuzz


def test_damaged_messages_cause_no_hang_crash_or_growth(tmp_path):
    with Fuzz(tmp_path, seed=1) as fuzz:
        fuzz.run(100)
        warm = fuzz.resident_bytes()
        fuzz.run(200)
        assert fuzz.resident_bytes() < warm + (10 << 20)
    assert min(fuzz.counts[kind] for kind in ("dropped", "read", "repaired")) > 20
