"""The meters that one switch is believed to hold, and the messages that change them."""

from collections.abc import Collection, Mapping

from os_ken.ofproto import ofproto_v1_3 as ofp

from waveplane.switching.openflow import flows, wire
from waveplane.switching.openflow.flows import Match
from waveplane.switching.openflow.replies import ListedMeter, MeterFeatures
from waveplane.switching.openflow.tags import NoRoom


class MeterTable:
    """An input's meter has its usual id, if the switch has that many. Otherwise it borrows one
    that nobody uses, which is ours for as long as a flow of ours names it."""

    def __init__(self) -> None:
        self.features: MeterFeatures | None = None
        """None if the switch would not say."""
        self.ids: dict[Match, int] = {}
        self._rates: dict[int, int] = {}
        """In kbit/s; 0 for a meter of ours whose setting is not known to be right."""
        self._foreign: set[int] = set()
        self._changed: set[int] = set()
        """The ids that have been sent a change since the switch was last asked for its meters."""

    def prepare(self, match: Match, kbps: int) -> tuple[int, wire.Message | None]:
        """The id of an input's meter, and any message that must come before its flow.

        Raises:
            NoRoom: If the switch has no such meter to give.
        """
        number = self.ids[match] = self.ids.get(match) or self._free_id(match)
        self._changed.add(number)
        if self._rates.get(number) == kbps:
            return number, None
        message = wire.set_meter(number, kbps, number in self._rates, self._has_bursts)
        self._rates[number] = kbps
        return number, message

    def give_up(self, match: Match) -> wire.Message | None:
        """Any message that must follow the change after which an input has no meter."""
        number = self.ids.pop(match, 0)
        if self._rates.pop(number, None) is None:
            return None
        self._changed.add(number)
        return wire.delete_meter(number)

    def refused(self, number: int, exists: bool, was_added: bool) -> None:
        """Stop believing in a meter's setting, since the switch turned a change to it down."""
        self._rates.pop(number, None)
        if exists and was_added and number not in flows.METER_IDS:
            self._foreign.add(number)  # somebody was quicker
            self.ids = {match: each for match, each in self.ids.items() if each != number}
        elif exists:
            self._rates[number] = 0

    def begin_reading(self) -> None:
        self._changed.clear()

    def holds(self, number: int, kbps: int) -> bool:
        return self._rates.get(number) == kbps

    def adopt(
        self,
        listed: Mapping[int, ListedMeter] | None,
        named: Mapping[Match, int],
        spared: Collection[int],
    ) -> set[int]:
        """Believe what the switch has said, but for the meters that have changed since.

        Args:
            listed: Its meters, or None if it would not list them.
            named: The meter that each of our flows names.
            spared: The meters that others' flows name.

        Returns:
            Our meters that nothing uses, which the caller must delete.
        """
        newer = {match: n for match, n in self.ids.items() if n in self._changed}
        own = {
            n: match
            for match, n in named.items()
            if n not in self._changed and self._may_have(match, n)
        }
        self.ids = {match: number for number, match in own.items()} | newer
        if listed is None:
            return set()
        ours = {n for n in listed if n in flows.METER_IDS or n in own or n in self._rates}
        self._foreign = listed.keys() - ours - self._changed
        unused = ours.difference(own, self._changed, spared)
        rates = {n: self._rate_of(listed[n]) for n in ours - unused - self._changed}
        self._rates = rates | {n: self._rates[n] for n in self._changed & self._rates.keys()}
        return unused

    @property
    def _has_bursts(self) -> bool:
        return not self.features or bool(self.features.capabilities & ofp.OFPMF_BURST)

    def _may_have(self, match: Match, number: int) -> bool:
        usual = flows.meter_id(match)
        if number == usual or (match.tag and number < flows.METER_IDS.start):
            return True  # a VLAN id has a low one if another trunk has taken its usual one
        return not self.features or usual > self.features.max_meter

    def _rate_of(self, meter: ListedMeter) -> int:
        if len(meter.bands) != 1 or not meter.flags & ofp.OFPMF_KBPS:
            return 0
        kind, rate, burst = meter.bands[0]
        right = burst == wire.burst_kbits(rate) or not self._has_bursts
        return rate if right and kind == ofp.OFPMBT_DROP else 0

    def _free_id(self, match: Match) -> int:
        features, taken = self.features, self._foreign.union(self.ids.values())
        if features is None:
            candidates = range(1, flows.METER_IDS.start)  # every switch with meters has the first
        elif not (
            features.max_meter
            and features.capabilities & ofp.OFPMF_KBPS
            and features.band_types & 1 << ofp.OFPMBT_DROP
        ):
            raise NoRoom("it has no meters that drop above a bit rate, which a circuit needs")
        elif flows.meter_id(match) <= features.max_meter and flows.meter_id(match) not in taken:
            return flows.meter_id(match)
        else:
            # From the top, since other applications count from the bottom.
            candidates = range(min(features.max_meter, flows.METER_IDS.start - 1), 0, -1)
        if number := next((each for each in candidates if each not in taken), 0):
            return number
        raise NoRoom(f"all its {len(candidates)} meters are in use")
