import pytest

from waveplane.formats.pem import MAX_BYTES, TlsFiles
from waveplane.model.errors import InvalidInput


def test_an_oversized_bundle_is_refused_and_not_cut_short(tmp_path):
    (tmp_path / "ca.pem").write_bytes(b"\n" * (MAX_BYTES + 1))
    with pytest.raises(InvalidInput, match="limit of 4 MiB"):
        TlsFiles(ca=tmp_path / "ca.pem").context(server=False)
