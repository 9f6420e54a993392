"""TAPI's common types, in the JSON of RFC 7951, where a 64-bit number is a string."""

import re
from collections.abc import Iterator
from datetime import datetime

from waveplane.formats.results.documents import Document
from waveplane.model.network import Network
from waveplane.model.window import to_datetime

LAYER = "PHOTONIC_MEDIA"
QUALIFIER = "tapi-photonic-media:PHOTONIC_LAYER_QUALIFIER_NMC"
KM_PER_MS = 204.0
"""The speed of light in fibre."""

_GRANULARITIES = {
    100: "G_100GHZ",
    50: "G_50GHZ",
    25: "G_25GHZ",
    12.5: "G_12_5GHZ",
    6.25: "G_6_25GHZ",
    3.125: "G_3_125GHZ",
}
# What a YANG string cannot hold (RFC 7950, section 9.4).
NOT_YANG = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufdd0-\ufdef\ufffe\uffff]")


def names(values: dict[str, str]) -> list[Document]:
    """A list of `name-and-value`, without those that are empty."""
    return [
        {"value-name": name, "value": NOT_YANG.sub("\ufffd", value)}
        for name, value in values.items()
        if value
    ]


def enabled(works: bool) -> str:
    return "ENABLED" if works else "DISABLED"


def write_time(time: float) -> str:
    """
    >>> write_time(1800000000.25), write_time(1800000000)
    ('20270115080000.25Z', '20270115080000.0Z')
    """
    moment = to_datetime(time)
    return f"{moment:%Y%m%d%H%M%S}.{f'{moment:%f}'.rstrip('0') or '0'}Z"


def read_time(text: str) -> float:
    """Read TAPI's own form of a time, or RFC 3339's. Raises `ValueError`.

    >>> read_time("20270115090000.0+0100"), read_time("2027-01-15T08:00:00Z")
    (1800000000.0, 1800000000.0)
    """
    try:
        moment = datetime.fromisoformat(re.sub(r"^(\d{8})(?=\d{6})", r"\1T", text.upper()))
        if moment.tzinfo:
            return moment.timestamp()
    except ValueError:
        pass
    raise ValueError("write a time with its zone, as 20270304090000.0Z or 2027-03-04T09:00:00Z")


def band(network: Network, first_slot: int, slots: int) -> Document:
    """A `spectrum-band`, in MHz."""
    grid = network.slot_grid
    # On a flex-grid, centres lie half a slot apart.
    step = grid.slot_ghz / 2 if network.grid else grid.slot_ghz
    return {
        "lower-frequency": str(round(grid.edge_thz(first_slot - 1) * 1e6)),
        "upper-frequency": str(round(grid.edge_thz(first_slot - 1 + slots) * 1e6)),
        "frequency-constraint": {
            "grid-type": "FLEX" if network.grid else "DWDM",
            "adjustment-granularity": _GRANULARITIES.get(step, "UNCONSTRAINED"),
        },
    }


def _bands(network: Network, mask: int) -> Iterator[Document]:
    for run in re.finditer("1+", f"{mask:b}"[::-1]):
        yield band(network, run.start() + 1, len(run[0]))


def spectrum_pool(network: Network, supportable: int, available: int) -> Document:
    """An `mc-pool`, from masks of slots."""
    masks = {
        "supportable-spectrum": supportable,
        "available-spectrum": available,
        "occupied-spectrum": supportable & ~available,
    }
    return {"mc-pool": {name: list(_bands(network, mask)) for name, mask in masks.items() if mask}}
